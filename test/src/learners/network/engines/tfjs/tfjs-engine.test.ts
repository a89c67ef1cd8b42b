import * as tf from '@tensorflow/tfjs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { Network } from '../../../../../../src/learners/network/engines/engine.js';
import { denseNetwork, networkOf } from '../../../../../../src/learners/network/engines/network.js';
import { layersModelOf } from '../../../../../../src/learners/network/engines/tfjs/index.js';
import { Random } from '../../../../../../src/util/random.js';
import {
  copyState,
  engineFor,
  expectClose,
  floats,
  OPTIMIZERS,
  randomized,
  stack,
  stateOf,
  vectors,
} from '../fixtures.js';
import { randomModel, realize } from '../random-models.js';

const { sgd, momentum, adam } = OPTIMIZERS;
const random = new Random(1);
const x = floats(7 * 3, () => random.within(1));
const targets = floats(7, () => random.below(2));
const batch = { rows: 7, inputs: [vectors(3, x)], targets };

function regressor(network: Network) {
  return engineFor('tfjs', { network, sparse: [false], training: { loss: 'mse', optimizer: sgd } });
}

test.each([
  [sgd, 'mse', 'linear', 'meanSquaredError', tf.train.sgd(sgd.learningRate)],
  [
    momentum,
    'mae',
    'linear',
    'meanAbsoluteError',
    tf.train.momentum(momentum.learningRate, momentum.momentum),
  ],
  [
    adam,
    'binaryCrossEntropy',
    'sigmoid',
    'binaryCrossentropy',
    tf.train.adam(adam.learningRate, adam.beta1, adam.beta2, adam.epsilon),
  ],
  [
    { kind: 'adagrad', learningRate: 0.05, epsilon: 1e-7 },
    'sparseCrossEntropy',
    'softmax',
    'sparseCategoricalCrossentropy',
    tf.train.adagrad(0.05, 0),
  ],
] as const)(
  '%o with %s trains as TensorFlow.js itself does',
  async (optimizer, loss, activation, ownLoss, ownOptimizer) => {
    const last = { units: activation === 'softmax' ? 2 : 1, activation };
    const network = randomized(denseNetwork(3, [{ units: 5, activation: 'tanh' }, last]));
    const engine = await engineFor('tfjs', {
      network,
      sparse: [false],
      training: { loss, optimizer },
    });
    const model = await layersModelOf(network);
    model.compile({ loss: ownLoss, optimizer: ownOptimizer });
    for (let step = 0; step < 8; step++) {
      const expected = await model.trainOnBatch(tf.tensor(x, [7, 3]), tf.tensor(targets, [7, 1]));
      expectClose([engine.step(batch).loss], [expected as number]);
    }
    networkOf(model).weights.forEach(({ values }, i) =>
      expectClose(engine.getWeights()[i], values),
    );
  },
);

test('leaks no tensors', async () => {
  const property = fc.asyncProperty(randomModel, async (recipe) => {
    const { setup, batch } = realize(recipe);
    const before = tf.memory().numTensors;
    const engine = await engineFor('tfjs', setup);
    const held = tf.memory().numTensors;
    engine.step(batch(3));
    engine.predict(batch(3).inputs, 0, 3);
    copyState(engine, engine);
    expect(tf.memory().numTensors).toBe(held);
    engine.dispose();
    expect(tf.memory().numTensors).toBe(before);
  });
  const stored = tf.backend().numDataIds();
  await fc.assert(property, { seed: 5, numRuns: 25 });
  expect(tf.backend().numDataIds()).toBe(stored);
});

test('dropout draws a new mask at each step, and the same ones after a restore', async () => {
  const network = stack(
    tf.layers.dense({ units: 16, inputShape: [3] }),
    tf.layers.batchNormalization(),
    tf.layers.dropout({ rate: 0.5, seed: 1 }),
    tf.layers.dense({ units: 1 }),
  );
  const [alone, resumed] = [await regressor(network), await regressor(network)];
  alone.step(batch);
  copyState(alone, resumed);
  expect(resumed.step(batch)).toEqual(alone.step(batch));
  expect(stateOf(resumed)).toEqual(stateOf(alone));
  alone.setLearningRate(0);
  expect(alone.step(batch).loss).not.toBe(alone.step(batch).loss);
});

test('applies regularisers and constraints', async () => {
  const kernelRegularizer = tf.regularizers.l2({ l2: 1 });
  const options = { units: 1, inputShape: [1], kernelRegularizer };
  const engine = await regressor(stack(tf.layers.dense({ ...options, biasConstraint: 'nonNeg' })));
  engine.setWeights([Float32Array.of(1), Float32Array.of(0)]);
  engine.step({ rows: 1, inputs: [vectors(1, [0])], targets: Float32Array.of(-1) });
  expectClose(stateOf(engine), [1, 1 - 2 * sgd.learningRate, 0]);
});
