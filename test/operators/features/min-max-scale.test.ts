import { expect, test } from 'vitest';
import { minMaxScale } from '../../../operators/features/min-max-scale.js';
import { mapCells } from '../../support/operator.js';

const step = minMaxScale({ columns: ['x'] });

test('scales by the range so far', async () => {
  expect(await mapCells(step, [10, 20, 15, null, 0, 5])).toEqual([0, 1, 0.5, null, 0, 0.25]);
});

test.each([0, 1, 7, 16, 500])('survives 5e19 at row %i', async (at) => {
  const values = Array.from({ length: 600 }, (_, row) => (row === at ? 5e19 : row % 11));
  const scaled = await mapCells<number>(step, [...values, 0, 5, 10]);
  expect(scaled.slice(-3)).toEqual([0, 0.5, 1]);
  expect(scaled.every((value) => value >= 0 && value <= 1)).toBe(true);
});
