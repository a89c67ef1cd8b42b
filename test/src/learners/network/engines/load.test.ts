import * as tf from '@tensorflow/tfjs';
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import type { Network } from '../../../../../src/learners/network/engines/engine.js';
import { loadEngine } from '../../../../../src/learners/network/engines/load.js';
import { denseNetwork } from '../../../../../src/learners/network/engines/network.js';
import { UsageError } from '../../../../../src/errors.js';
import { networkFrom, OPTIMIZERS, sparseRows, stack, through, vectors } from './fixtures.js';

const { layers } = tf;
const dense = (options = {}) => layers.dense({ units: 4, inputShape: [4], ...options });
const embedding = (options = {}) =>
  layers.embedding({ inputDim: 3, outputDim: 2, inputLength: 4, ...options });

function functional(build: (input: tf.SymbolicTensor) => tf.SymbolicTensor): Network {
  const inputs = tf.input({ shape: [4] });
  return networkFrom(tf.model({ inputs, outputs: build(inputs) }));
}

function logInto(lines: string[]) {
  const record = (line: string) => void lines.push(line);
  return { info: record, warn: record };
}

const twice = dense();
const UNSUPPORTED: [reason: string, network: Network, sparse?: boolean][] = [
  ['Dropout layers', stack(dense(), layers.dropout({ rate: 0.5 }))],
  ['BatchNormalization layers', stack(dense(), layers.batchNormalization())],
  ['Sequential layers', stack(dense(), tf.sequential({ layers: [dense()] }))],
  ['kernel_regularizer', stack(dense({ kernelRegularizer: 'l1l2' }))],
  ['bias_constraint', stack(dense({ biasConstraint: 'nonNeg' }))],
  ['mask_zero', stack(embedding({ maskZero: true }))],
  ['the activation gelu', stack(dense({ activation: 'gelu' }))],
  ['Dense over a sequence', stack(embedding(), layers.dense({ units: 1 }))],
  ['using a layer twice', functional((x) => through(x, twice, twice))],
  [
    'an axis other than the last',
    functional((x) =>
      through([through(x, embedding()), through(x, embedding())], layers.concatenate({ axis: 1 })),
    ),
  ],
  [
    'a sparse input to Add',
    functional((x) => through([x, through(x, dense())], layers.add())),
    true,
  ],
];

test.each(UNSUPPORTED)('falls back to tfjs for %s', async (reason, network, sparse = false) => {
  const training = { loss: 'mse', optimizer: OPTIMIZERS.sgd } as const;
  const setup = { network, sparse: [sparse], training };
  await expect(loadEngine(setup, 'fused')).rejects.toThrow(UsageError);
  await expect(loadEngine(setup, 'fused')).rejects.toThrow(reason);

  const lines: string[] = [];
  const engine = (await loadEngine(setup, 'auto', logInto(lines)))(setup);
  expect([engine.name, ...lines]).toEqual(['tfjs', expect.stringContaining(reason)]);
  const input = sparse ? sparseRows([[[1, 2]], [[3, 1]]]) : vectors(4, [1, 2, 1, 2, 2, 1, 0, 1]);
  const batch = { rows: 2, inputs: [input], targets: new Float32Array(2 * engine.outputSize) };
  const losses = Array.from({ length: 10 }, () => engine.step(batch).loss);
  expect(losses[9]).toBeLessThan(losses[0]);
});

test('picks fused quietly, and its factory takes other sizes', async () => {
  const sized = (size: number) => ({
    network: denseNetwork(size, [{ units: size + 1, activation: 'softmax' }]),
    sparse: [true],
  });
  const lines: string[] = [];
  const engine = (await loadEngine(sized(2), 'auto', logInto(lines)))(sized(7));
  expect([engine.name, engine.inputSizes, engine.outputSize, lines]).toEqual(['fused', [7], 8, []]);
});

test('refuses a model with two outputs, or with the wrong number of inputs', async () => {
  const inputs = tf.input({ shape: [4] });
  const outputs = [through(inputs, dense()), through(inputs, dense())];
  const forked = { network: networkFrom(tf.model({ inputs, outputs })), sparse: [false] };
  await expect(loadEngine(forked)).rejects.toThrow(/2 outputs/);
  await expect(loadEngine({ network: stack(dense()), sparse: [false, false] })).rejects.toThrow(
    /1 inputs/,
  );
});

test('the fused path never loads TensorFlow.js', () => {
  const script = `
    import { createRequire } from 'node:module';
    import { loadEngine } from './src/learners/network/engines/load.ts';
    import { denseNetwork } from './src/learners/network/engines/network.ts';
    const setup = { network: denseNetwork(1, [{ units: 1, activation: 'relu' }]), sparse: [false] };
    const loaded = () => Object.keys(createRequire(import.meta.url).cache).join().includes('tfjs');
    for (const name of ['auto', 'tfjs']) console.log((await loadEngine(setup, name))(setup).name, loaded());`;
  const options = ['--import', 'tsx', '--input-type', 'module', '--eval', script];
  const printed = execFileSync(process.execPath, options, { encoding: 'utf8' });
  expect(printed).toBe('fused false\ntfjs true\n');
});
