// @module-tag full
import { readFileSync } from 'node:fs';
import * as tf from '@tensorflow/tfjs';
import { describe, expect, test } from 'vitest';
import * as f from '../../../../../../index.js';
import { loadTensorflow } from '../../../../../../src/learners/network/engines/graphs/tensorflow/load.js';
import { loadTfjsEngine } from '../../../../../../src/learners/network/engines/tfjs/index.js';
import { silentLogger as log } from '../../../../../../src/log.js';
import { TFNet } from '../../../../../../src/nnframes/tensorflow/index.js';
import { madeBy } from '../../../../../support/python.js';
import { scratch } from '../../../../../support/scratch.js';
import { expectNear, frameOf, predictionsOf } from './support.js';

const made = await madeBy('tensorflow_cases.py', (folder) => [folder]);
const facts = made && JSON.parse(readFileSync(made('facts.json'), 'utf8'));
const HIDDEN = 'net/hidden/Tanh';

describe.skipIf(!made)('against TensorFlow', () => {
  test.each(['frozen.pb', 'saved', 'graph'])(
    '%s gives the same outputs, before and after a step',
    async (name) => {
      const { features, outputs, labels, stepped } = facts;
      const net = await TFNet.load(made(name));
      expectNear(await predictionsOf(net, features), outputs);
      const estimator = new f.NNEstimator(net, new f.SparseCategoricalCrossEntropy())
        .setLearningRate(0.1)
        .setBatchSize(5)
        .setMaxEpoch(1);
      const path = scratch()('model');
      await (await estimator.fit(frameOf(features, labels), { log })).save(path);
      expectNear(await predictionsOf(await f.NNModel.load(path), features), stepped);
    },
  );

  test.each(['frozen.pb', 'saved', 'graph'])("%s's embedding gets sparse updates", async (name) => {
    const optimizer = { kind: 'adam', beta1: 0.9, beta2: 0.999, epsilon: 1e-8, learningRate: 1e-3 };
    const setup = { network: await loadTensorflow(made(name)), sparse: [] };
    const engine = (await loadTfjsEngine())({ ...setup, training: { loss: 'mse', optimizer } });
    const rowsAfter = (id) => {
      const inputs = engine.inputSizes.map((size) => ({
        kind: 'vector',
        size,
        values: new Float32Array(size).fill(id),
      }));
      engine.step({ rows: 1, inputs, targets: Float32Array.of(1, 0, 0) });
      const table = engine.getWeights().find(({ length }) => length === 40_000);
      return [table.slice(0, 4), table.slice(4, 8)];
    };
    const [first, second] = [rowsAfter(0), rowsAfter(1)];
    engine.dispose();
    expect(second[0]).toEqual(first[0]);
    expect(second[1]).not.toEqual(first[1]);
  });

  test('a graph is cut at named nodes', async () => {
    const [lower, upper] = [{ outputs: [HIDDEN, 'Identity:0'] }, { inputs: [HIDDEN] }];
    const both = facts.hidden.map((row, i) => [...row, ...facts.outputs[i]]);
    expectNear(
      await predictionsOf(await TFNet.load(made('frozen.pb'), lower), facts.features),
      both,
    );
    expectNear(
      await predictionsOf(await TFNet.load(made('frozen.pb'), upper), facts.hidden),
      facts.outputs,
    );
  });

  test('a frozen graph is a layer that gradients pass through', async () => {
    const top = await (
      await TFNet.load(made('frozen.pb'), { inputs: [HIDDEN], freeze: true })
    ).getModel();
    const input = tf.input({ shape: [2] });
    const below = tf.layers.dense({ units: 5, kernelInitializer: 'zeros' }).apply(input);
    const [features, labels] = [
      [
        [1, 0],
        [0, 1],
        [-1, -1],
      ],
      [[2], [0], [1]],
    ];
    const classifier = new f.NNClassifier(tf.model({ inputs: input, outputs: top.apply(below) }));
    const model = await classifier
      .setOptimMethod(new f.Adam({ learningRate: 0.1 }))
      .setBatchSize(3)
      .setMaxEpoch(40)
      .fit(frameOf(features, labels), { log });
    expect(await predictionsOf(model, features)).toEqual(labels);
    const valuesOf = (layers) => layers.getWeights().map((weight) => [...weight.dataSync()]);
    expect(valuesOf(await model.getModel()).slice(2)).toEqual(valuesOf(top));
  });

  test.each([
    ['frozen.pb', { outputs: ['tanh'] }, /no node "tanh".*hidden\/Tanh/],
    ['frozen.pb', { inputs: ['ids'] }, /also depend on "image"/],
    ['saved', { signature: 'other' }, /no signature "other", only: .*serving_default/],
    ['loop', {}, /operations that are not supported: .*While/],
    ['absent.pb', {}, /Cannot load .*absent\.pb/],
  ])('%s with %j is refused', (name, options, message) =>
    expect(TFNet.load(made(name), options)).rejects.toThrow(message),
  );
});

test('a layers model is cut at named layers', async () => {
  const dense = (name, units, more = {}) =>
    tf.layers.dense({ name, units, activation: 'tanh', ...more });
  const layers = tf.sequential({
    layers: [dense('low', 4, { inputShape: [2] }), dense('middle', 3), dense('high', 1)],
  });
  const path = scratch()('model');
  await new f.NNModel(layers).save(path);
  const rows = [
    [1, 2, 3, 4],
    [0, -1, 0.5, 0],
  ];
  const part = await TFNet.load(path, { inputs: ['low'], outputs: ['middle'] });
  expectNear(
    await predictionsOf(part, rows),
    layers.getLayer('middle').apply(tf.tensor(rows)).arraySync(),
    1e-6,
  );
  await expect(TFNet.load(path, { outputs: ['top'] })).rejects.toThrow(
    /no layer "top", only: low, middle, high/,
  );
});
