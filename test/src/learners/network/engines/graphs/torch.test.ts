// @module-tag full
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import * as tf from '@tensorflow/tfjs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import * as f from '../../../../../../index.js';
import { loadOnnx } from '../../../../../../src/learners/network/engines/graphs/onnx/load.js';
import { loadEngine } from '../../../../../../src/learners/network/engines/load.js';
import { python, scriptAt, torchCases } from '../../../../../support/python.js';
import { scratch } from '../../../../../support/scratch.js';
import { expectNear, frameOf, predictionsOf } from './support.js';

const made = await torchCases();
const facts = made && JSON.parse(readFileSync(made('facts.json'), 'utf8'));
const NAMES = [
  'mlp',
  'frozen',
  'cnn',
  'lstm',
  'gru',
  'padded',
  'two-by-two',
  'attention',
  'assorted',
];
const netOf = (name, options?) => f.TorchNet.fromPytorch(made(`${name}.onnx`), options);
const criterionOf = (name) => f.TorchCriterion.fromPytorch(made(`${name}.loss.onnx`));

function logger() {
  const lines = [];
  return { lines, info: (line) => lines.push(line), warn: (line) => lines.push(line) };
}

describe.skipIf(!made)('against PyTorch', () => {
  test.each(NAMES.flatMap((name) => [name, `${name}.script`, `${name}.dynamo`]))(
    '%s gives the same outputs for any number of rows',
    async (file) => {
      const [net, { features, outputs }] = [await netOf(file), facts[file.split('.')[0]]];
      expectNear(await predictionsOf(net, features), outputs);
      expectNear(await predictionsOf(net, features.slice(3, 4)), outputs.slice(3, 4));
    },
  );

  test.each(['resnet', 'resnet.dynamo'])('%s gives the same outputs', async (file) => {
    expectNear(await predictionsOf(await netOf(file), facts.resnet.features), facts.resnet.outputs);
  });

  test('losses, gradients and ten steps agree, and the weights load back', async () => {
    const path = scratch();
    for (const name of NAMES) {
      const { features, labels, losses } = facts[name];
      const estimator = new f.NNEstimator(await netOf(name), await criterionOf(name))
        .setOptimMethod(new f.SGD({ learningRate: 0.05 }))
        .setBatchSize(7);
      for (const steps of [1, 10]) {
        const [summary, log] = [new f.TrainSummary(path(), `${name}.${steps}.log`), logger()];
        const model = await estimator
          .copy()
          .setMaxEpoch(steps)
          .setTrainSummary(summary)
          .fit(frameOf(features, labels), { log });
        expectNear(
          summary.readScalar('Loss').map(([, loss]) => loss),
          losses.slice(0, steps),
        );
        expect(log.lines.join().includes('Training on the fused engine')).toBe(
          ['mlp', 'frozen'].includes(name),
        );
        await model.save(path(`${name}.${steps}`));
      }
    }
    const gaps = Object.entries(
      JSON.parse(await python([scriptAt('torch_cases.py'), 'check', path()])),
    );
    expect(gaps).toHaveLength(2 * NAMES.length);
    expect(gaps.filter(([, gap]) => !(gap < 1e-4))).toEqual([]);
  });

  test.each(['mlp.script', 'mlp.dynamo'])('%s runs on the fused engine', async (file) => {
    const setup = { network: await loadOnnx(made(`${file}.onnx`)), sparse: [] };
    expect((await loadEngine(setup))(setup).name).toBe('fused');
  });

  test.each(['cnn.script', 'cnn.dynamo', 'lstm.script', 'lstm.dynamo'])(
    '%s, an ordinary export, learns',
    async (file) => {
      const { features, labels } = facts[file.split('.')[0]];
      const classifier = new f.NNClassifier(await netOf(file))
        .setOptimMethod(new f.Adam({ learningRate: 0.03 }))
        .setBatchSize(7)
        .setMaxEpoch(30);
      const model = await classifier.fit(frameOf(features, labels), { log: logger() });
      expect(await predictionsOf(model, features)).toEqual(labels);
    },
  );

  test.each(['manual', 'bce'])(
    "the manual's classifier learns its four rows by the %s loss",
    async (loss) => {
      const [features, labels] = [
        [
          [2, 1],
          [1, 2],
          [2, 1],
          [1, 2],
        ],
        [[1], [0], [1], [0]],
      ];
      const classifier = new f.NNClassifier(await netOf('manual'), await criterionOf(loss))
        .setBatchSize(4)
        .setOptimMethod(new f.Adam())
        .setLearningRate(0.01)
        .setMaxEpoch(60);
      expect(
        await predictionsOf(
          await classifier.fit(frameOf(features, labels), { log: logger() }),
          features,
        ),
      ).toEqual(labels);
    },
  );

  test('a classifier takes a weighted loss, and a net can be read as one', async () => {
    const { features, labels, losses, outputs } = facts.gru;
    const [net, summary] = [await netOf('gru'), new f.TrainSummary(scratch()(), 'gru')];
    await new f.NNClassifier(net, await criterionOf('gru'))
      .setBatchSize(7)
      .setMaxEpoch(1)
      .setTrainSummary(summary)
      .fit(frameOf(features, labels), { log: logger() });
    expect(summary.readScalar('Loss')[0][1]).toBeCloseTo(losses[0], 4);
    expect(await predictionsOf(new f.NNClassifierModel(net), features)).toEqual(
      outputs.map((row) => [row.indexOf(Math.max(...row))]),
    );
  });

  async function engineOf(name, options?) {
    const training = { loss: 'mse', optimizer: new f.SGD({ learningRate: 0.01 }).settings };
    const setup = { network: await loadOnnx(made(`${name}.onnx`), options), sparse: [], training };
    const engine = (await loadEngine(setup))(setup);
    const [size] = engine.inputSizes;
    const inputs = [{ kind: 'vector', size, values: new Float32Array(20 * size).fill(1) }];
    return {
      engine,
      inputs,
      step: () =>
        engine.step({ rows: 20, inputs, targets: new Float32Array(20 * engine.outputSize) })
          .outputs,
    };
  }

  test('dropout works in training alone, with a new mask in each step and the same in each run', async () => {
    const [one, other] = [await engineOf('dropout'), await engineOf('dropout')];
    const [predicted, first, second] = [
      one.engine.predict(one.inputs, 0, 20),
      one.step(),
      one.step(),
    ];
    expect(predicted.includes(0)).toBe(false);
    expect(first.filter((value) => value === 0).length / first.length).toBeCloseTo(0.25, 1);
    expect(
      first.every((value, i) => value === 0 || Math.abs(value - predicted[i] / 0.75) < 1e-5),
    ).toBe(true);
    expect(second.map(Boolean)).not.toEqual(first.map(Boolean));
    expect(other.step()).toEqual(first);
  });

  test.each(['cnn', 'lstm', 'attention.dynamo'])('%s leaks no tensors', async (name) => {
    const { engine, inputs, step } = await engineOf(name);
    step();
    const before = tf.memory().numTensors;
    for (let i = 0; i < 3; i++) engine.predict(inputs, 0, step().length / engine.outputSize);
    expect(tf.memory().numTensors).toBe(before);
  });

  test('a mask of infinities is no weight, and a net can come first in a larger model', async () => {
    const { weights } = await loadOnnx(made('attention.onnx'));
    expect(weights.every(({ values }) => values.every(Number.isFinite))).toBe(true);
    const layers = tf.sequential({
      layers: [
        await (await netOf('cnn')).getModel(),
        tf.layers.dense({ units: 3, kernelInitializer: 'zeros' }),
      ],
    });
    const { features, labels } = facts.cnn;
    const classifier = new f.NNClassifier(layers, await criterionOf('smooth'))
      .setOptimMethod(new f.Adam({ learningRate: 0.05 }))
      .setBatchSize(7)
      .setMaxEpoch(40);
    expect(
      await predictionsOf(
        await classifier.fit(frameOf(features, labels), { log: logger() }),
        features,
      ),
    ).toEqual(labels);
  });

  test('freeze keeps the weights that it names', async () => {
    const { engine, step } = await engineOf('gru', { freeze: ['words', 'loop.'] });
    const before = engine.getWeights();
    step();
    expect(
      engine
        .getWeights()
        .filter((values, i) => String(values) !== String(before[i]))
        .map(({ length }) => length)
        .sort(),
    ).toEqual([18, 3]);
    await expect(netOf('gru', { freeze: ['word.'] })).rejects.toThrow(
      /No weight to freeze begins with "word\.".*words\.weight/,
    );
  });

  test('an id out of range is read as zeros, and costs no other row', async () => {
    const [first, ...rest] = await predictionsOf(await netOf('gru'), [
      [1, 99, -50, 1e12],
      ...facts.gru.features,
    ]);
    expect(first.every(Number.isFinite)).toBe(true);
    expectNear(rest, facts.gru.outputs);
  });

  test('what cannot be loaded is refused with the cause', async () => {
    const path = scratch();
    await expect(netOf('strange')).rejects.toThrow(
      /strange\.onnx: it uses operators that are not supported: Atan, CumSum\./,
    );
    await expect(netOf('states')).rejects.toThrow(/first axis of each input and output/);
    cpSync(made('resnet.dynamo.onnx'), path('alone.onnx'));
    await expect(f.TorchNet.fromPytorch(path('alone.onnx'))).rejects.toThrow(
      /Cannot load .*resnet\.dynamo\.onnx\.data/,
    );
    const outside = readFileSync(path('alone.onnx'), 'latin1').replaceAll(
      'resnet.dynamo.onnx.data',
      '../net.dynamo.onnx.data',
    );
    await expect(
      f.TorchNet.fromPytorch(path('up.onnx', Buffer.from(outside, 'latin1'))),
    ).rejects.toThrow(/outside its own folder/);
    await expect(f.TorchNet.fromPytorch(path('empty.onnx', ''))).rejects.toThrow(
      /holds no ONNX graph/,
    );
    const { features, labels } = facts.mlp;
    await expect(
      new f.NNEstimator(await netOf('mlp'), await criterionOf('two-by-two')).fit(
        frameOf(features, labels),
        { log: logger() },
      ),
    ).rejects.toThrow(/takes 2 \+ 1 outputs in each row, but gets 2/);
  });

  test('a damaged file loads or is refused by name', async () => {
    const [path, bytes] = [scratch()('damaged.onnx'), readFileSync(made('two-by-two.onnx'))];
    let refused = 0;
    const damage = fc.asyncProperty(fc.nat(bytes.length - 1), fc.nat(255), async (at, byte) => {
      writeFileSync(path, bytes.with(at, byte));
      await loadOnnx(path).catch((error) =>
        expect([error instanceof f.FreshetError, refused++]).toEqual([true, refused - 1]),
      );
    });
    await fc.assert(damage, { seed: 1, numRuns: 150 });
    expect(refused).toBeGreaterThan(20);
  });
});
