import { describe, expect, test } from 'vitest';
import * as f from '../../index.js';
import { Random } from '../../src/util/random.js';
import { arraySink, arraySource, orders, runGraph, shareOf } from '../support/jobs.js';
import { scratch } from '../support/scratch.js';

const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length;

/** The metrics of written rows, worked out from their columns alone. */
function recomputed(rows, column) {
  const judged = rows.filter((row) => row.prediction !== null && row[column] !== null);
  if (!judged[0].probabilities)
    return { mae: mean(judged.map((row) => Math.abs(row.prediction - row[column]))) };
  return {
    accuracy: shareOf(judged, (row) => row.prediction === row[column]),
    logLoss: mean(
      judged.map((row) => -Math.log(Math.max(1e-7, row.probabilities[row[column]] ?? 0))),
    ),
  };
}
const closeTo = (metrics) =>
  Object.fromEntries(
    Object.entries(metrics).map(([name, value]) => [name, expect.closeTo(value, 5)]),
  );

async function job(
  rows,
  labelling,
  { size = 100, sink = arraySink(), backtest = true, model = f.autoModel(), ...options } = {},
  run = {},
) {
  const summary = await runGraph(() => {
    const source = f.readFrom(arraySource(rows, size));
    return [
      source.pipe(
        labelling,
        f.autoFeatures({ columns: ['x', 'y', 'shop'] }),
        f.train(model, options),
      ),
      source.pipe(f.score({ backtest }), f.writeTo(sink)),
    ];
  }, run);
  return { ...summary, written: sink.rows };
}

const ROWS = orders(1200).map((row) => ({
  ...row,
  amount: row.id % 9 === 4 ? null : 50 * row.x + row.id / 10 + 0.25,
  band: row.id > 300 && row.y > 0.5 ? 'high' : row.x > 0 ? 'middle' : 'low',
  code: Math.floor(2 * row.x + 2),
  fraud: row.x + row.y + Math.sin(row.id) > 1.7,
}));

describe.each(['late', 'amount', 'band', 'code'])('a backtest of %s', (column) => {
  test.each([undefined, '20s'])(
    'with a delay of %s writes what is judged, however it is cut and stopped',
    async (delay) => {
      const labelling = f.label(column, delay && { time: 'at', delay });
      const whole = await job(ROWS, labelling);
      const judged = whole.written.slice(0, delay ? -20 : undefined);
      expect(whole.written).toHaveLength(ROWS.length);
      expect(whole.metrics).toMatchObject(closeTo(recomputed(judged, column)));
      expect(whole.served.metrics).toMatchObject(closeTo(recomputed(judged, column)));
      expect(new Set(whole.written.map(({ modelVersion }) => modelVersion))).toEqual(
        new Set([null, 0]),
      );

      const [sink, store] = [arraySink(), scratch()()];
      for (const stopAt of [90, 700, Infinity]) {
        const stopper = new AbortController();
        const rows = new Proxy(ROWS, {
          get: (all, key) =>
            key === 'slice'
              ? (from, to) => (to >= stopAt && stopper.abort(), all.slice(from, to))
              : all[key],
        });
        await job(rows, labelling, { size: 37, sink }, { store, signal: stopper.signal });
      }
      const predictions = (rows) =>
        rows.map(({ id, prediction, probability }) => [id, prediction, probability ?? null]);
      expect(predictions(sink.rows)).toEqual(predictions(whole.written));
    },
  );
});

test("a row's own label never changes its prediction", async () => {
  const flipped = ROWS.map((row) => (row.id === 500 ? { ...row, late: !row.late } : row));
  const [a, b] = await Promise.all([ROWS, flipped].map((rows) => job(rows, f.label('late'))));
  expect(b.written[500].probabilities).toEqual(a.written[500].probabilities);
  expect(b.written[501].probabilities).not.toEqual(a.written[501].probabilities);
});

test.each([undefined, '20s'])(
  'the parallel scorer is measured by what it wrote, with a delay of %s',
  async (delay) => {
    const { served, written } = await job(ROWS, f.label('amount', delay && { time: 'at', delay }), {
      backtest: false,
    });
    expect(served.metrics).toMatchObject(
      closeTo(recomputed(written.slice(0, delay ? -20 : undefined), 'amount')),
    );
  },
);

test('scoring rows that have the label is a hold-out test', async () => {
  const [store, sink] = [scratch()(), arraySink()];
  await job(ROWS, f.label('late'), {}, { store });
  const { served } = await runGraph(() =>
    f.readFrom(arraySource(orders(400, 2))).pipe(f.score({ store }), f.writeTo(sink)),
  );
  expect(served).toMatchObject({ rows: 400, metrics: closeTo(recomputed(sink.rows, 'late')) });
});

test('a threshold is for the rarer class, and the metrics and versions follow it', async () => {
  const [store, sink] = [scratch()(), arraySink()];
  const plain = await job(ROWS, f.label('fraud'));
  const { metrics, written, models } = await job(
    ROWS,
    f.label('fraud'),
    { threshold: 0.1 },
    { store },
  );
  const judged = written.filter(({ prediction }) => prediction !== null);
  expect(models[0].rarerClass).toBe('true');
  expect(metrics.precision).toBeCloseTo(
    shareOf(
      judged.filter((row) => row.prediction),
      (row) => row.fraud,
    ),
    9,
  );
  expect(metrics.recall).toBeCloseTo(
    shareOf(
      judged.filter((row) => row.fraud),
      (row) => row.prediction,
    ),
    9,
  );
  expect(metrics.recall).toBeGreaterThan(plain.metrics.recall + 0.2);

  const ranked = judged.toSorted(
    (a, b) => (b.probabilities.true ?? 0) - (a.probabilities.true ?? 0),
  );
  const places = ranked.flatMap((row, i) => (row.fraud ? [i + 1] : []));
  expect(metrics.averagePrecision).toBeCloseTo(mean(places.map((place, k) => (k + 1) / place)), 2);

  await runGraph(() => f.readFrom(arraySource(ROWS)).pipe(f.score({ store }), f.writeTo(sink)));
  expect(sink.rows.filter((row) => row.prediction !== row.probabilities.true > 0.1)).toEqual([]);
});

describe('warnings', () => {
  const codesOf = async (...args) => (await job(...args)).warnings.map(({ code }) => code);

  test.each(['late', 'band', 'fraud', 'code'])('a clean stream of %s gets none', async (column) => {
    expect(await codesOf(ROWS, f.label(column))).toEqual([]);
  });

  test('coin flips get none', async () => {
    const random = new Random(3);
    expect(
      await codesOf(
        ROWS.map((row) => ({ ...row, coin: random.next() < 0.5 })),
        f.label('coin'),
      ),
    ).toEqual([]);
  });

  test.each(['band', 'amount'])('rows sorted by %s', async (column) => {
    const sorted = ROWS.filter((row) => row[column] !== null).sort((a, b) =>
      a[column] < b[column] ? -1 : 1,
    );
    expect(await codesOf(sorted, f.label(column))).toContain('sorted_by_label');
  });

  test('a model that stays behind its baseline', async () => {
    const rows = ROWS.map((row) => ({ ...row, level: 100 * Math.sin(row.id / 20) }));
    const model = new f.NNEstimator(f.linear());
    expect(await codesOf(rows, f.label('level'), { model })).toEqual(['below_baseline']);
  });
});
