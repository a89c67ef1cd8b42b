// @module-tag full
import { expect, test } from 'vitest';
import { aggregate } from '../../../operators/features/aggregate.js';
import { autoFeatures } from '../../../operators/features/auto-features.js';
import { oneHot } from '../../../operators/features/one-hot.js';
import { Batch } from '../../../src/batch/batch.js';
import type { Column, SparseColumn } from '../../../src/batch/column.js';
import { range } from '../../../src/batch/take.js';
import { cellsOf, Harness, type SparseCell } from '../../support/operator.js';

const BATCH = 10_000;

/** A batch in which every row has a new id, in each of the named columns. */
function ids(names: string[], number: number): Batch {
  const dictionary = Array.from({ length: BATCH }, (_, row) => `id${1e6 + number * BATCH + row}`);
  const column: Column = { kind: 'text', codes: range(0, BATCH), dictionary };
  return new Batch({ numRows: BATCH, columns: new Map(names.map((name) => [name, column])) });
}

test.each([
  ['aggregate', aggregate({ by: ['id'] })],
  ['autoFeatures', autoFeatures()],
  ['oneHot', oneHot({ columns: ['id'] })],
])('the state of %s stops growing on a million distinct values', async (_, step) => {
  const harness = await Harness.start(step);
  let early = 0;
  for (let number = 0; number < 100; number++) {
    await harness.process(ids(['id'], number));
    if (number === 20) early = (await harness.save()).length;
  }
  expect((await harness.save()).length).toBe(early);
});

test('id columns overflow into shared slots, and leave room for a later column', async () => {
  const names = ['a', 'b', 'c', 'd', 'e'];
  const harness = await Harness.start(autoFeatures());
  const used = new Set<number>();
  for (let number = 0; number < 3; number++) {
    const features = (await harness.process(ids(names, number))).column('features') as SparseColumn;
    expect(features.indices).toHaveLength(names.length * BATCH);
    for (const slot of features.indices) used.add(slot);
  }
  expect(used.size).toBe(65_536 - 4096);
  expect(harness.warnings).toHaveLength(names.length);

  const restored = await Harness.start(autoFeatures(), await harness.save());
  const rows = [
    { a: 'new', late: 1 },
    { a: 'new', late: 3 },
  ];
  const [, cell] = cellsOf<SparseCell>(await restored.process(rows), 'features');
  expect(used.has(cell.indices[0])).toBe(true);
  expect([cell.indices[1], cell.values[1]]).toEqual([used.size, 1]);
  expect(cellsOf(await restored.transform(rows), 'features')[1]).toEqual(cell);
});

test('one id column takes no more than its share of slots', async () => {
  const harness = await Harness.start(autoFeatures());
  for (let number = 0; number < 10; number++) await harness.process(ids(['id'], number));
  const [cell] = cellsOf<SparseCell>(await harness.process([{ city: 'Oslo' }]), 'features');
  expect(cell.indices).toEqual([16_384 + 4096]);
});
