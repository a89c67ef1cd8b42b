import { expect, test } from 'vitest';
import { assemble } from '../../../operators/features/assemble.js';
import { oneHot } from '../../../operators/features/one-hot.js';
import { Batch } from '../../../src/batch/batch.js';
import { cellsOf, Harness } from '../../support/operator.js';

test('joins columns in order, with 0 for missing and nothing infinite', async () => {
  const harness = await Harness.start(assemble({ columns: ['b', 'list', 'a'] }));
  const batch = await harness.process([{ a: 1, b: true, list: [2, 3] }, { a: 1e300 }]);
  expect(cellsOf(batch, 'features')).toEqual([
    [1, 2, 3, 1],
    [0, 0, 0, Math.fround(3.4e38)],
  ]);
  expect(batch.column('features')).toMatchObject({ values: expect.any(Float32Array) });
});

test('takes the features column by default', async () => {
  const harness = await Harness.start(assemble());
  const batch = await harness.process([{ id: 9, features: [1, 2] }]);
  expect(cellsOf(batch, 'features')).toEqual([[1, 2]]);
  expect(harness.warnings).toEqual([]);
});

test("else takes the first row's numbers by name, and warns once of a later column", async () => {
  const harness = await Harness.start(assemble());
  const rows = [
    { b: 2, a: 1, s: 'x', t: new Date(0) },
    { a: 3, extra: 4 },
  ];
  expect(cellsOf(await harness.process(rows), 'features')).toEqual([
    [1, 2],
    [3, 0],
  ]);
  await harness.process(rows);
  expect(harness.warnings).toEqual([expect.stringContaining('"extra" is left out')]);
});

test('a list of the wrong length is a dead letter', async () => {
  const harness = await Harness.start(assemble({ columns: ['v'] }));
  const batch = await harness.process([{ v: null }, { v: [1, 2] }, { v: [1] }, { v: 5 }, {}]);
  expect(cellsOf(batch, 'features')).toEqual([
    [1, 2],
    [0, 0],
  ]);
  expect(harness.rejects.map(({ code }) => code)).toEqual([
    'no_features',
    'wrong_length',
    'wrong_length',
  ]);
  expect(harness.rejects[1].reason).toContain('column "v" has a length of 1, not 2');
});

test('given sizes overrule the first row', async () => {
  const harness = await Harness.start(assemble({ columns: ['v'], sizes: [2] }));
  const batch = await harness.process([{}, { v: [1] }, { v: [1, 2] }]);
  expect(cellsOf(batch, 'features')).toEqual([
    [0, 0],
    [1, 2],
  ]);
});

test('is sparse if an input is', async () => {
  const harness = await Harness.start([
    oneHot({ columns: ['c', 'd'], maxCategories: 3 }),
    assemble({ columns: ['c', 'n', 'd'] }),
  ]);
  const batch = await harness.process([
    { c: 'x', n: 5, d: 'x' },
    { c: 'y', n: 0 },
  ]);
  expect(cellsOf(batch, 'features')).toEqual([
    { indices: [1, 4, 6], values: [1, 5, 1] },
    { indices: [2], values: [1] },
  ]);
  expect(batch.column('features')).toMatchObject({ size: 9 });
});

test('a sparse column may grow only if it comes last', async () => {
  const withIndex = (index: number): Batch =>
    Batch.fromRows([{ n: 1 }]).with('s', {
      kind: 'sparse',
      size: index + 1,
      offsets: Int32Array.of(0, 1),
      indices: Int32Array.of(index),
      values: Float32Array.of(7),
    });
  const last = await Harness.start(assemble({ columns: ['n', 's'] }));
  const first = await Harness.start(assemble({ columns: ['s', 'n'] }));
  for (const harness of [last, first]) await harness.process(withIndex(1));
  expect((await last.process(withIndex(8))).row(0).features).toEqual({
    indices: [0, 9],
    values: [1, 7],
  });
  expect((await first.process(withIndex(8))).numRows).toBe(0);
  expect(first.rejects).toMatchObject([{ code: 'wrong_length' }]);
});

test('keepMissing keeps all of a missing list missing, whichever rows share its batch', async () => {
  const step = assemble({ columns: ['a', 'list'], sizes: [1, 2], keepMissing: true });
  const harness = await Harness.start(step);
  for (const rows of [[{ a: 1 }], [{ a: 1 }, { a: 2, list: [3, 4] }]]) {
    const { values } = (await harness.process(rows)).column('features') as { values: Float32Array };
    expect([...values.subarray(0, 3)]).toEqual([1, NaN, NaN]);
  }
});
