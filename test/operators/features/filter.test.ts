import { expect, test } from 'vitest';
import { filter } from '../../../operators/features/filter.js';
import { Batch } from '../../../src/batch/batch.js';
import { columnOf } from '../../../src/batch/column.js';
import { cellsOf, Harness, rowsOf } from '../../support/operator.js';

test('keeps rows with their labels in training, and every row in scoring', async () => {
  const harness = await Harness.start(filter<{ x: number }>((row) => row.x !== 2));
  const labels = { name: 'y', values: columnOf([10, 20, 30]) };
  const input = new Batch({ ...Batch.fromRows(rowsOf('x', [1, 2, 3])), labels });
  const kept = await harness.process(input);
  expect(cellsOf(kept, 'x')).toEqual([1, 3]);
  expect(kept.labels?.values).toEqual(columnOf([10, 30]));
  expect(harness.rejects).toEqual([]);
  expect((await harness.transform(input)).numRows).toBe(3);
});

test('a row on which the function throws is a dead letter', async () => {
  const harness = await Harness.start(filter<{ x: string }>((row) => row.x.startsWith('a')));
  expect(cellsOf(await harness.process(rowsOf('x', ['ab', null, 'b'])), 'x')).toEqual(['ab']);
  expect(harness.rejects).toMatchObject([{ row: { x: null }, code: 'function_threw' }]);
});
