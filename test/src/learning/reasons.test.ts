import { describe, expect, test } from 'vitest';
import * as f from '../../../index.js';
import { backtestOf, generated, meanOf, scoredWith } from '../../support/backtest.js';
import { summaryOf } from '../../support/cli.js';
import { arraySink, shareOf } from '../../support/jobs.js';
import { scratch } from '../../support/scratch.js';

const amounts = generated(700, (random, i) => {
  const [a, b, noise, kind] = [
    random.within(1),
    random.within(1),
    random.within(1),
    'xyz'[random.below(3)],
  ];
  return { at: 1.7e12 + i * 1000, a, b, noise, kind, y: 10 * a + 3 * b + (kind === 'z' ? 2 : 0) };
});
const classes = amounts.map((row) => ({ ...row, y: row.y > 1 ? 'high' : 'low' }));
const features = f.autoFeatures({ ignore: ['at'] });
const late = f.label('y', { time: 'at', delay: '5s' });
const total = ({ base, reasons }) => reasons.reduce((sum, { effect }) => sum + effect, base);
const effectOf = (row, name) => row.reasons.find(({ column }) => column === name)?.effect ?? 0;

describe('effects add up to the prediction less the base', () => {
  test.each([
    ['auto', f.autoModel(), f.label('y')],
    ['trees, with late labels', f.boostedTrees({ numTrees: 12, treesPerWindow: 20 }), late],
  ])("in the label's units: %s", async (_, model, label) => {
    const steps = [label, features, f.train(model)];
    const [plain, { scored, model: identity }] = [
      await backtestOf(amounts, steps),
      await backtestOf(amounts, steps, { explain: 99, size: 37 }),
    ];
    expect(identity.digest).toBe(plain.model.digest);
    expect(scored.map(({ prediction }) => prediction)).toEqual(
      plain.scored.map(({ prediction }) => prediction),
    );
    expect(scored[0]).toMatchObject({ reasons: null, base: null });
    for (const row of scored.slice(50)) expect(total(row)).toBeCloseTo(row.prediction, 3);
    const strong = scored.slice(300).filter(({ a }) => Math.abs(a) > 0.5);
    expect(
      shareOf(strong, (row) => row.reasons[0].column === 'a' && row.reasons[0].effect * row.a > 0),
    ).toBeGreaterThan(0.95);
  });

  test('in log odds of the predicted class, from a store too', async () => {
    const store = scratch()();
    const { scored } = await backtestOf(classes, [f.label('y'), features, f.train(f.autoModel())], {
      explain: 99,
      store,
    });
    const later = await scoredWith(classes.slice(0, 100), { store, explain: 99 });
    for (const row of [...scored.slice(50), ...later])
      expect(1 / (1 + Math.exp(-total(row)))).toBeCloseTo(row.probability, 4);
    const few = await scoredWith(classes.slice(0, 100), { store, explain: 2 }, 7);
    expect(few.map(({ reasons }) => reasons)).toEqual(
      later.map(({ reasons }) => reasons.slice(0, 2)),
    );
    const importance = await summaryOf(['models', 'importance', '--store', store]);
    expect(importance.slice(0, 2).map(({ column }) => column)).toEqual(['a', 'b']);
  });
});

test.each([
  [
    'a regression with intervals',
    [f.label('y'), features, f.train(new f.NNEstimator(f.mlp([4])), { interval: 0.8 })],
    amounts,
  ],
  ['classes, with late labels', [late, features, f.train(new f.NNClassifier(f.mlp([4])))], classes],
  ['anomalies', [features, f.train(f.anomalyDetector({ window: 100 }))], amounts],
])(
  'what is added to rows is the same at any size of batch, and after a stop: %s',
  async (_, steps, all) => {
    const rows = all.slice(0, 250);
    const whole = await backtestOf(rows, steps, { size: 250, explain: 2 });
    const again = { store: scratch()(), sink: arraySink(), size: 17, explain: 2 };
    await backtestOf(rows.slice(0, 133), steps, again);
    const added = ({ scored }) => scored.map((row) => ({ ...row, modelVersion: 0 }));
    expect(added(await backtestOf(rows, steps, again))).toEqual(added(whole));
    expect(whole.scored.at(-1).reasons).toHaveLength(2);
  },
);

