import * as tf from '@tensorflow/tfjs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import type {
  Loss,
  OptimizerSettings,
} from '../../../../../src/learners/network/engines/engine.js';
import { denseNetwork } from '../../../../../src/learners/network/engines/network.js';
import { UsageError } from '../../../../../src/errors.js';
import {
  BACKEND,
  copyState,
  engineFor,
  ENGINES,
  expectClose,
  OPTIMIZERS,
  sparseRows,
  stack,
  stateOf,
  vectors,
} from './fixtures.js';
import { randomModel, realize } from './random-models.js';

describe.each(ENGINES)('the %s engine', (name) => {
  function oneLayer(
    layer: { units: number; activation: string },
    loss: Loss,
    optimizer: OptimizerSettings = { kind: 'sgd', learningRate: 1, momentum: 0 },
  ) {
    const network = denseNetwork(1, [layer]);
    return engineFor(name, { network, sparse: [false], training: { loss, optimizer } });
  }
  const oneRow = (target: number) => ({
    rows: 1,
    inputs: [vectors(1, [1])],
    targets: Float32Array.of(target),
  });

  test('continues to the bit from restored state, whatever ran in between', async () => {
    const property = fc.asyncProperty(randomModel, async (recipe) => {
      const { setup, batch } = realize(recipe);
      const [alone, resumed] = [await engineFor(name, setup), await engineFor(name, setup)];
      for (const rows of [70, 3]) alone.step(batch(rows));
      // A diverged past must leave nothing behind, in padding or anywhere else.
      resumed.setWeights(resumed.getWeights().map((values) => values.fill(NaN)));
      resumed.step(batch(67));
      copyState(alone, resumed);
      for (const rows of [1, 6, 66]) {
        const next = batch(rows);
        resumed.predict(batch(9).inputs, 0, 9);
        expect(resumed.step(next).loss).toBe(alone.step(next).loss);
      }
      expect(stateOf(resumed)).toEqual(stateOf(alone));
      alone.dispose();
      resumed.dispose();
    });
    await fc.assert(property, { seed: 3, numRuns: 12 });
  });

  test('many steps in one call equal one call for each, and end at a loss above its limit', async () => {
    const property = fc.asyncProperty(randomModel, async (recipe) => {
      const { setup, batch } = realize(recipe);
      const [together, apart] = [await engineFor(name, setup), await engineFor(name, setup)];
      const all = batch(80);
      const targetSize = all.targets.length / all.rows;
      const ends = Int32Array.of(1, 4, 74, 76, 80);
      const limits = Float64Array.of(Infinity, Infinity, Infinity, -Infinity, Infinity);
      const { steps, loss, outputs } = together.step(all, { count: 5, ends, limits });
      const singly = Array.from(ends.subarray(0, 4), (end, i) => {
        const first = ends[i - 1] ?? 0;
        const result = apart.step({
          ...{ rows: end - first, inputs: all.inputs, first },
          targets: all.targets.subarray(first * targetSize, end * targetSize),
          rowWeights: all.rowWeights?.subarray(first, end),
        });
        return { ...result, outputs: result.outputs.slice(0, (end - first) * apart.outputSize) };
      });
      expect([steps, loss]).toEqual([4, singly[3].loss]);
      expect([...outputs.subarray(0, 76 * apart.outputSize)]).toEqual(
        singly.flatMap((each) => [...each.outputs]),
      );
      expect(stateOf(together)).toEqual(stateOf(apart));
      together.dispose();
      apart.dispose();
    });
    await fc.assert(property, { seed: 5, numRuns: 6 });
  });

  test("a row's prediction does not depend on the rows beside it", async () => {
    const property = fc.asyncProperty(randomModel, async (recipe) => {
      const { setup, batch } = realize(recipe);
      const engine = await engineFor(name, { ...setup, training: undefined });
      const { inputs } = batch(1100);
      const size = engine.outputSize;
      const all = engine.predict(inputs, 0, 1100).slice();
      let start = 0;
      for (const rows of [1, 1, 2, 3, 4, 5, 7, 13, 30, 970, 64]) {
        const part = engine.predict(inputs, start, start + rows).slice(0, rows * size);
        const expected = all.slice(start * size, (start += rows) * size);
        // TensorFlow's native library picks its routines by the size of the batch.
        if (name === 'tfjs' && BACKEND === 'node') expectClose(part, expected);
        else expect(part).toEqual(expected);
      }
      engine.dispose();
    });
    await fc.assert(property, { seed: 4, numRuns: 20 });
  });

  test.each([1, 5])('leaves the unused rows of a sparse kernel %i wide alone', async (units) => {
    const engine = await engineFor(name, {
      network: denseNetwork(3, [{ units, activation: 'linear' }]),
      sparse: [true],
      training: { loss: 'mse', optimizer: OPTIMIZERS.adam },
    });
    const stepOn = (index: number) => {
      const targets = new Float32Array(units).fill(1);
      engine.step({ rows: 1, inputs: [sparseRows([[[index, 1]]])], targets });
      const parts = [engine.getWeights()[0], ...engine.getOptimizerState().slots[0]];
      return [0, 1, 2].map((row) => parts.map((values) => values[row * units]));
    };
    const [first, second] = [stepOn(0), stepOn(2)];
    expect(first[0]).not.toContain(0);
    expect(second[2]).not.toContain(0);
    expect(second.slice(0, 2)).toEqual([first[0], [0, 0, 0]]);
    expect(stepOn(3)).toEqual(second);
  });

  test('an id outside an embedding contributes nothing', async () => {
    const network = stack(tf.layers.embedding({ inputDim: 2, outputDim: 1, inputLength: 5 }));
    const engine = await engineFor(name, { network, sparse: [false] });
    engine.setWeights([Float32Array.of(3, 4)]);
    const outputs = engine.predict([vectors(5, [1, 2, -1, NaN, 2 ** 32])], 0, 1);
    expect([...outputs]).toEqual([4, 0, 0, 0, 0]);
  });

  test('a saturated sigmoid still learns', async () => {
    const engine = await oneLayer({ units: 1, activation: 'sigmoid' }, 'binaryCrossEntropy');
    engine.setWeights([Float32Array.of(200), Float32Array.of(0)]);
    expect(engine.step(oneRow(0)).loss).toBe(200);
    expect(stateOf(engine)).toEqual([1, 199, -1]);
  });

  test('a saturated softmax still learns', async () => {
    const engine = await oneLayer({ units: 2, activation: 'softmax' }, 'sparseCrossEntropy');
    engine.setWeights([Float32Array.of(200, 0), Float32Array.of(0, 0)]);
    expect(engine.step(oneRow(1)).loss).toBe(200);
    expect(stateOf(engine)).toEqual([1, 199, 1, -1, 1]);
  });

  test('zeroed weights get the true gradient, at the learning rate last set', async () => {
    const engine = await oneLayer({ units: 1, activation: 'sigmoid' }, 'binaryCrossEntropy');
    engine.setLearningRate(0.5);
    expectClose([engine.step(oneRow(1)).loss, ...stateOf(engine)], [Math.LN2, 1, 0.25, 0.25]);
  });

  test('an exact prediction moves nothing, even with an epsilon of 0', async () => {
    const optimizer = { ...OPTIMIZERS.adam, epsilon: 0 };
    const engine = await oneLayer({ units: 1, activation: 'linear' }, 'mae', optimizer);
    engine.step(oneRow(0));
    expectClose(stateOf(engine), [1, 0, 0, 0, 0, 0, 0], 1e-30);
  });

  test('refuses what does not fit the model, and changes nothing', async () => {
    const engine = await oneLayer({ units: 2, activation: 'linear' }, 'mse', OPTIMIZERS.adam);
    const before = stateOf(engine);
    expect(() => engine.predict([vectors(2, [1, 2])], 0, 1)).toThrow(/takes 1 numbers a row/);
    expect(() => engine.predict([sparseRows([[]])], 0, 1)).toThrow(/got sparse rows/);
    expect(() => engine.predict([vectors(1, [1])], 0, 2)).toThrow(RangeError);
    expect(() => engine.step(oneRow(1))).toThrow(/needs 2 targets a row/);
    expect(() => engine.setWeights([Float32Array.of(1, 1), Float32Array.of(1)])).toThrow(
      UsageError,
    );
    expect(() => engine.setOptimizerState({ steps: 5, slots: [[], []] })).toThrow(UsageError);
    expect(stateOf(engine)).toEqual(before);
  });

  test('cannot step without a loss and an optimiser', async () => {
    const network = denseNetwork(1, [{ units: 1, activation: 'linear' }]);
    const engine = await engineFor(name, { network, sparse: [false] });
    expect(() => engine.step(oneRow(1))).toThrow(/only predicts/);
  });
});
