import * as tf from '@tensorflow/tfjs';
import { describe, expect, test } from 'vitest';
import {
  Adam,
  assemble,
  autoFeatures,
  hashFeatures,
  indexEncode,
  label,
  linear,
  mlp,
  NNClassifier,
  NNEstimator,
  readFrom,
  train,
} from '../../index.js';
import { Random } from '../../src/util/random.js';
import { arraySource, orders, runGraph, scoredBy } from '../support/jobs.js';
import { scratch } from '../support/scratch.js';

const rows = orders(4000);
const features = () => autoFeatures({ columns: ['x', 'y', 'shop'] });
const small = (Estimator = NNClassifier) =>
  new Estimator(mlp([16])).setBatchSize(4).setReplay(12).setLearningRate(0.01);
const learn = (data, ...steps) => runGraph(() => readFrom(arraySource(data)).pipe(...steps));
const relabel = (labelOf, data = rows) => data.map((row) => ({ ...row, late: labelOf(row) }));

const predictions = async (data, ...steps) => (await scoredBy(data, ...steps)).scored;

describe('learning', () => {
  test('an MLP learns what a linear model and the baseline cannot', async () => {
    const deep = await learn(rows, label('late'), features(), train(small()));
    const flat = await learn(rows, label('late'), features(), train(new NNClassifier(linear())));
    expect(deep.metrics.accuracy).toBeGreaterThan(0.9);
    expect(deep.metrics.auc).toBeGreaterThan(0.96);
    expect(flat.metrics.accuracy).toBeLessThan(0.75);
    expect(deep.baseline.accuracy).toBeLessThan(0.55);
  });

  test('metrics are test-then-train: memorising random labels earns nothing', async () => {
    const random = new Random(3);
    const noise = rows.map(({ id }) => ({ id: `row ${id}`, late: random.next() < 0.5 }));
    const eager = new NNClassifier(linear()).setLearningRate(5).setReplay(8);
    const { metrics } = await learn(
      noise,
      label('late'),
      hashFeatures({ categories: ['id'] }),
      train(eager),
    );
    expect(Math.abs(metrics.accuracy - 0.5)).toBeLessThan(0.04);
  });

  test('the last, short mini-batch is learned, and replayed rows count once', async () => {
    const summary = await learn(
      rows.slice(0, 103),
      label('late'),
      features(),
      train(small().setBatchSize(10)),
    );
    expect(summary.rows).toMatchObject({ learned: 103, pending: 0 });
  });

  test('a class that first appears at row 1,000 is learned and predicted', async () => {
    const data = relabel(({ id, x, y }) =>
      id >= 1000 && y > 0.5 ? 'new' : x > 0 ? 'right' : 'left',
    );
    const scored = (await predictions(data, label('late'), features(), train(small()))).slice(
      -1000,
    );
    const novel = scored.filter((row) => row.late === 'new');
    expect(novel.filter((row) => row.prediction === 'new').length / novel.length).toBeGreaterThan(
      0.9,
    );
    expect(Object.keys(scored[0].probabilities).sort()).toEqual(['left', 'new', 'right']);
  });

  test('categories that outgrow the first layer are learned', async () => {
    const data = rows.map(({ id }) => ({ shop: `shop ${id % 300}`, late: id % 3 === 0 }));
    const scored = await predictions(data, label('late'), autoFeatures(), train(small()));
    expect(scored.slice(-300).filter((row) => row.prediction !== row.late)).toEqual([]);
  });

  test('with stopAfter the weights stay, and the model is still tested', async () => {
    const flipped = relabel(({ id, late }) => (id < 2000 ? late : !late));
    const { rows: counts, metrics } = await learn(
      flipped,
      label('late'),
      features(),
      train(small(), { stopAfter: 2000 }),
    );
    expect(counts.learned).toBe(2000);
    expect(Math.abs(metrics.accuracy - 0.5)).toBeLessThan(0.05);
  });

  test('a regression reports errors beside the better baseline', async () => {
    const data = relabel(({ x, id }) => 100 + 10 * x + (id % 2));
    const { metrics, baseline } = await learn(
      data,
      label('late'),
      features(),
      train(small(NNEstimator)),
    );
    expect(metrics.mae).toBeLessThan(0.9);
    expect(baseline.mae).toBeCloseTo(5, 0);
  });
});

