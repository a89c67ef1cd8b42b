// The examples in the NNFrames manuals of Analytics Zoo and BigDL, and what their test suites check.
import * as tf from '@tensorflow/tfjs';
import { describe, expect, test, vi } from 'vitest';
import * as f from '../../../index.js';
import { Linear, LogSoftMax, Sequential } from '../../../src/nnframes/layers.js';
import { scratch } from '../../support/scratch.js';
import {
  frameOf,
  logistic,
  predictionsOf,
  quiet,
  rightIn,
  seeded,
  separable,
  weightsOf,
} from './support.js';

const frame = (rows) => f.DataFrame.fromRows([...rows, ...rows], ['features', 'label']);
const swapped = frame([
  [
    [2, 1],
    [1, 2],
  ],
  [
    [1, 2],
    [2, 1],
  ],
]);
const twoClasses = (wrap = (label) => label) =>
  frame([
    [[0, 1], wrap(1)],
    [[1, 0], wrap(2)],
  ]);
const pair = () => Sequential(Linear(2, 2, seeded()));

describe('NNEstimator learns a swapped pair to 10%', () => {
  const pairs = f.Preprocessing.of(([features, label]) => ({
    features: [new f.SeqToTensor().apply(features)],
    label: label ? new f.SeqToTensor().apply(label) : undefined,
  }));
  test.each([
    ['plain', () => new f.NNEstimator(pair(), new f.MSECriterion())],
    ['with sizes', () => new f.NNEstimator(pair(), new f.MSECriterion(), [2], [2])],
    [
      'with preprocessing',
      () =>
        new f.NNEstimator(
          pair(),
          new f.MSECriterion(),
          new f.SeqToTensor([2]),
          new f.ArrayToTensor([2]),
        ),
    ],
    [
      'with a sample preprocessing',
      () => new f.NNEstimator(pair(), new f.MSECriterion()).setSamplePreprocessing(pairs),
    ],
    [
      'with features and label apart',
      () =>
        new f.NNEstimator(pair()).setSamplePreprocessing(
          new f.FeatureLabelPreprocessing(new f.SeqToTensor([2]), new f.SeqToTensor([2])),
        ),
    ],
    [
      'with a function as its criterion',
      () => new f.NNEstimator(pair(), tf.losses.meanSquaredError),
    ],
  ])('%s', async (_, make) => {
    const model = await make()
      .setBatchSize(4)
      .setLearningRate(0.2)
      .setMaxEpoch(40)
      .fit(swapped, quiet);
    const rows = await model.transform(swapped).collect();
    expect(rows).toHaveLength(4);
    for (const { label, prediction } of rows)
      label.forEach((value, i) => expect(Math.abs(prediction[i] / value - 1)).toBeLessThan(0.1));
  });

  test('one row at a time, and shows the result', async () => {
    const model = await new f.NNEstimator(pair(), new f.MSECriterion())
      .setLearningRate(0.2)
      .setMaxEpoch(40)
      .fit(swapped, quiet);
    const log = vi.spyOn(console, 'log').mockImplementation(() => {});
    await model.transform(swapped).show(false);
    expect(log.mock.calls[0][0]).toMatch(
      /\|features\|label\|prediction *\|\n.*\n\|\[2,1\] +\|\[1,2\]\|\[(1|0\.9|1\.0)\d*,(2|1\.9|2\.0)\d*\]/,
    );
    log.mockRestore();
  });
});

