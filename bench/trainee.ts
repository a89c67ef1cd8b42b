import type { Engine, EngineName, MiniBatch } from '../src/learners/network/engines/engine.js';
import { loadEngine } from '../src/learners/network/engines/load.js';
import { denseNetwork } from '../src/learners/network/engines/network.js';
import { Random } from '../src/util/random.js';

export const INPUTS = 32;
const LAYERS = [
  { units: 64, activation: 'relu' },
  { units: 32, activation: 'relu' },
  { units: 1, activation: 'sigmoid' },
];
const ADAM = { kind: 'adam', learningRate: 1e-3, beta1: 0.9, beta2: 0.999, epsilon: 1e-7 } as const;

/** An engine and the mini-batches that it cycles through. */
export class Trainee {
  /** Returns to the weights and optimiser state of step 0. */
  readonly restart: () => void;
  private next = 0;

  private constructor(
    readonly engine: Engine,
    private readonly batches: readonly MiniBatch[],
  ) {
    const [weights, state] = [engine.getWeights(), engine.getOptimizerState()];
    this.restart = () => {
      engine.setWeights(weights);
      engine.setOptimizerState(state);
    };
  }

  static async create(name: EngineName, batches: readonly MiniBatch[]): Promise<Trainee> {
    const random = new Random(1);
    const network = denseNetwork(INPUTS, LAYERS);
    for (const { shape, values } of network.weights) {
      if (shape.length === 2) values.set(values.map(() => random.within(Math.sqrt(6 / shape[0]))));
    }
    const training = { loss: 'binaryCrossEntropy', optimizer: ADAM } as const;
    const setup = { network, sparse: [false], training };
    return new Trainee((await loadEngine(setup, name))(setup), batches);
  }

  /** Returns the mean loss. */
  train(steps: number): number {
    let loss = 0;
    for (let i = 0; i < steps; i++)
      loss += this.engine.step(this.batches[this.next++ % this.batches.length]).loss;
    return loss / steps;
  }

  /** Rows a second, over about `duration` milliseconds. */
  rate(duration: number): number {
    const start = performance.now();
    let steps = 0;
    let elapsed = 0;
    while (elapsed < duration) {
      // Bursts grow, so that reading the clock costs a fast engine nothing.
      const burst = 1 + (steps >> 4);
      this.train(burst);
      steps += burst;
      elapsed = performance.now() - start;
    }
    return (1000 * steps * this.batches[0].rows) / elapsed;
  }
}

export function noisyRows(rows: number, random: Random): MiniBatch {
  const values = Float32Array.from({ length: rows * INPUTS }, () => random.within(1.7));
  const targets = Float32Array.from({ length: rows }, (_, row) => {
    const [a, b, c] = values.subarray(row * INPUTS);
    return Number(a * b + c + random.within(1) > 0);
  });
  return { rows, inputs: [{ kind: 'vector', size: INPUTS, values }], targets };
}
