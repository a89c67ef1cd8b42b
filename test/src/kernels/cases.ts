import fc from 'fast-check';
import type { EngineSetup, MiniBatch } from '../../../src/learners/network/engines/engine.js';
import { denseNetwork } from '../../../src/learners/network/engines/network.js';
import { Random } from '../../../src/util/random.js';
import {
  OPTIMIZERS,
  randomBatch,
  randomized,
  vectors,
} from '../learners/network/engines/fixtures.js';
import { randomModel, realize } from '../learners/network/engines/random-models.js';

/** Around the heights of a tile, of a transposed product and of a chunk. */
const STEP_ROWS = [1, 2, 1, 3, 4, 7, 8, 9, 64, 65, 1, 137];
const TINY = [1e-45, -1e-41, 1e-38, 1e-20, -1e-15, 0, -0];
const WILD = [...TINY, NaN, Infinity, -Infinity, 3e38, -1e20, 90, -70];

/** A model, and rows that are cut into steps. */
export interface Case {
  readonly setup: EngineSetup;
  readonly batch: MiniBatch;
  readonly ends: Int32Array;
}

/** Of every three cases, one has ordinary numbers, one tiny ones too, and one a few of every kind. */
function caseOf(setup: EngineSetup, batchOf: (rows: number) => MiniBatch, seed: number): Case {
  let rows = 0;
  const ends = Int32Array.from(STEP_ROWS, (size) => (rows += size));
  const batch = batchOf(rows);
  const random = new Random(seed);
  const weights = setup.network.weights.map(({ values }) => values);
  const data = [batch.targets, ...batch.inputs.map(({ values }) => values)];
  if (seed % 3 === 1) {
    for (const values of [...weights, ...data])
      for (let i = random.below(5); i < values.length; i += 1 + random.below(5))
        values[i] = TINY[random.below(TINY.length)];
  } else if (seed % 3 === 2) {
    for (const values of data)
      for (let i = 0; i < 6; i++)
        values[random.below(values.length)] = WILD[random.below(WILD.length)];
  }
  return { setup, batch, ends };
}

/** Layers wide enough for the widest tiles, with every kind of remainder. */
function wideCase(seed: number): Case {
  const random = new Random(seed);
  const [size, ...hidden] = [0, 1, 2].map(() => 1 + random.below(seed % 4 ? 190 : 330));
  const layers = [...hidden, 1].map((units, i) => ({
    units,
    activation: i < 2 ? 'relu' : 'sigmoid',
  }));
  const kind = seed % 2 ? 'sparse' : 'dense';
  const loss = 'binaryCrossEntropy';
  const setup: EngineSetup = {
    network: randomized(denseNetwork(size, layers), seed),
    sparse: [kind === 'sparse'],
    training: { loss, optimizer: Object.values(OPTIMIZERS)[(seed >> 1) % 4] },
  };
  return caseOf(setup, (rows) => randomBatch([{ kind, size }], loss, 1, rows, random), seed);
}

/**
 * Products that leave out the terms with a zero must not where that would show: beside an infinite
 * weight, and in a sum that starts at -0. Two inputs in three are zero here.
 */
function zerosCase(weight: number, bias: number): Case {
  const network = denseNetwork(70, [{ units: 100, activation: 'linear' }]);
  network.weights[0].values.fill(-0).fill(0, 0, 100)[4321] = weight;
  network.weights[1].values.fill(bias);
  const rows = 12;
  const values = Array.from({ length: rows * 70 }, (_, i) => Number((i % 70) % 3 === 2));
  return {
    setup: { network, sparse: [false], training: { loss: 'mse', optimizer: OPTIMIZERS.sgd } },
    batch: { rows, inputs: [vectors(70, values)], targets: new Float32Array(rows * 100) },
    ends: Int32Array.from(STEP_ROWS, (_, step) => step + 1),
  };
}

export function randomCases(count: number): Case[] {
  const varied = fc.sample(randomModel, { numRuns: count, seed: 1 }).map((recipe, seed) => {
    const { setup, batch } = realize(recipe);
    return caseOf(setup, batch, seed);
  });
  const wide = Array.from({ length: Math.ceil(count / 8) }, (_, seed) => wideCase(seed));
  return [...varied, ...wide, zerosCase(Infinity, 1), zerosCase(NaN, 1), zerosCase(1, -0)];
}