describe('the model with an embedding, a dense layer and an LSTM', () => {
  const people = (first) => {
    const rows = [
      [1, 35, 109, [2, 5, 0.5, 0.5], first],
      [2, 58, 2998, [4, 10, 0.5, 0.5], first + 1],
      [3, 18, 123, [3, 15, 0.5, 0.5], first],
    ];
    const assembler = new f.VectorAssembler({
      inputCols: ['user', 'age', 'income', 'history'],
      outputCol: 'features',
    });
    return assembler.transform(
      f.DataFrame.fromRows(rows, ['user', 'age', 'income', 'history', 'label']),
    );
  };
  function threeInputs() {
    const inputs = [[1], [2], [2, 2]].map((shape) => tf.input({ shape }));
    const embeddingsInitializer = tf.initializers.randomUniform({ seed: 1 });
    const user = tf.layers
      .flatten()
      .apply(
        tf.layers.embedding({ inputDim: 5, outputDim: 10, embeddingsInitializer }).apply(inputs[0]),
      );
    const dense = tf.layers.dense({ units: 2, ...seeded(2) }).apply(inputs[1]);
    const lstm = tf.layers
      .lstm({ units: 4, ...seeded(3), recurrentInitializer: seeded(4).kernelInitializer })
      .apply(inputs[2]);
    return tf.model({
      inputs,
      outputs: tf.layers
        .dense({ units: 2, ...seeded(5) })
        .apply(tf.layers.concatenate().apply([user, dense, lstm])),
    });
  }
  const SIZES = [[1], [2], [2, 2]];
  // The manuals' ten epochs cannot settle on an unscaled income of 2998, so these go on for longer.
  const tuned = (estimator) =>
    estimator.setOptimMethod(new f.Adam()).setLearningRate(0.1).setBatchSize(2).setMaxEpoch(60);

  test('as a classifier with ClassNLLCriterion', async () => {
    const model = await tuned(
      new f.NNClassifier(threeInputs(), new f.ClassNLLCriterion(), SIZES),
    ).fit(people(1), quiet);
    expect([model.getBatchSize(), await predictionsOf(model, people(1))]).toEqual([2, [1, 2, 1]]);
  });

  test('as an estimator with SparseCategoricalCrossEntropy', async () => {
    const model = await tuned(
      new f.NNEstimator(threeInputs(), new f.SparseCategoricalCrossEntropy(), SIZES),
    ).fit(people(0), quiet);
    expect((await predictionsOf(model, people(0))).map(([a, b]) => Number(b > a))).toEqual([
      0, 1, 0,
    ]);
  });

  test('wrapped, with its inputs cut apart by sizes or by a preprocessing', async () => {
    const layers = threeInputs();
    const direct = layers
      .predict([
        tf.tensor([[1]]),
        tf.tensor([[35, 109]]),
        tf.tensor([
          [
            [2, 5],
            [0.5, 0.5],
          ],
        ]),
      ])
      .arraySync()[0];
    for (const form of [SIZES, new f.SeqToMultipleTensors(SIZES)])
      expect((await predictionsOf(new f.NNModel(layers, form), people(0)))[0]).toEqual(
        direct.map((value) => expect.closeTo(value, 3)),
      );
  });
});

describe('NNClassifier', () => {
  test('with MSECriterion', async () => {
    const model = await new f.NNClassifier(pair(), new f.MSECriterion())
      .setLearningRate(0.2)
      .setMaxEpoch(40)
      .fit(twoClasses(), quiet);
    expect(await predictionsOf(model, twoClasses())).toEqual([1, 2, 1, 2]);
    for (const p of await predictionsOf(model, twoClasses(), 'probabilities'))
      expect(p[1] + p[2]).toBeCloseTo(1, 3);
  });

  test.each([
    ['numbers', undefined],
    ['lists of one', (label) => [label]],
  ])('as logistic regression, with labels that are %s', async (_, wrap) => {
    const classifier = new f.NNClassifier(logistic(2), new f.ClassNLLCriterion(), [2])
      .setBatchSize(4)
      .setMaxEpoch(10);
    const likelihood = async (model) =>
      (await predictionsOf(model, twoClasses(), 'probabilities')).reduce(
        (all, p, row) => all * p[1 + (row % 2)],
        1,
      );
    const before = await likelihood(new f.NNClassifierModel(classifier.getModel()));
    expect(await likelihood(await classifier.fit(twoClasses(wrap), quiet))).toBeGreaterThan(before);
    const model = await classifier
      .setLearningRate(0.5)
      .setOptimMethod(new f.Adam())
      .fit(twoClasses(wrap), quiet);
    expect(model).toBeInstanceOf(f.NNClassifierModel);
    expect(await predictionsOf(model, twoClasses())).toEqual([1, 2, 1, 2]);
  });

  test('gets over 80 of 100 separable rows right with LBFGS', async () => {
    const classifier = new f.NNClassifier(logistic(), new f.ClassNLLCriterion(), [6])
      .setOptimMethod(new f.LBFGS())
      .setLearningRate(0.1)
      .setBatchSize(100)
      .setMaxEpoch(2);
    expect(await rightIn(await classifier.fit(frameOf(), quiet), frameOf())).toBeGreaterThan(90);
  });

  test('and with Adam and BCE, where a threshold has its effect', async () => {
    const layers = Sequential(Linear(6, 1, { activation: 'sigmoid', ...seeded() }));
    const classifier = new f.NNClassifier(layers, new f.BCECriterion(), new f.SeqToTensor([6]))
      .setOptimMethod(new f.Adam())
      .setLearningRate(0.05)
      .setBatchSize(10)
      .setMaxEpoch(10);
    const [rows, model] = [frameOf(100, 0), await classifier.fit(frameOf(100, 0), quiet)];
    expect(await rightIn(model, rows)).toBeGreaterThan(90);
    const chances = (await predictionsOf(model, rows, 'probabilities')).map((p) => p[1]);
    const strict = chances.map((chance) => Number(chance > 0.9));
    expect(strict).not.toEqual(await predictionsOf(model, rows));
    expect(await predictionsOf(model.copy().setThreshold(0.9), rows)).toEqual(strict);
    expect(await predictionsOf(await classifier.setThreshold(0.9).fit(rows, quiet), rows)).toEqual(
      strict,
    );
  });

  test.each([
    [
      'CrossEntropyCriterion',
      new f.CrossEntropyCriterion(),
      1,
      () => Sequential(Linear(6, 2, seeded())),
    ],
    [
      'CrossEntropyCriterion after another activation',
      new f.CrossEntropyCriterion(),
      1,
      () => Sequential(Linear(6, 2, { activation: 'tanh', ...seeded() })),
    ],
    [
      'SparseCategoricalCrossEntropy',
      new f.SparseCategoricalCrossEntropy(),
      0,
      () => Sequential(Linear(6, 2, { activation: 'softmax', ...seeded() })),
    ],
    ['a function', tf.losses.softmaxCrossEntropy, 0, () => Sequential(Linear(6, 2, seeded()))],
  ])('with %s numbers its outputs as the criterion does', async (_, criterion, first, layers) => {
    const model = await new f.NNClassifier(layers(), criterion)
      .setLearningRate(0.5)
      .setBatchSize(20)
      .setMaxEpoch(10)
      .fit(frameOf(100, first), quiet);
    expect(model.getClasses()).toEqual([first, first + 1]);
    expect(await rightIn(model, frameOf(100, first))).toBeGreaterThan(90);
  });

  test('rejects a label that its criterion has no output for', async () => {
    await expect(
      new f.NNClassifier(logistic(), new f.ClassNLLCriterion()).fit(frameOf(10, 3), quiet),
    ).rejects.toThrow(/row 1: .* is [34].*classes from 1 to 2/);
  });
});

