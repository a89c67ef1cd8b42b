import type { Task } from '../../stats/report.js';
import { TASK_NAMES } from '../../learning/tasks.js';
import { aName, checkOptions, countUpTo, oneOf, type Rule } from '../../util/options.js';
import { MAX_BINS } from './bins.js';

/** What `boostedTrees` takes. */
export interface BoostedTreesOptions {
  /** By default the first labels decide. */
  readonly task?: Task | 'auto';
  /** Default `features`. */
  readonly featuresCol?: string;
  /** Default 100. */
  readonly numTrees?: number;
  /** Default 31, and at most 256. */
  readonly maxLeaves?: number;
  /** The part of each tree's step that is taken. Default 0.1. On a stream it only starts there. */
  readonly learningRate?: number;
  /** The least in a leaf, counted in rows that are hard to predict. Default 2. */
  readonly minLeafWeight?: number;
  /** A leaf's step is damped as if it had this many more such rows with no error. Default 5. */
  readonly l2?: number;
  /** The share of the rows that chooses a tree's cuts. Default 0.5. */
  readonly subsample?: number;
  /** The ranges that a feature is cut into. Default 64. */
  readonly maxBins?: number;
  /** Of more features than this, those that are most often not zero are used. Default 1,024. */
  readonly maxFeatures?: number;
  /** On a stream, the latest rows that trees are grown on. Default 20,000. */
  readonly window?: number;
  /** On a stream, the trees that are grown while a window's worth of rows arrives. Default 200. */
  readonly treesPerWindow?: number;
  readonly seed?: number;
}

export type BoostingSettings = Required<BoostedTreesOptions>;

const DEFAULTS: BoostingSettings = {
  task: 'auto',
  featuresCol: 'features',
  numTrees: 100,
  maxLeaves: 31,
  learningRate: 0.1,
  minLeafWeight: 2,
  l2: 5,
  subsample: 0.5,
  maxBins: 64,
  maxFeatures: 1024,
  window: 20_000,
  treesPerWindow: 200,
  seed: 1,
};

function between(least: number, most: number, isWhole = false): Rule {
  return {
    expected: `a ${isWhole ? 'whole ' : ''}number from ${least} to ${most}`,
    accepts: (value) =>
      typeof value === 'number' &&
      value >= least &&
      value <= most &&
      (!isWhole || Number.isInteger(value)),
  };
}

export function boostingSettings(options: BoostedTreesOptions): BoostingSettings {
  checkOptions('boostedTrees', options, {
    task: oneOf(['auto', ...TASK_NAMES]),
    featuresCol: aName,
    numTrees: countUpTo(10_000),
    maxLeaves: between(2, 256, true),
    learningRate: between(0.0001, 1),
    minLeafWeight: between(0.001, 1e9),
    l2: between(0, 1e9),
    subsample: between(0.01, 1),
    maxBins: between(4, MAX_BINS, true),
    maxFeatures: countUpTo(16_384),
    window: countUpTo(),
    treesPerWindow: countUpTo(),
    seed: between(0, Number.MAX_SAFE_INTEGER, true),
  });
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...DEFAULTS, ...Object.fromEntries(given) };
}
