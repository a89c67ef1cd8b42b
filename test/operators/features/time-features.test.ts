import { expect, test } from 'vitest';
import { timeFeatures } from '../../../operators/features/time-features.js';
import { Harness, rowsOf } from '../../support/operator.js';

test('gives the UTC parts of dates and of milliseconds, before 1970 too', async () => {
  const parts = ['hour', 'dayOfWeek', 'dayOfMonth', 'dayOfYear', 'month'] as const;
  const harness = await Harness.start(timeFeatures({ columns: ['t'], parts }));
  const batch = await harness.process(
    rowsOf('t', [new Date('2024-03-03T23:59:59Z'), -1, null, 'soon']),
  );
  expect(batch.rows().map((row) => parts.map((part) => row[`t_${part}`]))).toEqual([
    [23, 7, 3, 63, 3],
    [23, 3, 31, 365, 12],
    [null, null, null, null, null],
  ]);
  expect(harness.rejects).toMatchObject([{ code: 'not_a_time' }]);
});

test('puts cyclic parts on a circle', async () => {
  const harness = await Harness.start(
    timeFeatures({ columns: ['t'], outputs: ['at'], parts: ['hour'], cyclic: true }),
  );
  const batch = await harness.process(rowsOf('t', [new Date('2024-01-01T06:00:00Z'), null]));
  expect(batch.rows()).toMatchObject([
    { at_hour_sin: 1, at_hour_cos: expect.closeTo(0, 12) },
    { at_hour_sin: null, at_hour_cos: null },
  ]);
});
