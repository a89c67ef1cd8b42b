import { expect, test } from 'vitest';
import { label, targetEncode } from '../../../index.js';
import { cellsOf, Harness, rowsOf } from '../../support/operator.js';

const rows = [...'aaba'].map((k, at) => ({ at, k, y: at === 2 ? 'no' : 'yes', n: +(at !== 2) }));
const options = { columns: ['k'], smoothing: 2 };

test('gives the smoothed mean of earlier labels, and the overall one to what is new', async () => {
  const harness = await Harness.start([label('y'), targetEncode({ ...options, positive: 'yes' })]);
  expect(cellsOf(await harness.process(rows), 'k')).toEqual([null, 1, 1, expect.closeTo(5 / 6)]);
  expect(cellsOf(await harness.transform(rowsOf('k', ['b', ' B', 'c', null])), 'k')).toEqual([
    0.5, 0.5, 0.75, 0.75,
  ]);
});

test('a late label counts once it is known', async () => {
  const late = label('n', { time: 'at', timeUnit: 's', delay: '2s' });
  const harness = await Harness.start([late, targetEncode(options)]);
  expect(cellsOf(await harness.process(rows), 'k')).toEqual([null, null, 1, 1]);
});

test('takes the label from a column, and says what is lacking', async () => {
  const named = await Harness.start(targetEncode({ ...options, label: 'n', outputs: ['rate'] }));
  expect(cellsOf(await named.process(rows), 'rate').at(-1)).toBeCloseTo(5 / 6);
  const text = await Harness.start([label('y'), targetEncode(options)]);
  await text.process(rows);
  expect(text.warnings).toEqual([expect.stringContaining('"positive"')]);
  await expect((await Harness.start(targetEncode(options))).process(rows)).rejects.toThrow(
    /no labels/,
  );
});

test.each([
  ['yes', 'Yes'],
  [1, true],
  [1, '1.0'],
])('the positive class %j may be spelled %j, as in training', async (positive, y) => {
  const harness = await Harness.start([label('y'), targetEncode({ ...options, positive })]);
  const batch = await harness.process(rows.map(({ k }) => ({ k, y })));
  expect(cellsOf(batch, 'k')).toEqual([null, 1, 1, 1]);
});
