import { describe, expect, test } from 'vitest';
import { autoFeatures, label, linear, mlp, NNEstimator, readFrom, train } from '../../index.js';
import { LabelScale } from '../../src/learning/label-scale.js';
import { Moments } from '../../src/stats/moments.js';
import { Random } from '../../src/util/random.js';
import { arraySource, runGraph } from '../support/jobs.js';

const ROWS = 4000;

/** A price from 100 to 150. The last 600 rows are left as `after` makes them, and are what is measured. */
async function recentError(estimator, spoil, after = (price) => price) {
  const random = new Random(5);
  const rows = Array.from({ length: ROWS }, (_, i) => {
    const size = random.next();
    const price = 100 + 48 * size + 2 * random.next();
    return { size, price: i < ROWS - 600 ? spoil(price, i, random) : after(price) };
  });
  const steps = () => [label('price'), autoFeatures(), train(estimator(), { window: 600 })];
  const summary = await runGraph(() => readFrom(arraySource(rows)).pipe(...steps()));
  return summary.recent.metrics.mae;
}

describe.each([
  ['linear', () => new NNEstimator(linear()).setBatchSize(4).setLearningRate(0.02)],
  ['mlp', () => new NNEstimator(mlp([8])).setBatchSize(4).setReplay(8).setLearningRate(0.005)],
])('the labels of %s', (_, estimator) => {
  test.each([
    ['none is spoiled', (price) => price],
    ['one in a hundred is a sentinel', (price, i) => (i % 100 === 7 ? -9999 : price)],
    [
      'a third are, and the first',
      (price, i, random) => (i < 3 || random.next() < 0.33 ? -9999 : price),
    ],
    ['they stick at 0', (price, i) => (i > 1000 ? 0 : price)],
    ['30 are in another unit', (price, i) => (i >= 3360 && i < 3390 ? price * 1000 : price)],
    ['700 are in another unit', (price, i) => (i >= 2500 && i < 3200 ? price * 1000 : price)],
  ])('are learned when %s', async (_, spoil) => {
    // The noise alone costs 0.5.
    expect(await recentError(estimator, spoil)).toBeLessThan(1);
  });

  test('are followed through a lasting shift', async () => {
    const shifted = (price) => price * 1000;
    const spoil = (price, i) => (i < 1500 ? price : shifted(price));
    expect(await recentError(estimator, spoil, shifted)).toBeLessThan(1000);
  });
});

test('a scale stored as running moments goes on as those', () => {
  const moments = new Moments();
  for (let i = 0; i < 50; i++) moments.add(i % 7);
  const scale = new LabelScale(moments.state);
  for (const value of [3, -9999, 4, -9999, -9999]) {
    moments.add(value);
    scale.add(value);
  }
  expect(scale.state).toEqual(moments.state);
  expect(scale.isOutlier(-9999)).toBe(false);
});
