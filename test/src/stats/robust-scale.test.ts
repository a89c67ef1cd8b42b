import { describe, expect, test } from 'vitest';
import { RobustScales, SENTINEL } from '../../../src/stats/scales.js';
import { Random } from '../../../src/util/random.js';

type Make = (clean: number, i: number, random: Random) => number;

/** `clean` is uniform from 10 to 30: its mean is 20 and its deviation 5.77. */
function series(make: Make, length = 12_000, seed = 1): Float64Array {
  const random = new Random(seed);
  return Float64Array.from({ length }, (_, i) => make(10 + 20 * random.next(), i, random));
}

function fitted(values: Float64Array): RobustScales {
  const scales = new RobustScales();
  scales.standardizeColumn(0, values, true);
  return scales;
}

const sentinels =
  (share: number, first = 0): Make =>
  (x, i, random) =>
    i < first || random.next() < share ? -9999 : x;
const during =
  (from: number, to: number, spoil: (x: number) => number): Make =>
  (x, i) =>
    i >= from && i < to ? spoil(x) : x;

const DIRTY: [string, Make][] = [
  ['1% sentinels', sentinels(0.01)],
  ['30% sentinels, and the first five', sentinels(0.3, 5)],
  ['80% sentinels', sentinels(0.8)],
  ['3,000 sentinels first', sentinels(0, 3000)],
  ['two sentinels', (x, i) => (i % 10 === 3 ? -999 : i % 10 === 6 ? 65535 : x)],
  ['a gauge stuck in its range', during(2000, 11_000, () => 29)],
  ['a gauge stuck out of it', during(2000, 11_000, () => 4095)],
  ['a short burst', during(6000, 6020, (x) => x * 1e6)],
  ['a burst of 200', during(6000, 6200, (x) => x * 100)],
  ['a burst of 2,000', during(9900, 11_900, (x) => x * 1000)],
  ['a burst first', during(0, 40, (x) => x * 1000)],
  ['a burst every 1,000', (x, i) => (i % 1000 >= 980 ? x * 1000 : x)],
  ['a lone 1e300', during(1, 2, () => 1e300)],
];

const CLEAN: [string, Make][] = [
  ['a trend', (_, i) => i],
  ['a heavy tail', (_, __, random) => random.next() ** -0.4],
  ['45% zeros beside a narrow range', (x, _, random) => (random.next() < 0.45 ? 0 : 1000 + x)],
  ['mostly zeros', (x, _, random) => (random.next() < 0.9 ? 0 : 1000 + x)],
  ['a few far larger amounts', (x, _, random) => (random.next() < 0.05 ? 100 * x : x)],
  ['two levels in turn', (x, i) => (Math.floor(i / 600) % 2 ? 1000 + x : x)],
];

describe.each([1, 2, 3])('with seed %i', (seed) => {
  test.each(DIRTY)('the scale is that of the clean values despite %s', (_, make) => {
    const scales = fitted(series(make, 12_000, seed));
    expect(Math.abs(scales.mean(0) - 20)).toBeLessThan(0.5);
    expect(Math.abs(scales.deviation(0) - 5.77)).toBeLessThan(0.3);
  });

  test.each(CLEAN)('the scale of %s is near the plain one, with no sentinel', (_, make) => {
    const values = series(make, 12_000, seed);
    const mean = values.reduce((sum, x) => sum + x) / values.length;
    const deviation = Math.sqrt(
      values.reduce((sum, x) => sum + (x - mean) ** 2, 0) / values.length,
    );
    const scales = fitted(values);
    expect(Math.abs(scales.mean(0) - mean)).toBeLessThan(0.2 * deviation);
    expect(scales.deviation(0) / deviation).toBeGreaterThan(0.5);
    expect(scales.deviation(0) / deviation).toBeLessThan(1.2);
    expect(scales.sentinel(0)).toBeUndefined();
  });
});

test.each([
  ['a larger unit', (x) => x * 1000, 400, 20_000, 5770],
  ['another level', (x) => x - 5000, 400, -4980, 5.77],
])('a lasting shift to %s is followed', (_, shift, after, mean, deviation) => {
  const scales = fitted(series(during(8000, Infinity, shift), 8000 + after));
  expect(Math.abs(scales.mean(0) - mean)).toBeLessThan(0.3 * deviation);
  expect(scales.deviation(0) / deviation).toBeCloseTo(1, 0);
});

test('a sentinel is named and flagged, beside a rare flag too', () => {
  const scales = fitted(series((_, i) => (i % 50 === 9 ? -9999 : Number(i % 700 === 600))));
  expect(scales.sentinel(0)).toBe(-9999);
  expect(scales.standardize(0, -9999)).toBe(SENTINEL);
  expect(scales.standardize(0, 1)).toBe(6);
  expect(Math.abs(scales.standardize(0, 0))).toBeLessThan(0.2);
});

test.each([...DIRTY, ...CLEAN])(
  '%s: cuts and restores change nothing, and the state is small',
  (_, make) => {
    const values = series(make);
    const whole = new RobustScales();
    const expected = whole.standardizeColumn(0, values, true);
    const random = new Random(7);
    const actual = new Float64Array(values.length);
    let scales = new RobustScales();
    let largest = 0;
    values.forEach((value, i) => {
      if (random.below(5) === 0) scales = new RobustScales(scales.state);
      scales.add(0, value);
      actual[i] = scales.standardize(0, value);
      if (i % 16 === 0) largest = Math.max(largest, scales.state.length);
    });
    expect(Buffer.from(actual.buffer).equals(Buffer.from(expected.buffer))).toBe(true);
    expect(scales.state).toEqual(whole.state);
    expect(largest).toBeLessThan(44);
  },
);
