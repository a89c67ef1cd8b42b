import { expect, test } from 'vitest';
import { impute } from '../../../operators/features/impute.js';
import { mapCells } from '../../support/operator.js';

const columns = ['x'];

test('fills in the mean of earlier values, and 0 before there are any', async () => {
  expect(await mapCells(impute({ columns }), [null, 2, 4, 'NA', 6, NaN])).toEqual([
    0, 2, 4, 3, 6, 4,
  ]);
});

test('fills in the last value', async () => {
  const step = impute({ columns, strategy: 'last', value: -1 });
  expect(await mapCells(step, [null, 2, null, 5, null])).toEqual([-1, 2, 2, 5, 5]);
});

test.each([
  ['none', ['a', null], ['a', 'none']],
  ['none', [null], ['none']],
  [false, [true, null], [true, false]],
  [7, [2n ** 60n + 1n, null], [2n ** 60n + 1n, 7]],
])('fills in the constant %s', async (value, cells, filled) => {
  expect(await mapCells(impute({ columns, value }), cells)).toEqual(filled);
});
