import * as tf from '@tensorflow/tfjs';
import fc from 'fast-check';
import type {
  EngineSetup,
  Loss,
  MiniBatch,
} from '../../../../../src/learners/network/engines/engine.js';
import { Random } from '../../../../../src/util/random.js';
import { ID_COUNT, networkFrom, OPTIMIZERS, randomBatch, through } from './fixtures.js';

export const ACTIVATIONS = [
  ...['linear', 'relu', 'relu6', 'elu', 'selu', 'sigmoid', 'hardSigmoid'],
  ...['tanh', 'softplus', 'softsign', 'swish', 'mish', 'softmax'],
] as 'linear'[];

const EXTRAS = {
  none: (x) => x,
  relu: (x) => through(x, tf.layers.reLU()),
  cappedRelu: (x) => through(x, tf.layers.reLU({ maxValue: 0.4 })),
  leakyRelu: (x) => through(x, tf.layers.leakyReLU({ alpha: 0.2 })),
  elu: (x) => through(x, tf.layers.elu()),
  softmax: (x) => through(x, tf.layers.softmax()),
  residual: (x) =>
    through([x, through(x, tf.layers.dense({ units: x.shape[1] as number })), x], tf.layers.add()),
  skip: (x) =>
    through([through(x, tf.layers.activation({ activation: 'tanh' })), x], tf.layers.concatenate()),
} satisfies Record<string, (x: tf.SymbolicTensor) => tf.SymbolicTensor>;

/** Around the widths of a vector and of each tile. */
const width = fc.constantFrom(1, 2, 3, 5, 7, 8, 13, 33, 67);
const trainable = fc.constantFrom(true, true, true, false);

export const randomModel = fc.record({
  inputs: fc.array(
    fc.record({ kind: fc.constantFrom('dense', 'sparse', 'ids'), size: width, width, trainable }),
    { minLength: 1, maxLength: 3 },
  ),
  hidden: fc.array(
    fc.record({
      units: width,
      activation: fc.constantFrom(...ACTIVATIONS),
      useBias: fc.boolean(),
      trainable,
      extra: fc.constantFrom(...(Object.keys(EXTRAS) as (keyof typeof EXTRAS)[])),
    }),
    { maxLength: 3 },
  ),
  outputs: fc.constantFrom(1, 2, 3, 9),
  loss: fc.constantFrom<Loss>('mse', 'mae', 'huber', 'binaryCrossEntropy', 'sparseCrossEntropy'),
  head: fc.constantFrom('inside', 'layer', 'mismatched'),
  optimizer: fc.constantFrom(...Object.values(OPTIMIZERS)),
  seed: fc.nat(),
});

type Recipe = typeof randomModel extends fc.Arbitrary<infer Value> ? Value : never;

function branch(
  { kind, size, width, trainable }: Recipe['inputs'][number],
  input: tf.SymbolicTensor,
) {
  if (kind === 'dense') return input;
  if (kind === 'sparse') return through(input, tf.layers.dense({ units: width, trainable }));
  const embed = (outputDim: number) =>
    through(input, tf.layers.embedding({ inputDim: ID_COUNT, outputDim, trainable }));
  if (size > 8) return through(embed(3), tf.layers.reshape({ targetShape: [3 * size] }));
  return through([embed(width), embed(2)], tf.layers.concatenate(), tf.layers.flatten());
}

function headOf({ loss, head, outputs: units }: Recipe): tf.layers.Layer[] {
  if (!loss.endsWith('CrossEntropy')) return [tf.layers.dense({ units })];
  // With the other activation, the loss has to come from probabilities.
  const softmax = (loss === 'sparseCrossEntropy') !== (head === 'mismatched' && units > 1);
  const activation = softmax ? 'softmax' : 'sigmoid';
  if (head !== 'layer') return [tf.layers.dense({ units, activation })];
  const last = softmax ? tf.layers.softmax() : tf.layers.activation({ activation });
  return [tf.layers.dense({ units }), last];
}

/** A recipe's setup, and a seeded supply of mini-batches for it. */
export function realize(recipe: Recipe): { setup: EngineSetup; batch(rows: number): MiniBatch } {
  const { loss, optimizer, seed } = recipe;
  const inputs = recipe.inputs.map(({ kind, size }) =>
    tf.input({ shape: [size], dtype: kind === 'ids' && seed % 2 ? 'int32' : 'float32' }),
  );
  const branches = recipe.inputs.map((input, i) => branch(input, inputs[i]));
  let x = branches.length > 1 ? through(branches, tf.layers.concatenate()) : branches[0];
  for (const { extra, ...dense } of recipe.hidden) {
    x = EXTRAS[extra](through(x, tf.layers.dense(dense)));
  }
  const network = networkFrom(tf.model({ inputs, outputs: through(x, ...headOf(recipe)) }), seed);
  const sparse = recipe.inputs.map(({ kind }) => kind === 'sparse');
  const random = new Random(seed);
  return {
    setup: { network, sparse, training: { loss, optimizer } },
    batch: (rows) => randomBatch(recipe.inputs, loss, recipe.outputs, rows, random),
  };
}
