// An imported embedding that is large enough for sparse updates, against the same one cut short.
import { writeFileSync } from 'node:fs';
import * as tf from '@tensorflow/tfjs';
import { expect, onTestFinished, test } from 'vitest';
import { OnnxGraph } from '../../../../../../app/onnx/graph.js';
import { loadOnnx } from '../../../../../../src/learners/network/engines/graphs/onnx/load.js';
import { loadTensorflow } from '../../../../../../src/learners/network/engines/graphs/tensorflow/load.js';
import { networkOf } from '../../../../../../src/learners/network/engines/network.js';
import { loadTfjsEngine } from '../../../../../../src/learners/network/engines/tfjs/index.js';
import { writeEmbeddingGraph } from '../../../../../fixtures/library.js';
import { scratch } from '../../../../../support/scratch.js';

const [LARGE, SMALL] = [10_000, 8];
const ADAM = { kind: 'adam', beta1: 0.9, beta2: 0.999, epsilon: 1e-8, learningRate: 0.1 };

/** The product of two look-ups in one table. */
async function engineOf(height, optimizer) {
  const graph = new OnnxGraph();
  const values = Array.from({ length: 2 * height }, (_, i) => Math.sin(i + 1));
  const table = graph.constant('float', values, [height, 2]);
  const rows = ['a', 'b'].map((name) => graph.node('Gather', [table, graph.input(name, 'int64')]));
  graph.output('y', graph.reshape(graph.node('Mul', rows), [-1, 2]), 'float', 2);
  const path = scratch()('net.onnx');
  writeFileSync(path, graph.encode({}));
  const setup = { network: await loadOnnx(path), sparse: [], training: { loss: 'mse', optimizer } };
  const engine = (await loadTfjsEngine())(setup);
  onTestFinished(() => engine.dispose());
  return engine;
}

const batchOf = (...columns) => ({
  rows: columns[0].length,
  inputs: columns.map((ids) => ({ kind: 'vector', size: 1, values: Float32Array.from(ids) })),
  targets: new Float32Array(2 * columns[0].length).fill(1),
});
const BATCHES = [batchOf([0, 1, 1], [1, 2, 1e6]), batchOf([3, 4], [3, 5]), batchOf([0, 5], [2, 7])];

test.each([
  { kind: 'sgd', momentum: 0, learningRate: 0.5, clipNorm: 0.3 },
  { kind: 'adagrad', epsilon: 1e-7, learningRate: 0.1 },
])('with $kind it learns what dense updates do', async (optimizer) => {
  const engines = [await engineOf(LARGE, optimizer), await engineOf(SMALL, optimizer)];
  const [before] = engines[1].getWeights();
  const [sparse, dense] = engines.map((engine) => {
    for (const batch of BATCHES) engine.step(batch);
    const [table] = engine.getWeights();
    return [...table.subarray(0, 2 * SMALL), ...engine.predict(BATCHES[0].inputs, 0, 3)];
  });
  expect(dense[0]).not.toBe(before[0]);
  expect(sparse).toEqual(dense.map((value) => expect.closeTo(value, 5)));
});

test('with Adam an unused row rests, a restored engine goes on to the bit, and nothing leaks', async () => {
  const [first, second] = [await engineOf(LARGE, ADAM), await engineOf(LARGE, ADAM)];
  first.step(BATCHES[0]);
  const [rested, tensors] = [first.getWeights()[0].slice(0, 6), tf.memory().numTensors];
  first.step(BATCHES[1]);
  expect(first.getWeights()[0].slice(0, 6)).toEqual(rested);
  expect(tf.memory().numTensors).toBe(tensors);
  second.setWeights(first.getWeights());
  second.setOptimizerState(first.getOptimizerState());
  for (const engine of [first, second]) engine.step(BATCHES[2]);
  expect(second.getWeights()).toEqual(first.getWeights());
});

test('what began with dense updates goes on with them, through every later checkpoint', async () => {
  const dense = await engineOf(SMALL, ADAM);
  let old = await engineOf(LARGE, ADAM);
  const { steps, slots } = old.getOptimizerState();
  old.setOptimizerState({ steps, slots });
  for (const batch of BATCHES) {
    for (const engine of [dense, old]) engine.step(batch);
    const resumed = await engineOf(LARGE, ADAM);
    resumed.setWeights(old.getWeights());
    resumed.setOptimizerState(old.getOptimizerState());
    old = resumed;
  }
  expect([...old.getWeights()[0].subarray(0, 2 * SMALL)]).toEqual(
    Array.from(dense.getWeights()[0], (value) => expect.closeTo(value, 6)),
  );
});

test("a layers model's large embedding learns what a small one does", async () => {
  const tables = [];
  for (const inputDim of [LARGE, SMALL]) {
    const values = Float32Array.from({ length: 2 * inputDim }, (_, i) => Math.sin(i + 1));
    const model = tf.sequential({
      layers: [
        tf.layers.embedding({ inputDim, outputDim: 2, inputLength: 1 }),
        tf.layers.flatten(),
      ],
    });
    const training = { loss: 'mse', optimizer: ADAM };
    const engine = (await loadTfjsEngine())({ network: networkOf(model), sparse: [], training });
    engine.setWeights([values]);
    for (const ids of [[0, 1, 1, -1], [3, 1e6], [0]]) engine.step(batchOf(ids));
    tables.push([...engine.getWeights()[0].subarray(0, 2 * SMALL)]);
    expect(tables.at(-1)[0]).not.toBe(values[0]);
    for (const each of [engine, model]) each.dispose();
  }
  expect(tables[0]).toEqual(tables[1].map((value) => expect.closeTo(value, 6)));
});

test("an id outside a TensorFlow graph's embedding gives zeros, and learns nothing", async () => {
  const folder = scratch()('graph');
  writeEmbeddingGraph(folder);
  const training = { loss: 'mse', optimizer: { kind: 'sgd', momentum: 0, learningRate: 1 } };
  const setup = { network: await loadTensorflow(folder), sparse: [], training };
  const engine = (await loadTfjsEngine())(setup);
  onTestFinished(() => engine.dispose());
  const batch = batchOf([1, 7, -1, 1]);
  expect([...engine.predict(batch.inputs, 0, 4)]).toEqual([3, 4, 0, 0, 0, 0, 3, 4]);
  engine.step(batch);
  expect([...engine.getWeights()[0]]).toEqual([1, 2, 2, 2.5, 5, 6]);
});
