import { expect, test } from 'vitest';
import { indexEncode } from '../../../operators/features/index-encode.js';
import { cellsOf, Harness, mapCells, rowsOf } from '../../support/operator.js';

const step = indexEncode({ columns: ['x'] });

test('goes by value, whatever the type or the spelling', async () => {
  const cells = [1, '1', '__proto__', null, 2n ** 60n, 2n ** 60n + 1n, 'constructor', '__proto__'];
  expect(await mapCells(step, cells)).toEqual([1, 1, 2, 0, 3, 4, 5, 2]);
});

test('scoring gives unseen categories 0', async () => {
  const harness = await Harness.start(step);
  await harness.process(rowsOf('x', ['a', 'b']));
  expect(cellsOf(await harness.transform(rowsOf('x', ['c', 'b'])), 'x')).toEqual([0, 2]);
});

test('long values stay distinct without being stored', async () => {
  const harness = await Harness.start(step);
  const long = ['a', 'b', 'a'].map((end) => 'x'.repeat(100_000) + end);
  expect(cellsOf(await harness.process(rowsOf('x', long)), 'x')).toEqual([1, 2, 1]);
  expect((await harness.save()).length).toBeLessThan(200);
});
