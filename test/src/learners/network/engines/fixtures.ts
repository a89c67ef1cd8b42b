import * as tf from '@tensorflow/tfjs';
import { expect } from 'vitest';
import type {
  Engine,
  EngineName,
  EngineSetup,
  Input,
  Loss,
  MiniBatch,
  Network,
  OptimizerSettings,
} from '../../../../../src/learners/network/engines/engine.js';
import { loadEngine } from '../../../../../src/learners/network/engines/load.js';
import { networkOf } from '../../../../../src/learners/network/engines/network.js';
import { readyBackend } from '../../../../../src/learners/network/engines/tfjs/backend.js';
import { Random } from '../../../../../src/util/random.js';

// This keeps the cpu backend from advertising tfjs-node.
tf.enableProdMode();

export const { name: BACKEND } = await readyBackend();

export const ENGINES = ['fused', 'tfjs'] as const;

/** Epsilons are large, or a gradient that is only rounding error would become a full step. */
export const OPTIMIZERS = {
  sgd: { kind: 'sgd', learningRate: 0.05, momentum: 0 },
  momentum: { kind: 'sgd', learningRate: 0.02, momentum: 0.8 },
  adagrad: { kind: 'adagrad', learningRate: 0.05, epsilon: 1e-4 },
  adam: { kind: 'adam', learningRate: 0.01, beta1: 0.9, beta2: 0.99, epsilon: 1e-3 },
} satisfies Record<string, OptimizerSettings>;

export async function engineFor(name: EngineName, setup: EngineSetup): Promise<Engine> {
  return (await loadEngine(setup, name))(setup);
}

export function floats(length: number, draw: () => number): Float32Array {
  return Float32Array.from({ length }, draw);
}

export function randomized(network: Network, seed = 1): Network {
  const random = new Random(seed);
  const weights = network.weights.map((weight) => {
    const limit = Math.min(0.6, 1.5 / Math.sqrt(weight.shape[0]));
    return { ...weight, values: floats(weight.values.length, () => random.within(limit)) };
  });
  return { ...network, weights };
}

/** The network of a model, which is disposed, with seeded weights. */
export function networkFrom(model: tf.LayersModel, seed = 1): Network {
  const network = randomized(networkOf(model), seed);
  model.dispose();
  return network;
}

export function stack(...layers: tf.layers.Layer[]): Network {
  return networkFrom(tf.sequential({ layers }));
}

export function through(
  input: tf.SymbolicTensor | tf.SymbolicTensor[],
  ...layers: tf.layers.Layer[]
): tf.SymbolicTensor {
  return layers.reduce(
    (x, layer) => layer.apply(x) as tf.SymbolicTensor,
    input,
  ) as tf.SymbolicTensor;
}

export function vectors(size: number, values: ArrayLike<number>): Input {
  return { kind: 'vector', size, values: Float32Array.from(values) };
}

/** Sparse rows from lists of [index, value], behind an entry that belongs to no row. */
export function sparseRows(rows: readonly (readonly [number, number])[][]): Input {
  const entries = [[0, NaN], ...rows.flat()];
  let end = 1;
  return {
    kind: 'sparse',
    size: 1,
    offsets: Int32Array.from([1, ...rows.map((row) => (end += row.length))]),
    indices: Int32Array.from(entries, ([index]) => index),
    values: Float64Array.from(entries, ([, value]) => value),
  };
}

export interface InputShape {
  readonly kind: 'dense' | 'sparse' | 'ids';
  readonly size: number;
}

export const ID_COUNT = 11;

/** Ids and indices repeat, and some are out of range. Some sparse rows are empty. */
function randomInput({ kind, size }: InputShape, rows: number, random: Random): Input {
  if (kind === 'sparse') {
    const entry = (): [number, number] => [random.below(size + 2) - 1, random.within(1)];
    const row = () => Array.from({ length: random.below(6) }, entry);
    return sparseRows(Array.from({ length: rows }, row));
  }
  const id = () => (random.below(20) === 0 ? NaN : random.below(ID_COUNT + 2) - 1);
  return vectors(size, floats(rows * size, kind === 'ids' ? id : () => random.within(1.5)));
}

export function randomBatch(
  inputs: readonly InputShape[],
  loss: Loss,
  outputSize: number,
  rows: number,
  random: Random,
): MiniBatch {
  const targets =
    loss === 'sparseCrossEntropy'
      ? floats(rows, () => random.below(outputSize))
      : floats(rows * outputSize, () =>
          loss === 'binaryCrossEntropy' ? random.below(2) : random.within(2),
        );
  const rowWeights = random.below(2) ? floats(rows, () => random.below(5) / 2) : undefined;
  return {
    rows,
    inputs: inputs.map((input) => randomInput(input, rows, random)),
    targets,
    rowWeights,
  };
}

/** Within `tolerance`, relative to the expected value where that is above 1. NaN is never close. */
export function expectClose(
  actual: ArrayLike<number>,
  expected: ArrayLike<number>,
  tolerance = 5e-5,
) {
  expect(actual.length).toBe(expected.length);
  const errors = Array.from(expected, (x, i) => Math.abs(actual[i] - x) / Math.max(1, Math.abs(x)));
  expect(errors.reduce((worst, error) => Math.max(worst, error), 0)).toBeLessThan(tolerance);
}

/** Every weight and accumulator of an engine, end to end. */
export function stateOf(engine: Engine): number[] {
  const { steps, slots } = engine.getOptimizerState();
  return [steps, ...[...engine.getWeights(), ...slots.flat()].flatMap((values) => [...values])];
}

export function copyState(from: Engine, to: Engine): void {
  to.setWeights(from.getWeights());
  to.setOptimizerState(from.getOptimizerState());
}
