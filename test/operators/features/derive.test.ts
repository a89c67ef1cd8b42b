import { expect, test } from 'vitest';
import { derive } from '../../../operators/features/derive.js';
import { UsageError } from '../../../src/errors.js';
import { cellsOf, Harness, mapCells } from '../../support/operator.js';

test('a function sees the results of those before it', async () => {
  const harness = await Harness.start(
    derive<{ x: number; twice: number }>({
      twice: (row) => 2 * row.x,
      big: (row) => row.twice > 3,
    }),
  );
  expect((await harness.process([{ x: 1 }, { x: 2 }])).rows()).toEqual([
    { x: 1, twice: 2, big: false },
    { x: 2, twice: 4, big: true },
  ]);
});

test('a function that throws costs that row alone', async () => {
  const harness = await Harness.start(derive<{ s: string }>({ n: (row) => row.s.length }));
  const batch = await harness.process([{ s: 'ab' }, { s: null }, { s: 'c' }]);
  expect(cellsOf(batch, 'n')).toEqual([2, 1]);
  expect(harness.rejects).toMatchObject([{ row: { s: null }, code: 'function_threw' }]);
  expect(harness.rejects[0].reason).toContain('the function for "n"');
});

test('an absent column reads as null, whatever its name, and is reported', async () => {
  const harness = await Harness.start(derive({ y: (row) => [row.amuont, row.constructor] }));
  expect(cellsOf(await harness.process([{ amount: 1 }]), 'y')).toEqual([[null, null]]);
  await harness.end();
  expect(harness.warnings[0]).toContain('Did you mean "amount"?');
});

test('results that are not finite are missing, even among mixed types', async () => {
  const step = derive({ x: (row) => (typeof row.x === 'number' ? 1 / row.x : row.x) });
  expect(await mapCells(step, [0, 2, 'a'])).toEqual([null, 0.5, 'a']);
});

test('a returned row is a copy, not the reused view', async () => {
  expect(await mapCells(derive({ x: (row) => row }), [1, 2])).toEqual([{ x: 1 }, { x: 2 }]);
});

test('refuses anything but synchronous functions', async () => {
  expect(() => derive({ y: 1 as never })).toThrow(UsageError);
  await expect(mapCells(derive({ y: async () => 1 }), [1])).rejects.toThrow('returned a promise');
});