describe('a wrapped model', () => {
  const rows = frame([[[3, 1], 0]]);
  const layers = (...more) =>
    Sequential(
      Linear(2, 2, {
        weights: [
          tf.tensor([
            [0, 1],
            [1, 0],
          ]),
          tf.zeros([2]),
        ],
      }),
      ...more,
    );
  const doubled = f.Preprocessing.of((values) => values.map((value) => 2 * value)).andThen(
    new f.SeqToTensor(),
  );

  test('predicts its outputs, in every form', async () => {
    const first = async (model) => (await predictionsOf(model, rows))[0];
    expect([
      await first(new f.NNModel(layers())),
      await first(new f.NNModel(layers(), [2])),
    ]).toEqual([
      [1, 3],
      [1, 3],
    ]);
    expect(await first(new f.NNModel(layers(), doubled))).toEqual([2, 6]);
    expect(
      await first(
        new f.NNModel(layers()).setSamplePreprocessing(doubled.andThen(new f.TensorToSample())),
      ),
    ).toEqual([2, 6]);
    expect(await weightsOf(new f.NNModel(layers()))).toEqual([0, 1, 1, 0, 0, 0]);
    expect((await first(new f.NNModel(layers(LogSoftMax()))))[1]).toBeCloseTo(
      -Math.log(1 + Math.exp(-2)),
      5,
    );
  });

  test('predicts classes, from 1 after a log-softmax', async () => {
    const [row] = await new f.NNClassifierModel(layers(LogSoftMax()), [2])
      .setPredictionCol('class')
      .transform(rows)
      .collect();
    expect(row).toEqual({
      features: [3, 1],
      label: 0,
      class: 2,
      probability: expect.closeTo(0.8808, 4),
      probabilities: { 1: expect.closeTo(0.1192, 4), 2: expect.closeTo(0.8808, 4) },
    });
    expect(await predictionsOf(new f.NNClassifierModel(layers()), rows)).toEqual([1, 1]);
    expect(
      await predictionsOf(
        new f.NNClassifierModel(layers(), doubled).setClasses(['cat', 'dog']).setFeaturesCol('x'),
        f.DataFrame.fromRows([{ x: [0, 1] }]),
      ),
    ).toEqual(['cat']);
  });
});

