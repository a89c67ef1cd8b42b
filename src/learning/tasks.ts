import { AnomalyEvaluation } from './metrics/anomaly.js';
import { ClassificationEvaluation } from './metrics/classification.js';
import type { Evaluation } from './metrics/evaluation.js';
import { RegressionEvaluation } from './metrics/regression.js';
import type { AnyTask, Task } from '../stats/report.js';
import type { Column } from '../batch/column.js';
import { type BlendLoss, absoluteBlendLoss, LEAST_PROBABILITY, logBlendLoss } from './blend.js';
import { brierError, type RowError, scaledError } from './loss-watch.js';
import {
  classColumns,
  type Output,
  PROBABILITY_COLUMNS,
  valueColumns,
  VERSION_COLUMN,
  type Written,
  writtenClasses,
  writtenValues,
} from './prediction-columns.js';
import { isPredicted } from './runs.js';
import {
  AnomalyTargets,
  ClassTargets,
  type Targets,
  type TargetsOptions,
  type TargetsState,
  ValueTargets,
} from './targets.js';

/** All that depends on what is being predicted. */
export interface TaskDefinition {
  /** How labels become targets. */
  targets(options: TargetsOptions, state?: TargetsState): Targets;
  /** How wrong one prediction is, by a measure that suits every kind of model. */
  loss(
    values: ArrayLike<number>,
    at: number,
    width: number,
    targets: ArrayLike<number>,
    from: number,
  ): number;
  evaluation(window: number, state?: object): Evaluation;
  /** The metric by which a model is compared with its baseline, and by how much it may trail. */
  readonly baseline?: {
    readonly metric: 'accuracy' | 'mae';
    readonly title: string;
    readonly isBehind: (own: number, baseline: number, rows: number) => boolean;
  };
  /** Whether its predictions are quantities, which may be negative. */
  readonly hasSign: boolean;
  /** Whether a row without a label is learned all the same. */
  readonly isUnsupervised: boolean;
  /** Puts predictions on the scale in which effects add up, for a row whose predicted class is `chosen`. */
  effectScale(values: Float64Array, width: number, chosen: number): (at: number) => number;
  /** The error, from 0 to 1, in which a rise is a drift. */
  driftError(state?: Float64Array): RowError;
  /** What an ensemble's shares are learned by. */
  blendLoss(state?: object): BlendLoss;
  /** The columns of some predictions: the prediction itself, and then one for each of `details`. */
  columns(output: Output, rows: number): Column[];
  readonly details: readonly string[];
  /** Reads predictions back from those columns, as they were written. Undefined if they hold none. */
  readBack(columns: readonly (Column | undefined)[], targets: Targets): Written | undefined;
}

export const TASKS: Readonly<Record<AnyTask, TaskDefinition>> = {
  classification: {
    targets: (options, state) => new ClassTargets(options, state),
    loss: (values, at, width, targets, from) =>
      -Math.log(
        Math.max(LEAST_PROBABILITY, targets[from] < width ? values[at + targets[from]] : 0),
      ),
    evaluation: (window, state) => new ClassificationEvaluation(window, state),
    baseline: {
      metric: 'accuracy',
      title: 'accuracy',
      // The second term is three standard errors of a share at its least certain.
      isBehind: (own, baseline, rows) => own < baseline - 0.01 - 1.5 / Math.sqrt(rows),
    },
    hasSign: false,
    isUnsupervised: false,
    effectScale: (values, width, chosen) => (at) => {
      let others = 0;
      for (let i = 0; i < width; i++) if (i !== chosen) others += values[at + i];
      return chosen < 0 ? NaN : logOdds(values[at + chosen], others);
    },
    driftError: brierError,
    blendLoss: logBlendLoss,
    columns: classColumns,
    details: PROBABILITY_COLUMNS,
    readBack: writtenClasses,
  },
  regression: {
    targets: (options, state) => new ValueTargets(options, state),
    loss(values, at, width, targets, from) {
      let sum = 0;
      for (let i = 0; i < width; i++) sum += Math.abs(values[at + i] - targets[from + i]);
      return sum / width;
    },
    evaluation: (window, state) => new RegressionEvaluation(window, state),
    baseline: {
      metric: 'mae',
      title: 'MAE',
      isBehind: (own, baseline, rows) => own > baseline * (1.05 + 3 / Math.sqrt(rows)),
    },
    hasSign: true,
    isUnsupervised: false,
    effectScale: (values) => (at) => values[at],
    driftError: scaledError,
    blendLoss: absoluteBlendLoss,
    columns: valueColumns,
    details: [],
    readBack: writtenValues,
  },
  // Labels only judge, so nothing here has a loss: there is no drift in it, and a blend stays even.
  anomaly: {
    targets: (_, state) => new AnomalyTargets(state),
    loss: () => 0,
    evaluation: (window, state) => new AnomalyEvaluation(window, state),
    hasSign: false,
    isUnsupervised: true,
    effectScale: (values) => (at) => logOdds(values[at], 1 - values[at]),
    driftError: () => ({ of: () => undefined }),
    blendLoss: () => ({ accepts: () => false, slope: () => undefined, of: () => 0, state: {} }),
    columns: valueColumns,
    details: [],
    readBack: writtenValues,
  },
};

function logOdds(own: number, others: number): number {
  return Math.log(Math.max(own, 1e-30) / Math.max(others, 1e-30));
}

/** Those that are learned from labels. */
export const TASK_NAMES = (Object.keys(TASKS) as AnyTask[]).filter(
  (task): task is Task => !TASKS[task].isUnsupervised,
);

/**
 * The columns that a model adds to some rows, in order. `version` is left out if it is undefined, and is
 * missing in a row that has no prediction.
 */
export function predictionColumns(
  output: Output,
  rows: number,
  predictionCol: string,
  version: number | undefined,
): [name: string, column: Column][] {
  const task = TASKS[taskOf(output)];
  const [prediction, ...details] = task.columns(output, rows);
  const columns = details.map((column, i): [string, Column] => [task.details[i], column]);
  if (version === undefined) return [[predictionCol, prediction], ...columns];
  const versions = new Float64Array(rows).fill(version);
  for (let row = 0; row < rows; row++)
    if (!isPredicted(output.values, row * output.width, output.width)) versions[row] = NaN;
  return [
    [predictionCol, prediction],
    [VERSION_COLUMN, { kind: 'number', values: versions }],
    ...columns,
  ];
}

/** The task of a model that has these classes, unless it says that it finds anomalies. */
export function taskOf({
  classes,
  task,
}: {
  readonly classes: readonly unknown[] | null;
  readonly task?: 'anomaly';
}): AnyTask {
  return task ?? (classes ? 'classification' : 'regression');
}