describe('TensorFlow.js models', () => {
  const seeded = (seed) => tf.initializers.glorotUniform({ seed });
  function twoInputs() {
    const [shop, numbers] = [tf.input({ shape: [1] }), tf.input({ shape: [2] })];
    const embedding = tf.layers.embedding({
      inputDim: 10,
      outputDim: 3,
      embeddingsInitializer: seeded(1),
    });
    const joined = tf.layers
      .concatenate()
      .apply([tf.layers.flatten().apply(embedding.apply(shop)), numbers]);
    const hidden = tf.layers
      .dense({ units: 24, activation: 'relu', kernelInitializer: seeded(2) })
      .apply(joined);
    const outputs = tf.layers
      .dense({ units: 1, activation: 'sigmoid', kernelInitializer: seeded(3) })
      .apply(hidden);
    return tf.model({ inputs: [shop, numbers], outputs });
  }
  const steps = (estimator) => [
    label('late'),
    indexEncode({ columns: ['shop'] }),
    assemble({ columns: ['shop', 'x', 'y'] }),
    train(estimator),
  ];
  const classifier = (model = twoInputs()) =>
    new NNClassifier(model).setBatchSize(8).setOptimMethod(new Adam({ learningRate: 0.02 }));

  test('one with two inputs learns the same on both engines', async () => {
    const fused = await learn(rows, ...steps(classifier()));
    const tfjs = await learn(rows, ...steps(classifier().setEngine('tfjs')));
    expect([fused.model.engine, tfjs.model.engine]).toEqual(['fused', 'tfjs']);
    expect(fused.metrics.accuracy).toBeGreaterThan(0.85);
    expect(tfjs.metrics.logLoss).toBeCloseTo(fused.metrics.logLoss, 2);
  });

  test('a model built again resumes, on either engine, and another model is refused', async () => {
    const store = scratch()('store');
    const go = (count, estimator) =>
      runGraph(() => readFrom(arraySource(rows.slice(0, count))).pipe(...steps(estimator)), {
        store,
      });
    await go(2000, classifier());
    const resumed = await go(2400, classifier().setEngine('tfjs'));
    expect([resumed.rows.learned, resumed.model.engine]).toEqual([2400, 'tfjs']);
    const other = tf.sequential({ layers: [tf.layers.dense({ inputShape: [3], units: 1 })] });
    await expect(go(4000, classifier(other))).rejects.toThrow(
      /model of train model was "10x3, 5x24, 24x1.*" and is now "3x1/,
    );
  });

  test('features, labels and classes that do not fit it are explained', async () => {
    const model = tf.sequential({
      layers: [tf.layers.dense({ inputShape: [2], units: 2, activation: 'softmax' })],
    });
    const xy = assemble({ columns: ['x', 'y'] });
    await expect(
      learn(rows, label('late'), assemble({ columns: ['x'] }), train(new NNClassifier(model))),
    ).rejects.toThrow(/have 1 values in each row, but the model takes 2/);
    await expect(learn(rows, label('shop'), xy, train(new NNClassifier(model)))).rejects.toThrow(
      /beyond the 2 that the model has/,
    );
    await expect(learn(rows, label('x'), xy, train(new NNEstimator(model)))).rejects.toThrow(
      /but the model gives 2/,
    );
    await expect(learn(rows, label('late'), train(new NNClassifier(model)))).rejects.toThrow(
      /Put assemble\(\)/,
    );
  });
});