test("a linear model's effects are its weights times the distance from the mean row", async () => {
  const rows = amounts.map(({ a, b }) => ({ a: a + 1, b, y: 10 * a + 3 * b }));
  const estimator = new f.NNEstimator(f.linear()).setReplay(16).setLearningRate(0.05);
  const { scored } = await backtestOf(rows, [f.label('y'), f.assemble(), f.train(estimator)], {
    explain: 2,
  });
  const last = scored.slice(-100);
  expect(meanOf(last, (row) => Math.abs(effectOf(row, 'a') - 10 * (row.a - 1)))).toBeLessThan(0.6);
  expect(meanOf(last, (row) => Math.abs(effectOf(row, 'b') - 3 * row.b))).toBeLessThan(0.3);
});

test('effects are measured from the mean prediction, where the model bends or steps', async () => {
  // The mean row lies below the step, which one row in four is above.
  const rows = generated(3000, (random) => {
    const [a, b] = [random.within(1), random.within(1)];
    return { a, b, y: (a > 0.5 ? 4 : 0) + b };
  });
  const store = scratch()();
  const steps = [f.label('y'), f.autoFeatures(), f.train(f.boostedTrees())];
  await backtestOf(rows, steps, { store, size: 1000 });
  const streamed = await scoredWith(rows.slice(0, 200), { store, explain: 2 });
  const sorted = f.DataFrame.fromRows(rows.slice(0, 1000).sort((p, q) => p.a - q.a));
  const fitted = await new f.Pipeline([
    f.autoFeatures(),
    new f.NNEstimator(f.boostedTrees()).setLabelCol('y'),
  ]).fit(sorted);
  const table = await fitted
    .transform(f.DataFrame.fromRows(rows.slice(0, 200)), { explain: 2 })
    .collect();
  for (const scored of [streamed, table]) {
    expect(Math.abs(scored[0].base - 1)).toBeLessThan(0.4);
    expect(
      meanOf(scored, (row) => Math.abs(effectOf(row, 'a') - (row.a > 0.5 ? 3 : -1))),
    ).toBeLessThan(0.45);
  }
});

test('of very many columns, the most unusual are told apart, and the effects still add up', async () => {
  const rows = generated(40, (random, i) => ({
    ...Object.fromEntries(
      Array.from({ length: 300 }, (_, k) => [
        `c${k}`,
        random.within(k === 250 && i === 39 ? 100 : 1),
      ]),
    ),
    y: random.next(),
  }));
  const { scored } = await backtestOf(
    rows,
    [f.label('y'), features, f.train(new f.NNEstimator(f.linear()))],
    { explain: 999 },
  );
  const last = scored.at(-1);
  expect(last.reasons).toHaveLength(128);
  expect(last.reasons.map(({ column }) => column)).toEqual(
    expect.arrayContaining(['c250', '(other)']),
  );
  expect(total(last)).toBeCloseTo(last.prediction, 4);
});

test("a user's learner is explained by replacing its cells with usual ones", async () => {
  const rule = f.rowLearner({
    type: 'rule',
    task: 'regression',
    create: () => ({
      predict: ({ a, b, kind }) => a * b + (kind === 'rare' ? 5 : 0),
      learn() {},
      snapshot: () => null,
      restore() {},
    }),
  });
  const rows = [
    ...Array(20).fill({ a: 1, b: 1, c: 0, kind: 'usual', y: 0.5 }),
    { a: 3, b: 5, c: 9, kind: 'rare', y: 0.5 },
  ];
  const { scored } = await backtestOf(rows, [f.label('y'), f.train(rule)], { explain: 4 });
  expect(scored.at(-1)).toMatchObject({ prediction: 20, base: 1 });
  expect(scored.at(-1).reasons).toEqual([
    { column: 'b', effect: 8 },
    { column: 'a', effect: 6 },
    { column: 'kind', effect: 5 },
  ]);
});

