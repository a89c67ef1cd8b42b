import { expect, test } from 'vitest';
import { timeOfIso } from '../../../src/batch/numeric-dates.js';

test('an ISO date that the calendar lacks is no time', () => {
  expect(timeOfIso('2024-02-29T23:30:00-02:00')).toBe(Date.UTC(2024, 2, 1, 1, 30));
  expect(['2023-02-29', '2024-04-31T10:00:00Z'].map(timeOfIso)).toEqual([NaN, NaN]);
});
