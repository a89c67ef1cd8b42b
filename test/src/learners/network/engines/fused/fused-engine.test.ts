import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { denseNetwork } from '../../../../../../src/learners/network/engines/network.js';
import { engineFor, OPTIMIZERS, sparseRows, stateOf, vectors } from '../fixtures.js';

const sigmoid = (z: number) => 1 / (1 + Math.exp(-z));
const softplus = (z: number) => Math.log1p(Math.exp(z));

test.each(
  Object.entries({
    sigmoid,
    softplus,
    tanh: Math.tanh,
    elu: (z: number) => (z > 0 ? z : Math.expm1(z)),
    swish: (z: number) => z * sigmoid(z),
    mish: (z: number) => z * Math.tanh(softplus(z)),
  }),
)('%s is exact to a few float32 steps, and passes NaN on', async (activation, exact) => {
  const network = denseNetwork(1, [{ units: 1, activation }]);
  network.weights[0].values[0] = 1;
  const engine = await engineFor('fused', { network, sparse: [false] });
  const sizes = Array.from({ length: 2000 }, (_, i) => Math.fround(60 * 0.99 ** i));
  const points = sizes.flatMap((size) => [size, -size]);
  const outputs = engine.predict([vectors(1, points)], 0, points.length);
  expect(Math.max(...points.map((z, i) => Math.abs(outputs[i] / exact(z) - 1)))).toBeLessThan(5e-7);
  const [low, high, missing] = engine.predict([vectors(1, [-1e30, 1e30, NaN])], 0, 3);
  expect([Number.isFinite(low + high), missing]).toEqual([true, NaN]);
});

test.each([OPTIMIZERS.adam, OPTIMIZERS.momentum])(
  'the $kind state of a dead weight never becomes denormal',
  async (optimizer) => {
    const network = denseNetwork(1, [{ units: 1, activation: 'linear' }]);
    const training = { loss: 'mse', optimizer } as const;
    const engine = await engineFor('fused', { network, sparse: [false], training });
    const denormals: number[] = [];
    for (let step = 0; step < 12_000; step++) {
      engine.step({
        rows: 1,
        inputs: [vectors(1, [Number(step === 0)])],
        targets: Float32Array.of(1),
      });
      denormals.push(...stateOf(engine).filter((x) => x !== 0 && Math.abs(x) < 2 ** -126));
    }
    expect(denormals).toEqual([]);
    expect(engine.getOptimizerState().slots[0][0][0]).toBe(0);
  },
);

test('a sparse row may hold more entries than memory had room for', async () => {
  const size = 1000;
  const engine = await engineFor('fused', {
    network: denseNetwork(size, [{ units: 1, activation: 'linear' }]),
    sparse: [true],
    training: { loss: 'mae', optimizer: { kind: 'sgd', learningRate: 1, momentum: 0 } },
  });
  const row = Array.from({ length: 50 * size }, (_, i): [number, number] => [i % size, 1]);
  const inputs = [sparseRows([row])];
  engine.step({ rows: 1, inputs, targets: Float32Array.of(1) });
  expect(engine.getWeights()[0]).toEqual(new Float32Array(size).fill(50));
  expect(engine.predict(inputs, 0, 1)[0]).toBe(50 * 50 * size + 1);
});

test('disposed engines give their memory back', () => {
  const script = `
    import { loadEngine } from './src/learners/network/engines/load.ts';
    import { denseNetwork } from './src/learners/network/engines/network.ts';
    const network = denseNetwork(2 ** 14, [{ units: 64, activation: 'relu' }]);
    const setup = { network, sparse: [true] };
    const create = await loadEngine(setup);
    const kept = Array.from({ length: 250 }, () => { const e = create(setup); e.dispose(); return e; });
    console.log(kept.length && process.memoryUsage.rss());`;
  const options = ['--import', 'tsx', '--input-type', 'module', '--eval', script];
  // Kept, their weights would take a gigabyte.
  expect(Number(execFileSync(process.execPath, options, { encoding: 'utf8' }))).toBeLessThan(500e6);
});
