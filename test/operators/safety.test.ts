// @module-tag full
import * as tf from '@tensorflow/tfjs';
import { describe, expect, test } from 'vitest';
import * as f from '../../index.js';
import { Random } from '../../src/util/random.js';
import { arraySource, orders, runGraph, scoredBy, shareOf } from '../support/jobs.js';
import { scratch } from '../support/scratch.js';

const rows = orders(6000);
const features = () => f.autoFeatures({ columns: ['x', 'y', 'shop'] });
const learn = (data, ...steps) => runGraph(() => f.readFrom(arraySource(data)).pipe(...steps));
const small = () =>
  new f.NNClassifier(f.mlp([16])).setBatchSize(4).setReplay(12).setLearningRate(0.01);
const flipped = (count, at) =>
  orders(count).map((row) => ({ ...row, late: row.id < at ? row.late : !row.late }));
const isRight = (row) => row.prediction === row.late;

describe('a race', () => {
  test("of users' estimators is led by the best, and does as well", async () => {
    const linear = () => new f.NNClassifier(f.linear());
    const alone = await learn(rows, f.label('late'), features(), f.train(small()));
    const raced = await scoredBy(
      rows,
      f.label('late'),
      features(),
      f.train(f.race([linear(), small()])),
    );
    const [weak, strong] = raced.models[0].candidates;
    expect([weak.name, strong.name]).toEqual([
      expect.stringContaining('linear'),
      expect.stringContaining('mlp:16'),
    ]);
    expect(strong.share).toBeGreaterThan(0.9);
    expect(raced.metrics.accuracy).toBeGreaterThan(alone.metrics.accuracy - 0.01);
    expect(shareOf(raced.scored.slice(-1000), isRight)).toBeGreaterThan(0.92);
  });

  test('may hold a TensorFlow.js model', async () => {
    const dense = (units, activation, more = {}) =>
      tf.layers.dense({
        units,
        activation,
        kernelInitializer: tf.initializers.glorotUniform({ seed: units }),
        ...more,
      });
    const model = tf.sequential({
      layers: [dense(16, 'relu', { inputShape: [2] }), dense(1, 'sigmoid')],
    });
    const own = new f.NNClassifier(model).setOptimMethod(new f.Adam({ learningRate: 0.01 }));
    const race = f.race([new f.NNClassifier(f.linear()), own]);
    const { recent } = await learn(
      rows,
      f.label('late'),
      f.assemble({ columns: ['x', 'y'] }),
      f.train(race),
    );
    expect(recent.metrics.accuracy).toBeGreaterThan(0.75);
  });

  test('is refused if its candidates disagree on the task', () => {
    expect(() => f.train(f.race([small(), new f.NNEstimator(f.linear())]))).toThrow(
      /Candidate 2 .* another task/,
    );
    expect(() => f.race([])).toThrow(/array of estimators/);
  });
});