describe('what the suites check', () => {
  const classifier = () => new f.NNClassifier(logistic(), new f.ClassNLLCriterion(), [6]);

  test('the defaults, and that each setter has its getter', () => {
    const getters = [
      'FeaturesCol',
      'LabelCol',
      'PredictionCol',
      'BatchSize',
      'MaxEpoch',
      'LearningRate',
      'LearningRateDecay',
      'DataCacheLevel',
      'OptimMethod',
    ];
    const valuesOf = (estimator) => getters.map((name) => estimator[`get${name}`]());
    const [original, changed] = [
      classifier(),
      ['x', 'y', 'z', 4, 10, 0.01, 0.5, f.DISK_AND_DRAM(2), new f.Adam()],
    ];
    const copy = getters.reduce(
      (estimator, name, i) => estimator[`set${name}`](changed[i]),
      original.copy(),
    );
    expect(valuesOf(original)).toEqual([
      'features',
      'label',
      'prediction',
      1,
      50,
      1e-3,
      0,
      f.DRAM,
      new f.SGD(),
    ]);
    expect([valuesOf(copy), copy instanceof f.NNClassifier]).toEqual([changed, true]);
    expect(original.setOptimMethod(new f.Adagrad({ learningRate: 0.3 })).getLearningRate()).toBe(
      0.3,
    );
    expect(
      original.getSamplePreprocessing().apply([[1, 2, 3, 4, 5, 6], 2]).features[0].shape,
    ).toEqual([6]);
  });

  test('both setEndWhen and setMaxEpoch is an error', () => {
    expect(() => classifier().setMaxEpoch(2).setEndWhen(f.Trigger.minLoss(1))).toThrow(/Keep one/);
    expect(() => classifier().setEndWhen(f.Trigger.minLoss(1)).setMaxEpoch(2)).toThrow(/Keep one/);
  });

  test('a batch size that does not divide the rows loses none', async () => {
    const seen = [];
    const criterion = (labels, outputs) => (
      seen.push(...labels.dataSync()),
      tf.losses.meanSquaredError(labels, outputs)
    );
    const rows = f.DataFrame.fromRows(separable().map((row) => ({ ...row, label: row.id })));
    const model = await new f.NNEstimator(Sequential(Linear(6, 1)), criterion)
      .setBatchSize(51)
      .setMaxEpoch(2)
      .fit(rows, quiet);
    const ids = separable().map(({ id }) => id);
    for (const epoch of [seen.slice(0, 100), seen.slice(100)])
      expect(epoch.toSorted((a, b) => a - b)).toEqual(ids);
    expect(seen.slice(0, 100)).not.toEqual(seen.slice(100));
    expect(await model.setBatchSize(51).transform(rows).count()).toBe(100);
  });

  test('sizes that do not match throw', async () => {
    expect(() => new f.NNEstimator(logistic(), new f.MSECriterion(), [2, 4])).toThrow(
      /\[\[2,4\]\].*takes \[\[6\]\]/,
    );
    await expect(classifier().fit(twoClasses(), quiet)).rejects.toThrow(
      /has 2 numbers, and the model takes 6/,
    );
    await expect(
      new f.NNEstimator(pair(), new f.MSECriterion(), [2], [3]).fit(swapped, quiet),
    ).rejects.toThrow(/label.*has 2 numbers, and \[3\] takes 3/);
    await expect(new f.NNEstimator(pair()).fit(twoClasses(), quiet)).rejects.toThrow(
      /has 1 values in each row, but the model gives 2/,
    );
  });

  test('five iterations that are each validated give five entries', async () => {
    const [train, validation] = [
      new f.TrainSummary(scratch()(), 'app'),
      new f.ValidationSummary(scratch()(), 'app'),
    ];
    await classifier()
      .setBatchSize(4)
      .setEndWhen(f.Trigger.maxIteration(5))
      .setValidation(f.Trigger.severalIteration(1), frameOf(), [new f.Loss()], 2)
      .setTrainSummary(train)
      .setValidationSummary(validation)
      .fit(frameOf(), quiet);
    for (const summary of [train, validation])
      expect(summary.readScalar('Loss').map(([step]) => step)).toEqual([1, 2, 3, 4, 5]);
  });

  test('a reload keeps parameters and predictions', async () => {
    const [folder, rows] = [
      scratch()('model'),
      frameOf().withColumn('x', ({ features }) => features),
    ];
    const model = (
      await classifier()
        .setFeaturesCol('x')
        .setPredictionCol('y')
        .setBatchSize(7)
        .setMaxEpoch(2)
        .fit(rows, quiet)
    )
      .setThreshold(0.4)
      .setBatchSize(9);
    await model.save(folder);
    const loaded = await f.NNClassifierModel.load(folder);
    expect([
      loaded.getFeaturesCol(),
      loaded.getPredictionCol(),
      loaded.getBatchSize(),
      loaded.getThreshold(),
    ]).toEqual(['x', 'y', 9, 0.4]);
    expect(await loaded.transform(rows).collect()).toEqual(await model.transform(rows).collect());
    expect(await weightsOf(loaded)).toEqual(await weightsOf(model));
  });
});
