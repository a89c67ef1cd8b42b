import { expect, test } from 'vitest';
import { hashFeatures } from '../../../operators/features/hash-features.js';
import type { Row } from '../../../src/batch/batch.js';
import { cellsOf, Harness, rowsOf, type SparseCell } from '../../support/operator.js';

async function hashed(options: Parameters<typeof hashFeatures>[0], rows: Row[]) {
  const harness = await Harness.start(hashFeatures(options));
  return cellsOf<SparseCell>(await harness.process(rows), 'features');
}

test('indices never change, since stored weights depend on them', async () => {
  const options = { categories: ['a'], numbers: ['n'], crosses: [['a', 'n']], tokens: ['t'] };
  expect(await hashed(options, [{ a: 'x', n: 2.5, t: 'word' }])).toMatchInlineSnapshot(`
    [
      {
        "indices": [
          179429,
          239715,
          206508,
          117957,
        ],
        "values": [
          1,
          2.5,
          1,
          1,
        ],
      },
    ]
  `);
});

test('equal values in different columns, or crossed in another order, differ', async () => {
  const rows = [{ a: 'x', b: 'y' }, { a: 'y', b: 'x' }, { a: 'x' }];
  const [first, second, third] = await hashed(
    { categories: ['a', 'b'], crosses: [['a', 'b']] },
    rows,
  );
  expect(new Set([...first.indices, ...second.indices]).size).toBe(6);
  expect(third.indices).toEqual([first.indices[0]]);
});

test('text is split into lower-case words, and a list is taken as it is', async () => {
  const [text, list] = await hashed(
    { tokens: ['t'] },
    rowsOf('t', ['Café, café 42!', ['café', 'café', 42]]),
  );
  expect(text.indices).toHaveLength(3);
  expect(text).toEqual(list);
});

test('spreads similar values evenly over the size', async () => {
  const ids = Array.from({ length: 16_000 }, (_, id) => id);
  const counts = new Array<number>(16).fill(0);
  for (const cell of await hashed({ categories: ['id'], size: 16 }, rowsOf('id', ids))) {
    counts[cell.indices[0]]++;
  }
  expect(counts).toHaveLength(16);
  expect(Math.min(...counts)).toBeGreaterThan(880);
});
