import { describe, expect, test } from 'vitest';
import * as f from '../../../../index.js';
import { backtestOf, generated } from '../../../support/backtest.js';
import { arraySink, arraySource, orders, runGraph, shareOf } from '../../../support/jobs.js';
import { scratch } from '../../../support/scratch.js';

const small = { numTrees: 24, maxLeaves: 8, window: 600, treesPerWindow: 30 };
const quiet = { log: { info() {}, warn() {} } };

const backtest = (
  rows,
  model,
  {
    label = f.label('y'),
    features = f.autoFeatures({ ignore: ['at', 'weight'] }),
    ...options
  } = {},
) => backtestOf(rows, [label, features, f.train(model)], options);

const isRight = (row) => row.prediction === row.y;
const meanError = (rows) =>
  rows.reduce((sum, row) => sum + Math.abs(row.prediction - row.y), 0) / rows.length;
const wander = (count, step = 1) => {
  let level = 500;
  return generated(count, (random, i) => ({
    at: 1.7e12 + i * 1000,
    x: random.next(),
    y: (level += random.within(step)),
  }));
};

describe('boosted trees on a stream', () => {
  test('learn an interaction, a category and the absence of a value', async () => {
    const rows = generated(3000, (random) => {
      const [a, b, kind] = [random.within(1), random.within(1), `kind ${random.below(6)}`];
      const gauge = random.next() < 0.2 ? null : random.within(1);
      return { a, b, kind, gauge, y: gauge === null || kind === 'kind 2' || (a > 0 && b > 0.2) };
    });
    const { scored } = await backtest(rows, f.boostedTrees(small));
    expect(shareOf(scored.slice(-1000), isRight)).toBeGreaterThan(0.98);
  });

  test('learn many classes, one of which comes late', async () => {
    const rows = generated(2500, (random, i) => {
      const x = random.next() * (i < 1200 ? 3 : 4);
      return { x, noise: random.next(), y: 'abcd'[Math.floor(x)] };
    });
    const { scored } = await backtest(rows, f.boostedTrees(small), { features: f.assemble() });
    expect(shareOf(scored.slice(1000, 1200), isRight)).toBeGreaterThan(0.95);
    expect(
      shareOf(
        scored.slice(-500).filter(({ y }) => y === 'd'),
        isRight,
      ),
    ).toBeGreaterThan(0.95);
  });

  test('learn steps in a regression, which sentinels among the labels do not move', async () => {
    const rows = generated(2500, (random, i) => {
      const x = random.next();
      return { x, y: i % 100 === 99 ? -9999 : 10.5 + 5 * Math.floor(4 * x) + random.within(0.2) };
    });
    const { scored } = await backtest(rows, f.boostedTrees({ ...small, task: 'regression' }));
    expect(meanError(scored.slice(-1000).filter(({ y }) => y > 0))).toBeLessThan(0.6);
  });

  test('follow a quantity to levels that they have never seen', async () => {
    const rows = wander(2000).map((row, i) => ({ ...row, y: row.y + i }));
    const { scored } = await backtest(rows, f.boostedTrees(small));
    // Each label is 1 above the last, give or take 0.5. A flat prediction would be hundreds behind.
    expect(meanError(scored.slice(-500))).toBeLessThan(1);
  });

  test('weigh rows', async () => {
    const rows = generated(2000, (random) => {
      const y = random.next() < 0.25;
      return { x: random.next(), weight: y ? 9 : 1, y };
    });
    const estimator = new f.NNEstimator(f.boostedTrees(small)).setWeightCol('weight');
    const { scored } = await backtest(rows, estimator);
    expect(shareOf(scored.slice(-500), ({ prediction }) => prediction)).toBeGreaterThan(0.85);
  });

  test.each([
    ['classes', orders(2400).map(({ at, x, shop, late }) => ({ at, x, shop, y: late }))],
    ['a regression', wander(2400)],
  ])('end with the same model at any size of batch, and after a stop: %s', async (_, rows) => {
    const model = f.boostedTrees(small);
    const whole = await backtest(rows, model, { size: 1000 });
    const store = scratch()();
    await backtest(rows.slice(0, 1517), model, { size: 37, store });
    const resumed = await backtest(rows, model, { size: 211, store });
    expect(resumed.model.digest).toBe(whole.model.digest);
    expect(resumed.metrics).toEqual(whole.metrics);
  });

  test('refuse an option that is unknown or out of range', () => {
    expect(() => f.boostedTrees({ numTree: 5 })).toThrow(/numTrees/);
    expect(() => f.boostedTrees({ maxLeaves: 1000 })).toThrow(/from 2 to 256/);
  });
});

