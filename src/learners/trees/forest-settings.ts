import { UsageError } from '../../errors.js';
import type { Task } from '../../stats/report.js';
import { nonNegative, oneOf, wholeNumber } from '../../util/check.js';
import { checkOptions } from '../../util/options.js';
import { MAX_BINS } from './bins.js';
import type { Impurity } from './impurity.js';

/** The settings of a `RandomForest`, by the names that Spark gives them. */
export interface ForestSettings {
  readonly featuresCol: string;
  readonly labelCol: string;
  readonly predictionCol: string;
  /** With `auto` it is a regression if the impurity is `variance`, or if some label of a table has a fraction. On a stream the first labels decide. */
  readonly task: Task | 'auto';
  readonly numTrees: number;
  readonly maxDepth: number;
  /** The ranges that a continuous feature is cut into. */
  readonly maxBins: number;
  readonly minInstancesPerNode: number;
  readonly minInfoGain: number;
  /** A regression's is always `variance`. */
  readonly impurity: Impurity;
  readonly subsamplingRate: number;
  /** The features tried at a node: `auto`, `all`, `sqrt`, `log2`, `onethird`, a count, or a share below 1. */
  readonly featureSubsetStrategy: string | number;
  /** The places in the vector that hold the numbers of categories. */
  readonly categoricalFeatures: readonly number[];
  readonly seed: number;
  /** On a stream: the latest rows that it is grown on, and the most rows between one growing and the next. */
  readonly window: number;
  readonly refitEvery: number;
}

/** Spark's. */
export const FOREST_DEFAULTS: ForestSettings = {
  ...{ featuresCol: 'features', labelCol: 'label', predictionCol: 'prediction', task: 'auto' },
  ...{
    numTrees: 20,
    maxDepth: 5,
    maxBins: 32,
    minInstancesPerNode: 1,
    minInfoGain: 0,
    impurity: 'gini',
  },
  ...{ subsamplingRate: 1, featureSubsetStrategy: 'auto', categoricalFeatures: [], seed: 1 },
  ...{ window: 10_000, refitEvery: 2000 },
};

const SUBSETS = new Map<string | number, (features: number) => number>([
  ['all', (features) => features],
  ['sqrt', Math.sqrt],
  ['log2', Math.log2],
  ['onethird', (features) => features / 3],
]);

export function checkForest(settings: ForestSettings): ForestSettings {
  const { maxBins, maxDepth, subsamplingRate, featureSubsetStrategy: subset } = settings;
  checkOptions<object>(
    'RandomForest',
    settings,
    Object.fromEntries(Object.keys(FOREST_DEFAULTS).map((name) => [name, true])),
  );
  for (const name of ['numTrees', 'minInstancesPerNode', 'window', 'refitEvery'] as const)
    wholeNumber(settings[name], name);
  for (const place of settings.categoricalFeatures) wholeNumber(place, 'A categorical feature', 0);
  wholeNumber(settings.seed, 'seed', 0);
  nonNegative(settings.minInfoGain, 'minInfoGain');
  oneOf(settings.impurity, ['gini', 'entropy', 'variance'], 'impurity');
  oneOf(settings.task, ['auto', 'classification', 'regression'], 'task');
  if (wholeNumber(maxBins, 'maxBins', 2) > MAX_BINS)
    throw new UsageError(`maxBins is ${maxBins}. Give at most ${MAX_BINS}.`);
  if (wholeNumber(maxDepth, 'maxDepth', 0) > 100)
    throw new UsageError(`maxDepth is ${maxDepth}. Give at most 100.`);
  if (!(subsamplingRate > 0 && subsamplingRate <= 1))
    throw new UsageError(
      `subsamplingRate is ${subsamplingRate}. Give a share above 0, and at most 1.`,
    );
  if (!(Number(subset) > 0))
    oneOf(String(subset), ['auto', ...SUBSETS.keys()].map(String), 'featureSubsetStrategy');
  return settings;
}

export function featuresTried(
  { featureSubsetStrategy: given, numTrees }: ForestSettings,
  task: Task,
  features: number,
): number {
  const subset =
    given !== 'auto' ? given : numTrees === 1 ? 'all' : task === 'regression' ? 'onethird' : 'sqrt';
  const isShare = Number(subset) < 1 || subset === '1.0';
  return Math.max(
    1,
    Math.ceil(SUBSETS.get(subset)?.(features) ?? Number(subset) * (isShare ? features : 1)),
  );
}
