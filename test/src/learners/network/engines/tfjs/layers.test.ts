// @module-tag full
import * as tf from '@tensorflow/tfjs';
import { describe, expect, onTestFinished, test } from 'vitest';
import type { Engine, EngineSetup } from '../../../../../../src/learners/network/engines/engine.js';
import { networkOf } from '../../../../../../src/learners/network/engines/network.js';
import { layersModelOf } from '../../../../../../src/learners/network/engines/tfjs/index.js';
import { Random } from '../../../../../../src/util/random.js';
import {
  copyState,
  engineFor,
  expectClose,
  OPTIMIZERS,
  stack,
  stateOf,
  vectors,
} from '../fixtures.js';
import { KINDS, modelOf, type Kind } from './layer-kinds.js';

const DESCENT = { loss: 'mse', optimizer: { ...OPTIMIZERS.sgd, learningRate: 1 } } as const;

async function engineOf(setup: EngineSetup): Promise<Engine> {
  const engine = await engineFor('tfjs', setup);
  onTestFinished(() => engine.dispose());
  return engine;
}

describe.each(Object.keys(KINDS) as Kind[])('%s', (kind) => {
  test('learns, and leaves no tensor behind', async () => {
    const { setup, batch } = modelOf(kind);
    const before = tf.memory().numTensors;
    const engine = await engineOf(setup);
    for (let step = 0; step < 30; step++) engine.step(batch(16));
    const { inputs, targets } = batch(50);
    const outputs = engine.predict(inputs, 0, 50);
    expect(targets.filter((target, i) => target * outputs[i] > 0).length).toBeGreaterThan(44);
    engine.dispose();
    expect(tf.memory().numTensors).toBe(before);
  });

  test('moves each weight by the slope of the loss', async () => {
    const { setup, batch } = modelOf(kind);
    const engine = await engineOf({ ...setup, training: DESCENT });
    const [rows, start, state] = [batch(3), engine.getWeights(), engine.getOptimizerState()];
    const lossAt = (weights: Float32Array[]) => {
      engine.setWeights(weights);
      engine.setOptimizerState(state);
      return engine.step(rows).loss;
    };
    lossAt(start);
    const [end, random, nudge] = [engine.getWeights(), new Random(2), 1e-3];
    start.forEach((values, i) => {
      if (setup.network.weights[i].name.includes('moving')) return;
      const direction = values.map(() => random.within(1));
      const moved = (by: number) =>
        start.with(
          i,
          values.map((x, j) => x + by * direction[j]),
        );
      const slope = (lossAt(moved(nudge)) - lossAt(moved(-nudge))) / (2 * nudge);
      const claimed = values.reduce((sum, x, j) => sum + (x - end[i][j]) * direction[j], 0);
      expectClose([claimed], [slope], 3e-3);
    });
  });

  test('continues to the bit from restored weights and optimiser state', async () => {
    const { setup, batch } = modelOf(kind);
    const [alone, resumed] = [await engineOf(setup), await engineOf(setup)];
    for (const rows of [5, 2]) alone.step(batch(rows));
    resumed.step(batch(3));
    copyState(alone, resumed);
    for (const next of [batch(1), batch(7)]) expect(resumed.step(next)).toEqual(alone.step(next));
    expect(stateOf(resumed)).toEqual(stateOf(alone));
  });

  // TensorFlow.js's own layer cannot train without a scale.
  if (kind === 'bare batchNormalization') return;

  test('computes what the plain model does on the cpu backend', async () => {
    const { setup, batch } = modelOf(kind);
    const [rows, model] = [batch(4), await layersModelOf(setup.network)];
    await tf.setBackend('cpu');
    const [before, during, after] = [false, true, false].map((training) =>
      tf.tidy(() => {
        const x = tf.tensor(rows.inputs[0].values as Float32Array, [4, ...KINDS[kind][0]]);
        return [model.call(x, { training })].flat()[0].dataSync();
      }),
    );
    const engine = await engineOf(setup);
    expectClose(engine.predict(rows.inputs, 0, 4), before);
    if (kind.includes('dropout')) return;
    engine.setLearningRate(0);
    expectClose(engine.step(rows).outputs, during);
    expectClose(engine.predict(rows.inputs, 0, 4), after);
  });
});

test('weights do not change with the arrays that they were set from', async () => {
  const engine = await engineOf(modelOf('embedding').setup);
  const [given, expected] = [engine.getWeights(), engine.getWeights()];
  engine.setWeights(given);
  for (const values of given) values.fill(NaN);
  expect(engine.getWeights()).toEqual(expected);
});

test('a masked id is skipped, wherever it stands', async () => {
  const engine = await engineOf(modelOf('masked embedding').setup);
  const outputs = engine.predict([vectors(4, [1, 3, 0, 0, 0, 1, 0, 3, 3, 1, 0, 0])], 0, 3);
  expectClose([outputs[1]], [outputs[0]], 1e-6);
  expect(outputs[2]).not.toBeCloseTo(outputs[0], 4);
});

test('a frozen batch normalisation keeps its averages', async () => {
  const frozen = tf.layers.batchNormalization({ inputShape: [1], trainable: false });
  const network = stack(frozen, tf.layers.dense({ units: 1 }));
  const engine = await engineOf({ network, sparse: [false], training: DESCENT });
  engine.setWeights(engine.getWeights().map((values) => values.fill(1)));
  engine.step({ rows: 2, inputs: [vectors(1, [3, 9])], targets: Float32Array.of(0, 0) });
  const kept = engine.getWeights().filter((values) => values[0] === 1);
  expect(kept).toHaveLength(4);
});

test('a stateful layer is refused', async () => {
  const network = stack(tf.layers.gru({ units: 1, stateful: true, batchInputShape: [1, 2, 1] }));
  await expect(engineOf({ network, sparse: [false] })).rejects.toThrow(/is stateful.*Remove/);
});

test('10,000 steps leak no tensors', async () => {
  const network = stack(tf.layers.embedding({ inputDim: 3, outputDim: 1, inputLength: 1 }));
  const training = { loss: 'mse', optimizer: OPTIMIZERS.sgd } as const;
  const engine = await engineOf({ network, sparse: [false], training });
  const held = () => [tf.memory().numTensors, tf.memory().numBytes, tf.backend().numDataIds()];
  const before = held();
  for (let step = 0; step < 10_000; step++) {
    engine.step({ rows: 1, inputs: [vectors(1, [step % 4])], targets: Float32Array.of(1) });
  }
  expect(held()).toEqual(before);
});

test.each([
  [1, [1 / 4, 2 / 6, 3 / 4, 4 / 6]],
  [-2, [1 / 4, 2 / 6, 3 / 4, 4 / 6]],
  [-1, [1 / 3, 2 / 3, 3 / 7, 4 / 7]],
  [
    [1, 2],
    [0.1, 0.2, 0.3, 0.4],
  ],
])('a softmax keeps to the axis %j, as the last layer or not', async (axis, expected) => {
  for (const after of [[], [tf.layers.flatten()]]) {
    const layers = [tf.layers.softmax({ inputShape: [2, 2], axis }), ...after];
    const engine = await engineOf({
      network: networkOf(tf.sequential({ layers })),
      sparse: [false],
    });
    expectClose(engine.predict([vectors(4, [1, 2, 3, 4].map(Math.log))], 0, 1), expected);
  }
});

test('a softmax across rows is refused', async () => {
  const layers = [tf.layers.softmax({ inputShape: [2], axis: 0 })];
  await expect(
    engineOf({ network: networkOf(tf.sequential({ layers })), sparse: [false] }),
  ).rejects.toThrow('not within a row');
});
