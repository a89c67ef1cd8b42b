import { readdirSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import * as tf from '@tensorflow/tfjs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as f from '../../../index.js';
import { createCache } from '../../../src/nnframes/fit/cache.js';
import { Samples } from '../../../src/nnframes/fit/samples.js';
import { Linear, Sequential } from '../../../src/nnframes/layers.js';
import { Random } from '../../../src/util/random.js';
import { freshet } from '../../support/cli.js';
import { python, pythonTest } from '../../support/python.js';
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

const { Trigger } = f;
const classifier = () =>
  new f.NNClassifier(logistic(), new f.ClassNLLCriterion()).setBatchSize(10).setLearningRate(0.3);

test.each([
  ['maxEpoch', Trigger.maxEpoch(2), 20],
  ['everyEpoch', Trigger.everyEpoch(), 10],
  ['and', Trigger.and(Trigger.maxIteration(8), Trigger.severalIteration(7)), 14],
  ['or', Trigger.or(Trigger.maxEpoch(5), Trigger.severalIteration(13)), 13],
])('%s ends training at its step', async (_, trigger, steps) => {
  const summary = new f.TrainSummary(scratch()(), 'app');
  await classifier().setEndWhen(trigger).setTrainSummary(summary).fit(frameOf(), quiet);
  expect(summary.readScalar('Loss')).toHaveLength(steps);
});

test('minLoss and maxScore end training at the first step that meets them', async () => {
  const [train, validation] = [
    new f.TrainSummary(scratch()(), 'app'),
    new f.ValidationSummary(scratch()(), 'app'),
  ];
  await classifier().setEndWhen(Trigger.minLoss(0.2)).setTrainSummary(train).fit(frameOf(), quiet);
  const losses = train.readScalar('Loss');
  expect(losses.findIndex(([, loss]) => loss < 0.2)).toBe(losses.length - 1);
  const scored = classifier().setEndWhen(Trigger.or(Trigger.maxScore(0.93)));
  await expect(scored.fit(frameOf(), quiet)).rejects.toThrow(/setValidation/);
  await scored
    .setValidation(Trigger.severalIteration(2), frameOf(100, 1, 2), [new f.Top1Accuracy()])
    .setValidationSummary(validation)
    .fit(frameOf(), quiet);
  const scores = validation.readScalar('Top1Accuracy');
  expect(scores.findIndex(([, score]) => score > 0.9301)).toBe(scores.length - 1);
});

test('validation gives what the predictions themselves show', async () => {
  const [summary, held] = [new f.ValidationSummary(scratch()(), 'app'), frameOf(150, 1, 2)];
  const methods = [
    new f.Top1Accuracy(),
    new f.Top5Accuracy(),
    new f.Loss(),
    new f.MAE(),
    new f.AUC(),
  ];
  const model = await classifier()
    .setMaxEpoch(1)
    .setValidation(Trigger.everyEpoch(), held, methods, 64)
    .setValidationSummary(summary)
    .fit(frameOf(), quiet);
  const rows = await model.transform(held).collect();
  const mean = (term, of = rows) => of.reduce((sum, row) => sum + term(row), 0) / of.length;
  const [ones, twos] = [1, 2].map((value) => rows.filter(({ label }) => label === value));
  expect(methods.map(({ name }) => summary.readScalar(name)[0][1])).toEqual(
    [
      mean(({ label, prediction }) => label === prediction),
      1,
      mean(({ label, probabilities }) => -Math.log(probabilities[label])),
      mean(({ label, probabilities }) => 1 - probabilities[label]),
      mean((two) => mean((one) => two.probabilities[2] > one.probabilities[2], ones), twos),
    ].map((value) => expect.closeTo(value, 2)),
  );
});

test.each([
  ['MSECriterion', new f.MSECriterion()],
  ['AbsCriterion', new f.AbsCriterion()],
  ['SmoothL1Criterion', new f.SmoothL1Criterion()],
  ['BCECriterion', new f.BCECriterion()],
  ['a function', (labels, outputs) => tf.abs(tf.sub(labels, outputs)).pow(3)],
])('with %s, the validation loss is the loss that training next reports', async (_, criterion) => {
  const [train, validation, rows] = [
    new f.TrainSummary(scratch()(), 'app'),
    new f.ValidationSummary(scratch()(), 'app'),
    frameOf(50, 0),
  ];
  const layers = Sequential(Linear(6, 1, { activation: 'sigmoid', ...seeded() }));
  const estimator = new f.NNEstimator(layers, criterion)
    .setBatchSize(50)
    .setMaxEpoch(2)
    .setLearningRate(1);
  await estimator
    .setValidation(Trigger.everyEpoch(), rows, [new f.Loss()], 16)
    .setTrainSummary(train)
    .setValidationSummary(validation)
    .fit(rows, quiet);
  expect(validation.readScalar('Loss')[0][1]).toBeCloseTo(train.readScalar('Loss')[1][1], 5);
});

const METHODS = [
  new f.SGD({ momentum: 0.9, learningRateDecay: 0.01, weightDecay: 0.001 }),
  new f.Adam(),
  new f.Adagrad(),
  new f.RMSprop(),
  new f.Adadelta({ epsilon: 0.01 }),
  new f.Adamax(),
  new f.LBFGS({ maxIter: 2, nCorrection: 3 }),
];

test.each(METHODS.map((method) => [method.constructor.name, method]))(
  '%s learns, and resumes from a checkpoint to the bit',
  async (_, method) => {
    const path = scratch()('checkpoint');
    const estimator = () =>
      classifier()
        .setBatchSize(30)
        .setOptimMethod(method)
        .setCheckpoint(path, Trigger.severalIteration(3));
    const whole = await classifier()
      .setBatchSize(30)
      .setOptimMethod(method)
      .setMaxEpoch(8)
      .fit(frameOf(), quiet);
    await estimator()
      .setEndWhen(Trigger.maxIteration(7))
      .fit(frameOf(), { ...quiet, resume: true });
    const logged = [];
    const resumed = await estimator()
      .setMaxEpoch(8)
      .fit(frameOf(), { resume: true, log: { info: (line) => logged.push(line) } });
    expect(logged.join()).toMatch(/after step 6/);
    expect(await weightsOf(resumed)).toEqual(await weightsOf(whole));
    expect(await rightIn(whole, frameOf())).toBeGreaterThan(85);
  },
);

test('checkpoints can be kept side by side, and refuse another estimator', async () => {
  const path = scratch()('checkpoints');
  const estimator = classifier().setMaxEpoch(2).setCheckpoint(path, Trigger.everyEpoch(), false);
  const model = await estimator.fit(frameOf(), quiet);
  expect(readdirSync(path)).toEqual(['step-10', 'step-20']);
  expect(await weightsOf(await estimator.fit(frameOf(), { ...quiet, resume: true }))).toEqual(
    await weightsOf(model),
  );
  await expect(
    estimator.setOptimMethod(new f.Adam()).fit(frameOf(), { ...quiet, resume: true }),
  ).rejects.toThrow(/"sgd".*"adam".*Undo the change/);
});

test('gradients are clipped by value or by norm, until that is cleared', async () => {
  const layers = Sequential(Linear(2, 1, { kernelInitializer: 'zeros', useBias: false }));
  const rows = f.DataFrame.fromRows([{ features: [3, -4], label: 10 }]);
  const estimator = new f.NNEstimator(layers).setLearningRate(1).setMaxEpoch(1);
  const step = async () => weightsOf(await estimator.fit(rows, quiet));
  estimator.setGradientClippingByL2Norm(1);
  expect(await step()).toEqual([expect.closeTo(0.6), expect.closeTo(-0.8)]);
  estimator.clearGradientClipping().setConstantGradientClipping(-2, 1);
  expect(await step()).toEqual([2, -1]);
  estimator.clearGradientClipping();
  expect(await step()).toEqual([60, -80]);
});

test('a loss that explodes is an error with its remedy, and a signal stops fit', async () => {
  const estimator = new f.NNEstimator(Sequential(Linear(6, 1))).setLearningRate(100);
  await expect(estimator.fit(frameOf(), quiet)).rejects.toThrow(/Lower the learning rate/);
  const endless = classifier().setEndWhen(() => false);
  await expect(
    endless.fit(frameOf(), { ...quiet, signal: AbortSignal.timeout(100) }),
  ).rejects.toThrow(/abort/);
});

test('a bad row costs that row alone, and a row with no label is left out', async () => {
  const bad = [
    { features: [1, 2], label: 1 },
    { features: null, label: 1 },
    { features: ['a', 2, 3, 4, 5, 6], label: 1 },
    { ...separable(1)[0], label: 7 },
    { ...separable(1)[0], label: null },
  ];
  const rejected = [];
  const model = await classifier()
    .setMaxEpoch(2)
    .fit(f.DataFrame.fromRows([...separable(), ...bad]), {
      ...quiet,
      onReject: (letter) => rejected.push(letter),
    });
  expect(rejected.map(({ position, code }) => `${position} ${code}`)).toEqual([
    '101 bad_sample',
    '102 bad_sample',
    '103 bad_sample',
    '104 bad_label',
  ]);
  expect(await weightsOf(model)).toEqual(
    await weightsOf(await classifier().setMaxEpoch(2).fit(frameOf(), quiet)),
  );
  await expect(classifier().setLabelCol('lable').fit(frameOf(), quiet)).rejects.toThrow(
    /"lable".*id, features, label/,
  );
});

test('mlp() fits a regression of any scale, and its layers predict by themselves', async () => {
  const rows = f.DataFrame.fromRows(
    separable(300).map(({ features }) => ({
      features,
      label: 1e6 + 100 * features[0] * features[1],
    })),
  );
  const model = await new f.NNEstimator(f.mlp([32]))
    .setTask('auto')
    .setBatchSize(8)
    .setMaxEpoch(30)
    .fit(rows, quiet);
  const results = await model.transform(rows).collect();
  expect(
    results.reduce((sum, { label, prediction }) => sum + Math.abs(label - prediction), 0) / 300,
  ).toBeLessThan(6);
  expect(
    (await model.getModel()).predict(tf.tensor([results[0].features])).dataSync()[0],
  ).toBeCloseTo(results[0].prediction, -0.5);
});

test('random preprocessing varies between epochs only when samples are not cached, and never when scoring', async () => {
  const drawn = [];
  const noting = f.Preprocessing.of((features, draw) => (drawn.push(draw?.()), features)).andThen(
    new f.SeqToTensor(),
  );
  const estimator = new f.NNClassifier(logistic(), new f.ClassNLLCriterion(), noting).setMaxEpoch(
    3,
  );
  await estimator.fit(frameOf(10), quiet);
  const once = drawn.splice(0);
  const model = await estimator.setCachingSample(false).fit(frameOf(10), quiet);
  expect([once.length, drawn.slice(0, 10), new Set(drawn.splice(0)).size]).toEqual([10, once, 30]);
  await predictionsOf(model, frameOf(2));
  expect(drawn).toEqual([undefined, undefined]);
});

test('every cache level gives each row once in each epoch, and leaves nothing behind', async () => {
  const folder = scratch()();
  const levels = fc.oneof(
    fc.constant(f.DRAM),
    fc.constant(f.PMEM(folder)),
    fc.integer({ min: 1, max: 12 }).map((slices) => f.DISK_AND_DRAM(slices, folder)),
  );
  const property = fc.asyncProperty(
    levels,
    fc.array(fc.integer({ min: 1, max: 30_000 }), { minLength: 1, maxLength: 40 }),
    async (level, lengths) => {
      const [cache, random] = [createCache(level), new Random(1)];
      lengths.forEach((length, id) => cache.add(new Float32Array(length).fill(id)));
      for (let epoch = 0; epoch < 2; epoch++) {
        const rows = [...cache.shuffled(random)].sort((a, b) => a[0] - b[0]);
        expect(rows.map((row, id) => row.every((value) => value === id) && row.length)).toEqual(
          lengths,
        );
      }
      await cache.close();
      expect(readdirSync(folder)).toEqual([]);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

test(
  'DISK_AND_DRAM(10) fits a gigabyte of features in under 500 MB',
  { tags: 'full' },
  async () => {
    const script = `
    import * as f from '${pathToFileURL('dist/index.js')}';
    const [SIZE, ROWS, BATCH] = [1024, 2 ** 18, 256];
    const source = { name: 'generated', *open() {
      let state = 1;
      for (let at = 0; at < ROWS; at += BATCH) {
        const values = new Float32Array(BATCH * SIZE);
        for (let i = 0; i < values.length; i++) values[i] = (state = (Math.imul(state, 1664525) + 1013904223) | 0) / 2 ** 31;
        const labels = Float64Array.from({ length: BATCH }, (_, row) => Number(values[row * SIZE] > values[row * SIZE + 500]));
        const columns = new Map([['features', { kind: 'vector', size: SIZE, values }], ['label', { kind: 'number', values: labels }]]);
        yield { batch: new f.Batch({ numRows: BATCH, columns }), position: at };
      }
    } };
    const frame = f.DataFrame.read(source);
    const model = await new f.NNClassifier(f.linear()).setBatchSize(64).setMaxEpoch(2).setDataCacheLevel(f.DISK_AND_DRAM(10)).fit(frame);
    const right = await model.transform(frame.limit(1000)).select('label', 'prediction').filter((row) => row.label === row.prediction).count();
    console.log(JSON.stringify({ right, megabytes: process.resourceUsage().maxRSS / 1024 }));`;
    const { stdout, stderr } = await freshet(['--input-type=module'], script, {
      command: [process.execPath],
    });
    expect(stdout, stderr).not.toBe('');
    const { right, megabytes } = JSON.parse(stdout);
    expect(right).toBeGreaterThan(900);
    expect(megabytes).toBeLessThan(500);
  },
);

pythonTest("TensorBoard's own reader reads the summaries", { tags: 'full' }, async () => {
  const folder = scratch()();
  const train = new f.TrainSummary(folder, 'app')
    .setSummaryTrigger('Parameters', Trigger.everyEpoch())
    .setSummaryTrigger('Throughput', Trigger.everyEpoch());
  const validation = new f.ValidationSummary(folder, 'app');
  await classifier()
    .setMaxEpoch(2)
    .setLearningRateDecay(1)
    .setTrainSummary(train)
    .setValidationSummary(validation)
    .setValidation(Trigger.everyEpoch(), frameOf(), [new f.Top1Accuracy()])
    .fit(frameOf(), quiet);
  const script = `
import json, sys
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
def read(folder):
    events = EventAccumulator(folder, size_guidance={"scalars": 0, "histograms": 0}).Reload()
    scalars = {tag: [[e.step, e.value, e.wall_time] for e in events.Scalars(tag)] for tag in events.Tags()["scalars"]}
    return {"scalars": scalars, "counts": sorted(sum(e.histogram_value.bucket) for tag in events.Tags()["histograms"] for e in events.Histograms(tag))}
print(json.dumps([read(folder) for folder in sys.argv[1:]]))`;
  const [ofTrain, ofValidation] = JSON.parse(
    await python(['-c', script, train.folder, validation.folder]),
  );
  expect(ofTrain.scalars).toEqual(
    Object.fromEntries(
      ['Loss', 'LearningRate', 'Throughput'].map((tag) => [tag, train.readScalar(tag)]),
    ),
  );
  expect(ofTrain.scalars.LearningRate.map(([step, rate]) => [step, rate])).toEqual(
    Array.from({ length: 20 }, (_, i) => [i + 1, expect.closeTo(0.3 / (1 + i), 6)]),
  );
  expect([ofTrain.scalars.Throughput.length, ofTrain.counts]).toEqual([2, [2, 2, 12, 12]]);
  expect(ofValidation.scalars.Top1Accuracy).toEqual(
    [0, 1].map((i) => validation.readScalar('Top1Accuracy')[i]),
  );
});

test('a regression goes on to labels at another level, though its first rows are all outliers', async () => {
  const at = (level) =>
    f.DataFrame.fromRows(separable(200).map((row) => ({ ...row, label: level + row.features[0] })));
  const first = await new f.NNEstimator(f.linear()).setMaxEpoch(1).fit(at(0), quiet);
  const second = await new f.NNEstimator(first).setMaxEpoch(20).fit(at(1000), quiet);
  expect((await predictionsOf(second, at(1000)))[0]).toBeGreaterThan(900);
});

test('the cache of samples keeps sparse indices that a float32 would round', () => {
  const indices = Int32Array.of(3, 2 ** 24, 2 ** 24 + 1, 2 ** 26 + 3);
  const values = Float32Array.of(-1, 2, 3, 4);
  const features = [
    { kind: 'vector', size: 1, values: Float32Array.of(-5) },
    { kind: 'sparse', size: 2 ** 27, offsets: Int32Array.of(0, 4), indices, values },
  ];
  const samples = new Samples(f.DRAM);
  samples.add({ features, start: 0, end: 1, targets: Float64Array.of(1), targetSize: 1 });
  const [example] = samples.shuffled(new Random(1));
  expect([...example.features]).toEqual([
    -5,
    4,
    ...[...indices].flatMap((index, i) => [index, values[i]]),
  ]);
});
