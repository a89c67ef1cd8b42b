import { expect, test } from 'vitest';
import { Moments, MomentsArray } from '../../../src/stats/moments.js';
import { Random } from '../../../src/util/random.js';

function momentsOf(values: number[]): Moments {
  const moments = new Moments();
  for (const value of values) moments.add(value);
  return moments;
}

function noise(length: number): number[] {
  const random = new Random(length);
  return Array.from({ length }, () => 10 + random.within(2));
}

test.each([1, 2, 3, 16, 17, 5000])(
  'is the plain mean and deviation of %i clean values',
  (length) => {
    const values = noise(length);
    const mean = values.reduce((sum, value) => sum + value) / length;
    const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / length;
    const moments = momentsOf([NaN, ...values, Infinity]);
    expect(moments.count).toBe(length);
    expect(moments.mean).toBeCloseTo(mean, 10);
    expect(moments.deviation).toBeCloseTo(Math.sqrt(variance), 10);
  },
);

test('tells apart values near 1e9 that differ by 1', () => {
  const moments = momentsOf(Array.from({ length: 10_000 }, (_, i) => 1e9 + (i % 2)));
  expect(moments.deviation).toBeCloseTo(0.5, 3);
  expect(moments.standardize(1e9 + 1)).toBeCloseTo(1, 3);
});

test('a constant that moves a little is bounded', () => {
  const moments = momentsOf([...new Array<number>(1000).fill(0.1), 0.101]);
  expect([0.1, 0.101, 0.099].map((value) => moments.standardize(value))).toEqual([0, 6, -6]);
});

test.each([5e19, -5e19, 1.7e308])('one %d at any row leaves it usable', (outlier) => {
  const values = noise(200);
  const clean = momentsOf(values);
  for (let row = 0; row <= values.length; row++) {
    const moments = momentsOf(values.toSpliced(row, 0, outlier));
    expect(Math.abs(moments.mean - clean.mean)).toBeLessThan(0.05);
    expect(moments.deviation / clean.deviation).toBeCloseTo(1, 1);
  }
});

test('forgets an outlier, so that another much later is no shift in level', () => {
  expect(momentsOf([5e19, ...noise(2500), 5e19]).mean).toBeCloseTo(10, 1);
});

test('follows a shift in level', () => {
  const moments = momentsOf([...noise(1000), ...noise(1000).map((value) => value + 1e6)]);
  expect(moments.mean / 5e5).toBeCloseTo(1, 2);
  expect(moments.deviation / 5e5).toBeCloseTo(1, 2);
});

test('follows a rare flag', () => {
  const moments = momentsOf(Array.from({ length: 100_000 }, (_, i) => Number(i % 800 === 799)));
  expect(moments.mean * 800).toBeCloseTo(1, 1);
  expect(moments.standardize(1)).toBe(6);
  expect(moments.standardize(0)).toBeCloseTo(0, 1);
});

test('standardises to 0 before any value, and keeps NaN', () => {
  expect([7, NaN].map((value) => new Moments().standardize(value))).toEqual([0, NaN]);
});

test.each([0, 5, 1500])('goes on from a copy of its state after %i values', (split) => {
  const values = noise(2500);
  const first = momentsOf(values.slice(0, split));
  const second = new Moments(first.state);
  for (const value of values.slice(split)) second.add(value);
  expect(second.state).toEqual(momentsOf(values).state);
  expect(first.count).toBe(split);
});

test('the series of an array are independent', () => {
  const array = new MomentsArray();
  for (const value of [1, 3]) [0, 40].forEach((series) => array.add(series, value + series));
  expect([0, 1, 40, 99].map((series) => array.mean(series))).toEqual([2, 0, 42, 0]);
  expect([array.min(40), array.max(40), array.length]).toEqual([41, 43, 41]);
});