describe('drift in the loss', () => {
  test.each([3000, 60_000])(
    'after a rule flips at row %i, accuracy is back within 2,000 rows',
    async (at) => {
      const drifts = [];
      const accuracyAt = async (count, onDrift?) => {
        const trainer = f.train(f.autoModel(), { onDrift });
        const summary = await learn(flipped(count, at), f.label('late'), features(), trainer);
        return { ...summary, accuracy: summary.recent.metrics.accuracy };
      };
      const before = await accuracyAt(at);
      // The window is the last 1,000 rows, so it starts 1,000 rows after the flip.
      const after = await accuracyAt(at + 2000, (drift) => void drifts.push(drift));
      expect(before.accuracy).toBeGreaterThan(0.94);
      expect(after.accuracy).toBeGreaterThan(before.accuracy - 0.02);
      expect([before.models[0].drifts, drifts[0].large]).toEqual([0, true]);
      expect(drifts[0].row - at).toBeLessThan(200);
      expect(after.logged.join()).toMatch(/Drift in the loss at row/);
    },
  );

  test('the hook decides whether remembered rows are forgotten', async () => {
    const accuracyWith = async (response) => {
      const trainer = f.train(small().setReplay(28, 5000), { onDrift: () => response });
      return (await learn(flipped(6000, 4500), f.label('late'), features(), trainer)).recent.metrics
        .accuracy;
    };
    expect(await accuracyWith('adapt')).toBeGreaterThan((await accuracyWith('ignore')) + 0.3);
  });

  test('a million stationary rows raise at most one alarm', async () => {
    const source = {
      name: 'steady',
      *open() {
        const random = new Random(5);
        for (let position = 1; position <= 200; position++) {
          const some = orders(5000, position).map((row) => ({
            ...row,
            late: random.next() < 0.1 ? !row.late : row.late,
          }));
          yield { batch: f.Batch.fromRows(some), position };
        }
      },
    };
    const { rows, models } = await runGraph(() =>
      f.readFrom(source).pipe(f.label('late'), features(), f.train(f.autoModel())),
    );
    expect(rows.learned).toBe(1e6);
    expect(models[0].drifts).toBeLessThanOrEqual(1);
  });
});

describe('the guard', () => {
  const line = () => {
    const kernelInitializer = 'zeros';
    return tf.sequential({
      layers: [tf.layers.dense({ inputShape: [1], units: 1, kernelInitializer })],
    });
  };
  const points = (xAt) =>
    rows.slice(0, 3000).map(({ id, x }) => ({ x: xAt(id, x), label: 3 * x + 1 }));
  const fit = (data, rate, engine = 'fused') =>
    scoredBy(
      data,
      f.assemble({ columns: ['x'] }),
      f.train(new f.NNEstimator(line()).setLearningRate(rate).setEngine(engine).setBatchSize(4)),
    );
  const errorOf = ({ prediction, label }) => Math.abs(prediction - label);

  test.each(['fused', 'tfjs'])(
    'on %s, a row that wrecks the weights is undone, and never served',
    async (engine) => {
      const { scored, models, logged } = await fit(
        points((id, x) => (id === 2000 ? 1e30 : x)),
        0.05,
        engine,
      );
      expect(models[0].rollbacks).toBe(1);
      expect(logged.join()).toMatch(/diverged at row 2,00\d.*last good state/);
      expect(Math.max(...scored.slice(2001).map(errorOf))).toBeLessThan(0.01);
    },
  );

  test('a learning rate that diverges is lowered until it does not', async () => {
    const { scored, logged } = await fit(
      points((_, x) => x),
      50,
    );
    expect(logged.join()).toMatch(/at 1\/\d+ of the learning rate/);
    expect(
      scored.filter(({ prediction }) => prediction !== null && !(Math.abs(prediction) < 100)),
    ).toEqual([]);
    expect(errorOf(scored.at(-1))).toBeLessThan(0.01);
  });
});

describe('a publish rule', () => {
  const spoiled = () => {
    const random = new Random(2);
    return rows.map((row) => ({
      ...row,
      truth: row.late,
      late: row.id < 3000 ? row.late : random.next() < 0.5,
    }));
  };

  test('holds back what it refuses, across a restart too', async () => {
    const store = scratch()('store');
    const publishIf = ({ report }) => report.learned <= 3000;
    const go = (count) =>
      runGraph(
        () =>
          f
            .readFrom(arraySource(spoiled().slice(0, count)))
            .pipe(f.label('late'), features(), f.train(small(), { publishIf })),
        { store },
      );
    const [good, held, heldAgain] = [await go(3000), await go(5000), await go(6000)];
    expect([held.model, heldAgain.model]).toEqual([good.model, good.model]);
    expect(heldAgain.rows.learned).toBe(6000);
  });

  test('noWorse publishes a model that improves, and not one that gets worse', async () => {
    const steps = (estimator) => [
      f.label('late'),
      features(),
      f.train(estimator, { publishIf: f.noWorse() }),
    ];
    const { scored } = await scoredBy(rows, ...steps(small()));
    expect(shareOf(scored.slice(-1000), isRight)).toBeGreaterThan(0.9);

    const rule = f.noWorse({ tolerance: 0.1, rows: 50 });
    const verdicts = [
      [49, 0.1],
      [50, 1.09],
      [50, 1.11],
    ].map(([rows, loss]) => rule({ rows, loss, servingLoss: 1 }));
    expect(verdicts).toEqual([false, true, false]);
  });

  test('is told how the serving version does on the same rows', async () => {
    let last;
    const publishIf = (comparison) => (last = comparison).report.learned <= 3000;
    await scoredBy(
      flipped(6000, 3500),
      f.label('late'),
      features(),
      f.train(small(), { publishIf }),
    );
    expect(last.rows).toBeGreaterThanOrEqual(3000);
    expect(last.servingLoss).toBeGreaterThan(2 * last.loss);
  });
});