test('boosted trees fit a table, are saved, and go on from there on a stream', async () => {
  const rows = orders(3000).map(({ x, y, late }) => ({ features: [x, y], label: late }));
  const estimator = new f.NNEstimator(f.boostedTrees({ numTrees: 40, window: 500 }));
  const model = await estimator.fit(f.DataFrame.fromRows(rows.slice(0, 2000)), quiet);
  const path = scratch()('model');
  await model.save(path);
  const loaded = await f.NNModel.load(path);
  const scored = await loaded.transform(f.DataFrame.fromRows(rows.slice(2000))).collect();
  expect(shareOf(scored, (row) => row.prediction === row.label)).toBeGreaterThan(0.8);
  const { metrics } = await runGraph(() =>
    f.readFrom(arraySource(rows.slice(2000))).pipe(f.train(loaded)),
  );
  expect(metrics.accuracy).toBeGreaterThan(0.8);
});

describe('the automatic model', () => {
  test('is as good as the last label on a random walk, with sentinels too', async () => {
    const clean = wander(3000);
    const rows = clean.map((row, i) => (i % 100 === 99 ? { ...row, y: -9999 } : row));
    const { scored } = await backtest(rows, f.autoModel());
    const repeated = clean.map((row, i) => ({ ...row, prediction: clean[i - 1]?.y }));
    expect(meanError(scored.slice(500).filter(({ y }) => y > 0))).toBeLessThan(
      1.08 * meanError(repeated.slice(500)),
    );
  });

  test('predicts nothing negative until a label has been', async () => {
    const rows = generated(1600, (random, i) => {
      const x = random.within(1);
      return { x, y: i < 1000 ? Math.max(0, 20 * x + 0.5) : 20 * x + 0.5 };
    });
    const { scored } = await backtest(rows, f.autoModel());
    const least = (some) => Math.min(...some.map(({ prediction }) => prediction));
    expect(least(scored.slice(0, 1000))).toBe(0);
    expect(least(scored.slice(-100))).toBeLessThan(-10);
  });

  test.each([undefined, '1s', '24s'])(
    'finds nothing in coin flips, with a delay of %s',
    async (delay) => {
      const rows = generated(2500, (random, i) => ({
        at: 1.7e12 + i * 1000,
        user: random.below(200),
        y: random.next() < 0.5,
      }));
      const { metrics } = await backtest(rows, f.autoModel(), {
        label: f.label('y', delay && { time: 'at', delay }),
      });
      expect(metrics.accuracy).toBeLessThan(0.53);
      expect(metrics.logLoss).toBeGreaterThan(0.69);
    },
  );
});

describe('a scorer keeps the latest labels and windows fresh', () => {
  /** The last 250 rows are one batch of a resumed job, so the version that scores them does not depend on timing. */
  const parallel = async (rows, ...steps) => {
    const [store, sink] = [scratch()(), arraySink()];
    for (const some of [rows.slice(0, -250), rows])
      await runGraph(
        () => {
          const source = f.readFrom(arraySource(some, 250));
          return [source.pipe(...steps), source.pipe(f.score(), f.writeTo(sink))];
        },
        { store },
      );
    return { scored: sink.rows.slice(-250) };
  };
  const features = f.autoFeatures({ ignore: ['at'] });

  // Going by the version's own latest label, the error would be about 4.
  test.each([
    [undefined, 0.8],
    ['4s', 1.5],
  ])('beside its trainer, with a delay of %s', async (delay, most) => {
    const label = f.label('y', delay && { time: 'at', delay });
    const { scored } = await parallel(wander(4000), label, features, f.train(f.autoModel()));
    const error = meanError(scored);
    expect(error).toBeLessThan(most);
    // No row's own label reaches its prediction.
    expect(error).toBeGreaterThan(delay ? 0.8 : 0.45);
  });

  test('from a store, and warns when the rows bring no labels', async () => {
    const [rows, store] = [wander(4000), scratch()()];
    await backtest(rows.slice(0, 3000), f.autoModel(), { store });
    const scoring = (some) =>
      runGraph(() =>
        f.readFrom(arraySource(some)).pipe(f.score({ store }), f.writeTo(arraySink())),
      );
    expect((await scoring(rows.slice(3000))).served.metrics.mae).toBeLessThan(0.8);
    const { warnings } = await scoring(rows.slice(3000).map(({ at, x }) => ({ at, x })));
    expect(warnings.map(({ code }) => code)).toEqual(['stale_labels']);
  });

  test('and counts the rows of a window itself', async () => {
    let at = 1.7e12;
    const rows = generated(3000, (random) => {
      const gap = random.next() < 0.5 ? 100 : 5000;
      return { at: (at += gap), card: 'one', y: gap === 100 };
    });
    const since = f.aggregate({ by: ['card'], time: 'at', over: '1s', statistics: ['count'] });
    const { scored } = await parallel(rows, f.label('y'), since, features, f.train(f.autoModel()));
    expect(shareOf(scored, isRight)).toBeGreaterThan(0.97);
  });
});
