import * as tf from '@tensorflow/tfjs';
import { expect, test } from 'vitest';
import { denseNetwork, networkOf } from '../../../../../src/learners/network/engines/network.js';
import { layersModelOf } from '../../../../../src/learners/network/engines/tfjs/index.js';
import { engineFor, ENGINES, expectClose, OPTIMIZERS, randomized, vectors } from './fixtures.js';

const ROW = [0.5, -1, 2];

function predictionOf(model: tf.LayersModel): ArrayLike<number> {
  return tf.tidy(() => (model.predict(tf.tensor2d([ROW])) as tf.Tensor).dataSync());
}

function halfFrozenModel(): tf.LayersModel {
  const frozen = tf.layers.dense({ name: 'my_base', units: 3, inputShape: [3], trainable: false });
  return tf.sequential({ layers: [frozen, tf.layers.dense({ units: 3, activation: 'softmax' })] });
}

test("a dense network is one that TensorFlow.js's own loader reads", async () => {
  const network = randomized(
    denseNetwork(3, [
      { units: 5, activation: 'hardSigmoid' },
      { units: 2, activation: 'softmax' },
    ]),
  );
  const model = await tf.loadLayersModel(tf.io.fromMemory({ modelTopology: network.topology }));
  model.setWeights(network.weights.map(({ values, shape }) => tf.tensor(values, [...shape])));
  expect(networkOf(model).weights).toEqual(network.weights);
  const engine = await engineFor('fused', { network, sparse: [false] });
  expectClose(engine.predict([vectors(3, ROW)], 0, 1), predictionOf(model));
});

test.each(ENGINES)('a model made on another backend runs on %s', async (name) => {
  await tf.setBackend('cpu');
  const model = halfFrozenModel();
  const engine = await engineFor(name, { network: networkOf(model), sparse: [false] });
  expectClose(engine.predict([vectors(3, ROW)], 0, 1), predictionOf(model));
});

test('a network becomes the model that it was taken from', async () => {
  const model = halfFrozenModel();
  const copy = await layersModelOf(networkOf(model));
  expect(networkOf(copy)).toEqual(networkOf(model));
  expect(predictionOf(copy)).toEqual(predictionOf(model));
});

test.each(ENGINES)('a model that is frozen as a whole stays frozen on %s', async (name) => {
  const model = halfFrozenModel();
  model.trainable = false;
  const network = networkOf(model);
  const training = { loss: 'sparseCrossEntropy', optimizer: OPTIMIZERS.adam } as const;
  const engine = await engineFor(name, { network, sparse: [false], training });
  engine.step({ rows: 1, inputs: [vectors(3, ROW)], targets: Float32Array.of(1) });
  expect(engine.getWeights()).toEqual(network.weights.map(({ values }) => values));
});