describe('labels', () => {
  test.each([
    ['classification', ({ late }) => late],
    ['classification', ({ late }) => (late ? 1 : -1)],
    ['classification', ({ id }) => id % 10],
    ['classification', ({ shop }) => shop],
    ['regression', ({ x }) => x],
    ['regression', ({ x }) => Math.round(100 * x)],
    ['regression', ({ id, x }) => (id < 20 ? 1 : x)],
  ])('inferring %s learns just what naming it does (%#)', async (task, labelOf) => {
    const data = relabel(labelOf, rows.slice(0, 400));
    const inferred = await learn(data, label('late'), features(), train(small().setTask('auto')));
    const named = await learn(data, label('late'), features(), train(small().setTask(task)));
    expect(inferred.logged.join()).toContain(`by ${task}`);
    expect([inferred.model.digest, inferred.metrics]).toEqual([named.model.digest, named.metrics]);
  });

  test('spellings of a class are one class, which comes back as first spelled', async () => {
    const spellings = { true: ['yes', 'Yes', ' yes '], false: ['1', '1.0', ' 1'] };
    const data = relabel(
      ({ id, late }) => spellings[late][id < 50 ? 0 : id % 3],
      rows.slice(0, 600),
    );
    const last = (await predictions(data, label('late'), features(), train(small()))).at(-1);
    expect(Object.keys(last.probabilities).sort()).toEqual(['1', 'yes']);
  });

  test('a missing label is not learned, and text in a regression is a dead letter', async () => {
    const odd = [null, 'NA', '', 'NaN', 'Infinity', 'heavy'];
    const data = relabel(
      ({ id, x }) => (id >= 100 && id < 106 ? odd[id - 100] : String(x)),
      rows.slice(0, 200),
    );
    const summary = await learn(data, label('late'), features(), train(small(NNEstimator)));
    expect(summary.rows).toMatchObject({ read: 200, learned: 194, unlabeled: 5, rejected: 1 });
    expect(summary.logged.join()).toContain('row 106: The label "late" is "heavy", not a number');
  });

  test('an id as a class label, or a misnamed label, is refused', async () => {
    await expect(learn(rows, label('id'), features(), train(small()))).rejects.toThrow(
      /"id" has more than 1000 classes/,
    );
    await expect(learn(rows, label('lat'), features(), train(small()))).rejects.toThrow(
      /label column "lat".*shop, late/,
    );
  });
});

describe('late labels', () => {
  const delayed = (delay, more = {}) => label('late', { time: 'at', delay, ...more });

  test('train on the features as they were when the row arrived', async () => {
    const weightsAfter = async (data, step) => {
      const scored = await predictions(
        [...data, ...rows.slice(0, 1)],
        step,
        assemble({ columns: ['x'] }),
        train(new NNClassifier(linear())),
      );
      return scored.at(-1).probability;
    };
    const quiet = (count) => Array.from({ length: count }, () => ({ at: 2e12, x: 0, late: null }));
    const data = [...rows.slice(0, 200), ...quiet(3000)];
    expect(await weightsAfter(data, delayed('30s'))).toBe(await weightsAfter(data, label('late')));
  });

  test('wait their time, and those not yet due stay pending', async () => {
    const summary = await learn(rows, delayed('100s'), features(), train(small().setBatchSize(1)));
    expect(summary.rows).toMatchObject({ learned: 3900, pending: 100 });
  });

  test('judge the prediction made when the row arrived', async () => {
    const runs = relabel(({ id }) => Math.floor(id / 100) % 2);
    const eager = () => train(new NNClassifier(linear()).setLearningRate(0.5));
    // Lags would find that each label is the opposite of the latest known one.
    const noLags = autoFeatures({ columns: ['x', 'y', 'shop'], labelLags: false });
    const now = await learn(runs, label('late'), features(), eager());
    const late = await learn(runs, delayed('100s'), noLags, eager());
    expect(Math.min(now.metrics.accuracy, now.baseline.accuracy)).toBeGreaterThan(0.7);
    expect(late.metrics.accuracy).toBeLessThan(0.3);
  });

  test('survive a wild time, a missing one, times in seconds, and the limit', async () => {
    const data = rows.map((row) => ({
      ...row,
      at: row.id === 500 ? 9e10 : row.id === 600 ? null : row.at / 1000,
    }));
    const steps = () => [features(), train(small().setBatchSize(1))];
    const summary = await learn(data, delayed('100s'), ...steps());
    expect(summary.rows).toMatchObject({ learned: 3898, pending: 101, rejected: 1 });
    const limited = await learn(rows, delayed('1d', { maxWaiting: 50 }), ...steps());
    expect(limited.rows).toMatchObject({ learned: 0, unlabeled: 3950, pending: 50 });
    expect(limited.logged.join()).toContain('not learned until there is room');
  });
});
