import { existsSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { FusedEngine } from '../../../src/learners/network/engines/fused/fused-engine.js';
import { denseNetwork } from '../../../src/learners/network/engines/network.js';
import { HEADER_WORDS, INSTRUCTION_WORDS, Op, SparseField } from '../../../src/kernels/codes.js';
import { loadAddon, nativeKernels } from '../../../src/kernels/native.js';
import { wasmKernels } from '../../../src/kernels/wasm.js';
import { summaryOf } from '../../support/cli.js';
import { orders } from '../../support/jobs.js';
import { jsonLines, scratch } from '../../support/scratch.js';
import { OPTIMIZERS, sparseRows, vectors } from '../learners/network/engines/fixtures.js';
import { randomCases } from './cases.js';
import { callOf, corrupt, digestOf } from './exercise.js';

// Without a compiler there is nothing to test, but CI has one.
const addon =
  existsSync('dist/kernels.node') || process.env.CI === 'true' ? loadAddon() : undefined;
const sets = addon?.instructionSets.map((name, set) => ({ name, set })) ?? [];

describe.skipIf(sets.length === 0)('native kernels', () => {
  const cases = randomCases(90);

  test.each(sets)('give the bits of WebAssembly with $name', ({ set }) => {
    const digests = (kernels) => cases.map((testCase) => digestOf(testCase, kernels));
    expect(digests(nativeKernels(addon, set))).toEqual(digests(wasmKernels));
  });

  test('run or refuse a plan with a wrong word in it', () => {
    const outcomes = cases.slice(0, 20).map((testCase) => corrupt(testCase, addon, 0, 20));
    expect(outcomes.filter(({ ran, refused }) => ran > 0 && refused > 0)).toHaveLength(20);
  });

  describe('refuse', () => {
    const { memory, places, steps, count } = callOf({
      setup: {
        network: denseNetwork(5, [{ units: 1, activation: 'linear' }]),
        sparse: [true],
        training: { loss: 'mse', optimizer: OPTIMIZERS.adam },
      },
      batch: { rows: 1, inputs: [sparseRows([[[3, 1]]])], targets: Float32Array.of(1) },
      ends: Int32Array.of(1),
    });
    const intact = new Uint32Array(memory);
    /** The word that holds the address of an operand of the first instruction with an op. */
    const operand = (op: Op, position: number) => {
      let at = places[0] / 4;
      while (intact[at] !== op) at += INSTRUCTION_WORDS;
      return at + HEADER_WORDS + 4 * position;
    };
    const pointer = intact[operand(Op.Feed, 1)] / 4;
    const fields = intact[operand(Op.SparseDense, 1)] / 4;
    const offsets = intact[fields + SparseField.Offsets] / 4;
    const rowSet = intact[operand(Op.UpdateRows, 4)] / 4;
    const size = memory.byteLength;

    test.each([
      ['an unknown op', places[0] / 4, 99, /do not fit/],
      ['a weight at the end of memory', operand(Op.SparseDense, 2), size - 16, /do not fit/],
      ['a kernel wider than its output', operand(Op.SparseDense, 2) + 2, 8, /do not fit/],
      ['a second accumulator beyond memory', operand(Op.UpdateRows, 2), size - 64, /do not fit/],
      ['rows beyond memory', pointer, size, /outside/],
      ['values beyond memory', fields + SparseField.Values, size, /outside/],
      ['entries that end beyond memory', offsets + 1, 1000, /outside/],
      ['a row set that is full', rowSet, 5, /outside/],
      ['a step beyond the rows', steps / 4, 1000, /outside/],
    ])('%s', (_, at, value, message) => {
      const { buffer } = intact.with(at, value);
      expect(() => addon.trainer(buffer, 0, ...places)(buffer, steps, count)).toThrow(message);
    });

    test('a smaller memory, a longer table, and what is no memory', () => {
      const train = addon.trainer(memory, 0, ...places);
      expect(() => train(memory.slice(0, 64), steps, count)).toThrow(/smaller/);
      expect(() => train(memory, steps, 2)).toThrow(/outside/);
      expect(() => train({} as ArrayBuffer, steps, count)).toThrow(TypeError);
      expect(train(memory.slice(0), steps, count)).toBe(1);
    });
  });

  test('a store resumes on either kind', { tags: 'full' }, async () => {
    const path = scratch();
    const input = path('in.jsonl', jsonLines(orders(1500)));
    const learn = async (kernels, ...args) => {
      const command = ['learn', input, '--label', 'late', '--ignore', 'id,at', ...args];
      const { model } = await summaryOf(command, '', { env: { FRESHET_KERNELS: kernels } });
      expect(model.kernels).toBe(kernels);
      return model.digest;
    };
    const store = ['--store', path('store')];
    await learn('native', ...store, '--limit', 500);
    await learn('wasm', ...store, '--limit', 500);
    expect(await learn('native', ...store)).toBe(await learn('wasm'));
  });
});

test('a layer whose size is not a whole number is refused', () => {
  const network = denseNetwork(4, [{ units: 2.5, activation: 'linear' }]);
  const weights = network.weights.slice(0, 1);
  const topology = JSON.parse(JSON.stringify(network.topology), (key, value) =>
    key === 'units'
      ? 2.5
      : key === 'config' && 'units' in value
        ? { ...value, use_bias: false }
        : value,
  );
  const setup = { network: { topology, weights }, sparse: [false] };
  expect(() => new FusedEngine(setup, wasmKernels)).toThrow('a layer of size 2.5');
});

test('a cross-entropy is exact to a float32 step', () => {
  const network = denseNetwork(1, [{ units: 1, activation: 'linear' }]);
  network.weights[0].values[0] = 1;
  const optimizer = { ...OPTIMIZERS.sgd, learningRate: 0 };
  const training = { loss: 'binaryCrossEntropy', optimizer } as const;
  const engine = new FusedEngine({ network, sparse: [false], training }, wasmKernels);
  const errors = Array.from({ length: 1500 }, (_, i) => {
    const p = Math.fround(0.99 ** (i + 1));
    const { loss } = engine.step({
      rows: 1,
      inputs: [vectors(1, [p])],
      targets: Float32Array.of(1),
    });
    return Math.abs(loss / -Math.log(p) - 1);
  });
  expect(Math.max(...errors)).toBeLessThan(2 ** -23);
});