describe('intervals', () => {
  // Errors are ten times as large for one kind, and all triple halfway.
  const rows = generated(5000, (random, i) => {
    const [x, kind] = [random.within(1), random.next() < 0.5 ? 'calm' : 'rough'];
    const noise =
      (random.within(1) + random.within(1)) * (kind === 'calm' ? 0.2 : 2) * (i < 2500 ? 1 : 3);
    return { at: 1.7e12 + i * 1000, x, kind, y: 5 * x + noise };
  });
  const estimator = new f.NNEstimator(f.linear());
  const holds = ({ lower, y, upper }) => lower <= y && y <= upper;
  const widthOf = (some, kind) =>
    meanOf(
      some.filter((row) => row.kind === kind),
      ({ lower, upper }) => upper - lower,
    );

  test.each([
    ['immediate', f.label('y'), 0],
    ['late', f.label('y', { time: 'at', delay: '24s' }), 24],
  ])('hold their share through a drift, with %s labels, and resume', async (_, label, waiting) => {
    const steps = [label, features, f.train(estimator, { interval: 0.9 })];
    const { scored, metrics, model } = await backtestOf(rows, steps);
    const judged = scored.slice(0, 5000 - waiting).filter(({ upper }) => upper !== null);
    expect(metrics.coverage).toBeCloseTo(shareOf(judged, holds), 9);
    expect(Math.abs(metrics.coverage - 0.9)).toBeLessThan(0.02);
    expect(widthOf(scored.slice(-1000), 'calm')).toBeLessThan(
      widthOf(scored.slice(-1000), 'rough') / 4,
    );

    const again = { store: scratch()(), sink: arraySink(), size: 61 };
    await backtestOf(rows.slice(0, 1234), steps, again);
    const resumed = await backtestOf(rows, steps, again);
    expect([resumed.model.digest, resumed.metrics.coverage]).toEqual([
      model.digest,
      metrics.coverage,
    ]);
  });

  test('do not overshoot when labels are late and errors come in runs', async () => {
    let level = 0;
    const wandering = generated(4000, (random, i) => {
      level = 0.95 * level + random.within(1);
      return { at: 1.7e12 + i * 1000, x: random.within(1), y: level };
    });
    const label = f.label('y', { time: 'at', delay: '100s' });
    const { scored, metrics } = await backtestOf(wandering, [
      label,
      features,
      f.train(estimator, { interval: 0.9 }),
    ]);
    const errors = scored.slice(200).map(({ y, prediction }) => Math.abs(y - prediction));
    const hindsight = 2 * errors.sort((a, b) => a - b)[Math.floor(0.9 * errors.length)];
    expect(Math.abs(metrics.coverage - 0.9)).toBeLessThan(0.02);
    expect(metrics.intervalWidth / hindsight).toBeLessThan(1.5);
  });

  test('travel with a version, for any level', async () => {
    const store = scratch()();
    await backtestOf(rows.slice(0, 2500), [f.label('y'), features, f.train(estimator)], { store });
    for (const interval of [0.5, 0.9]) {
      const scored = await scoredWith(rows.slice(0, 2500), { store, interval });
      expect(Math.abs(shareOf(scored, holds) - interval)).toBeLessThan(0.06);
    }
    expect(await scoredWith(rows.slice(0, 1), { store })).toEqual([
      expect.not.objectContaining({ lower: expect.anything() }),
    ]);
  });

  test('are refused or warned of where they mean nothing', async () => {
    expect(() => f.train(estimator, { interval: 90 })).toThrow(/such as 0.9/);
    const store = scratch()();
    const steps = [
      f.label('y'),
      features,
      f.train(new f.NNClassifier(f.linear()), { interval: 0.9 }),
    ];
    const { warnings } = await backtestOf(classes, steps, { store });
    expect(warnings.map(({ code }) => code)).toEqual(['interval_unused']);
    await expect(scoredWith(classes, { store, interval: 0.9 })).rejects.toThrow(
      /cannot give intervals/,
    );
  });
});
