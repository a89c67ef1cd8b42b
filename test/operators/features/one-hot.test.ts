import { expect, test } from 'vitest';
import { oneHot } from '../../../operators/features/one-hot.js';
import { cellsOf, Harness, rowsOf, type SparseCell } from '../../support/operator.js';

test('gives categories past the limit index 0, and missing values no entry', async () => {
  const harness = await Harness.start(oneHot({ columns: ['x'], maxCategories: 2 }));
  const batch = await harness.process(rowsOf('x', ['b', 'a', null, 'c', 'b']));
  const cells = cellsOf<SparseCell>(batch, 'x');
  expect(cells.map((cell) => cell.indices)).toEqual([[1], [2], [], [0], [1]]);
  expect(cells.flatMap((cell) => cell.values)).toEqual([1, 1, 1, 1]);
  expect(batch.column('x')).toMatchObject({ kind: 'sparse', size: 3 });
});