describe('weights', () => {
  const random = new Random(4);
  const rare = orders(8000).map(({ x }) => {
    const late = random.next() < (x > 0.6 ? 0.15 : 0.002);
    return { x, late, weight: late ? 30 : 1 };
  });
  const recallWith = async (estimator) => {
    const { scored } = await scoredBy(
      rare,
      f.label('late'),
      f.autoFeatures({ columns: ['x'] }),
      f.train(estimator),
    );
    return shareOf(
      scored.slice(4000).filter(({ late }) => late),
      isRight,
    );
  };
  const plain = () => new f.NNClassifier(f.linear());

  test('of classes or of rows get a rare class predicted', async () => {
    expect(await recallWith(plain())).toBeLessThan(0.05);
    expect(await recallWith(plain().setClassWeights('balanced'))).toBeGreaterThan(0.7);
    expect(await recallWith(plain().setClassWeights({ true: 30 }))).toBeGreaterThan(0.7);
    expect(await recallWith(plain().setWeightCol('weight'))).toBeGreaterThan(0.7);
    expect(
      await recallWith(f.autoModel().map((each) => each.setClassWeights('balanced'))),
    ).toBeGreaterThan(0.7);
  });

  test("a row of weight 0 leaves a regression's scale alone, and a misspelt class is pointed out", async () => {
    const data = rare
      .slice(0, 3000)
      .map(({ x }, i) => ({ x, late: i % 200 ? 2 * x : 999_999, weight: Number(i % 200 > 0) }));
    const steps = (estimator) => [
      f.label('late'),
      f.autoFeatures({ columns: ['x'] }),
      f.train(estimator),
    ];
    const { scored } = await scoredBy(
      data,
      ...steps(new f.NNEstimator(f.linear()).setWeightCol('weight')),
    );
    expect(scored.at(-1).prediction).toBeCloseTo(scored.at(-1).late, 1);
    expect(
      (await learn(rare, ...steps(plain().setClassWeights({ ture: 9 })))).logged.join(),
    ).toMatch(/"ture" has a weight.*Did you mean true/);
  });

  test('a row of weight 0 teaches nothing, and a bad weight is a dead letter', async () => {
    const data = rare.slice(0, 2000).map(({ x }, i) => ({
      x,
      late: i % 3 ? x < 0 : x > 0,
      weight: i === 7 ? -1 : i % 3 ? 0 : 1,
    }));
    const { scored, rejects } = await scoredBy(
      data,
      f.label('late'),
      f.autoFeatures({ columns: ['x'] }),
      f.train(plain().setWeightCol('weight')),
    );
    expect(
      shareOf(scored.slice(-500), ({ x, prediction }) => prediction === x > 0),
    ).toBeGreaterThan(0.95);
    expect(rejects).toEqual({ bad_weight: 1 });
    expect(() => plain().setClassWeights({ yes: -1 })).toThrow(/weight of class yes/);
  });
});
