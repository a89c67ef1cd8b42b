import type { Engine, EngineName, MiniBatch } from '../src/engines/engine.js';
import { loadEngine } from '../src/engines/load.js';
import { denseNetwork } from '../src/engines/network.js';
import { Random } from '../src/util/random.js';
import type { Figure } from './figure.js';

const INPUTS = 32;
const LAYERS = [
  { units: 64, activation: 'relu' },
  { units: 32, activation: 'relu' },
  { units: 1, activation: 'sigmoid' },
];
const ADAM = { kind: 'adam', learningRate: 1e-3, beta1: 0.9, beta2: 0.999, epsilon: 1e-7 } as const;

const RACES = [{ rows: 1, target: 150 }, { rows: 32, target: 30 }, { rows: 256 }];
const DISTINCT_ROWS = 8192;
const WARM_UP_MS = 500;
const ROUNDS = 9;
const ROUND_MS = 100;
const LONG_RUN_STEPS = 1_000_000;
/** The same speed, allowing for noise. Denormals would cost several times, not a tenth. */
const LEAST_LATE_RATIO = 0.9;

/** The training step of an MLP 32-64-32-1 with Adam, on both engines. */
export async function benchStep(): Promise<Figure[]> {
  const figures: Figure[] = [];
  for (const { rows, target } of RACES) {
    const race = compare(await Trainee.create('fused', rows), await Trainee.create('tfjs', rows));
    figures.push(
      { name: `fused step, batch ${rows}`, value: race.first, unit: 'rows/s' },
      { name: `tfjs wasm step, batch ${rows}`, value: race.second, unit: 'rows/s' },
      ratioFigure(`fused over tfjs wasm, batch ${rows}`, race.ratio, target),
    );
  }

  const old = await Trainee.create('fused', 1);
  old.train(LONG_RUN_STEPS);
  const young = await Trainee.create('fused', 1);
  const { ratio } = compare(old, young, () => young.restart());
  figures.push(ratioFigure('fused after a million steps over early', ratio, LEAST_LATE_RATIO));
  return figures;
}

function ratioFigure(name: string, value: number, least?: number): Figure {
  const goal = least === undefined ? {} : { target: `≥ ${least}×`, met: value >= least };
  return { name, value, unit: '×', ...goal };
}

/** Median rates over alternating rounds, so that both see the same load. Disposes both. */
function compare(
  a: Trainee,
  b: Trainee,
  beforeRound?: () => void,
): { first: number; second: number; ratio: number } {
  a.rate(WARM_UP_MS);
  b.rate(WARM_UP_MS);
  const rounds = Array.from({ length: ROUNDS }, () => {
    beforeRound?.();
    return [a.rate(ROUND_MS), b.rate(ROUND_MS)];
  });
  a.engine.dispose();
  b.engine.dispose();
  const [first, second] = [0, 1].map((side) => median(rounds.map((rates) => rates[side])));
  return { first, second, ratio: first / second };
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** An engine and the mini-batches that it cycles through. */
class Trainee {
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

  static async create(name: EngineName, rows: number): Promise<Trainee> {
    const random = new Random(1);
    const network = denseNetwork(INPUTS, LAYERS);
    for (const { shape, values } of network.weights) {
      if (shape.length === 2) values.set(values.map(() => random.within(Math.sqrt(6 / shape[0]))));
    }
    const training = { loss: 'binaryCrossEntropy', optimizer: ADAM } as const;
    const setup = { network, sparse: [false], training };
    const batches = Array.from({ length: DISTINCT_ROWS / rows }, () => noisyRows(rows, random));
    return new Trainee((await loadEngine(setup, name))(setup), batches);
  }

  train(steps: number): void {
    for (let i = 0; i < steps; i++)
      this.engine.step(this.batches[this.next++ % this.batches.length]);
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

function noisyRows(rows: number, random: Random): MiniBatch {
  const values = Float32Array.from({ length: rows * INPUTS }, () => random.within(1.7));
  const targets = Float32Array.from({ length: rows }, (_, row) => {
    const [a, b, c] = values.subarray(row * INPUTS);
    return Number(a * b + c + random.within(1) > 0);
  });
  return { rows, inputs: [{ kind: 'vector', size: INPUTS, values }], targets };
}
