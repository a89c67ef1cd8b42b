import { expect, test } from 'vitest';
import { readText } from '../reading.js';

test('libsvm gives a label and sparse features, and rejects bad lines whole', async () => {
  const text =
    '# note\n+1 qid:3 0:0.1 7:-2e3 # why\n-1 99:1 x\nspam 1:1\n1 3000000000:1\n0\n2:5 3:nan\n';
  const { rows, faults, chunks } = await readText('data', text);
  expect(rows).toEqual([
    { label: 1, features: { indices: [0, 7], values: [0.1, -2000] } },
    { label: 0, features: { indices: [], values: [] } },
    { label: null, features: { indices: [2], values: [5] } },
  ]);
  expect(faults).toEqual(['3 bad_entry', '4 bad_number', '5 bad_entry']);
  expect(chunks[0].batch.column('features')).toMatchObject({ size: 8 });
});

test.each([
  ['a.libsvm', '-1 1:2\n3 1:2\n'],
  ['a.vw', '-1 | x:2\n3 | x:2\n'],
])('a label in %s is missing if it is spelled so', async (name, text) => {
  const { rows } = await readText(name, text, { missing: ['-1'] });
  expect(rows.map(({ label }) => label)).toEqual([null, 3]);
});
