import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { Engine, MiniBatch } from '../../../../../src/learners/network/engines/engine.js';
import { BACKEND, copyState, engineFor, expectClose, stateOf } from './fixtures.js';
import { randomModel, realize } from './random-models.js';

/** Single rows, odd counts, and more than one chunk of the fused engine. */
const rowCounts = fc.array(fc.constantFrom(1, 2, 5, 32, 65, 131), { minLength: 4, maxLength: 4 });

function expectSameStep(a: Engine, b: Engine, batch: MiniBatch): void {
  const length = batch.rows * a.outputSize;
  const [first, second] = [a.step(batch), b.step(batch)];
  expectClose(first.outputs.subarray(0, length), second.outputs.subarray(0, length));
  expectClose([first.loss], [second.loss]);
  expectClose(stateOf(a), stateOf(b));
}

test('the engines agree on outputs, loss, weights and optimiser state', async () => {
  const property = fc.asyncProperty(randomModel, rowCounts, async (recipe, counts) => {
    const { setup, batch } = realize(recipe);
    const [fused, tfjs] = [await engineFor('fused', setup), await engineFor('tfjs', setup)];
    expect([fused.inputSizes, fused.outputSize]).toEqual([tfjs.inputSizes, tfjs.outputSize]);
    for (const rows of counts) expectSameStep(fused, tfjs, batch(rows));
    const { inputs } = batch(9);
    const expected = tfjs.predict(inputs, 2, 9);
    expectClose(fused.predict(inputs, 2, 9).subarray(0, expected.length), expected);
    tfjs.dispose();
  });
  await fc.assert(property, { seed: 1, numRuns: BACKEND === 'wasm' ? 120 : 40 });
});

test.each([
  ['fused', 'tfjs'],
  ['tfjs', 'fused'],
] as const)('training moves from %s to %s', async (from, to) => {
  const property = fc.asyncProperty(randomModel, async (recipe) => {
    const { setup, batch } = realize(recipe);
    const [first, second] = [await engineFor(from, setup), await engineFor(to, setup)];
    for (let i = 0; i < 3; i++) first.step(batch(7));
    copyState(first, second);
    expect(stateOf(second)).toEqual(stateOf(first));
    expectSameStep(first, second, batch(7));
    first.dispose();
    second.dispose();
  });
  await fc.assert(property, { seed: 2, numRuns: 15 });
});
