import { ClassificationEvaluation } from './metrics/classification.js';
import type { Evaluation } from './metrics/evaluation.js';
import { RegressionEvaluation } from './metrics/regression.js';
import type { Task } from '../stats/report.js';
import type { Column } from '../batch/column.js';
import { type BlendLoss, absoluteBlendLoss, logBlendLoss } from './blend.js';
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
  readonly baseline: {
    readonly metric: 'accuracy' | 'mae';
    readonly title: string;
    readonly isBehind: (own: number, baseline: number, rows: number) => boolean;
  };
  /** Whether its predictions are quantities, which may be negative. */
  readonly hasSign: boolean;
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

const LEAST_PROBABILITY = 1e-4;

export const TASKS: Readonly<Record<Task, TaskDefinition>> = {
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
    driftError: scaledError,
    blendLoss: absoluteBlendLoss,
    columns: valueColumns,
    details: [],
    readBack: writtenValues,
  },
};

export const TASK_NAMES = Object.keys(TASKS) as Task[];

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

/** The task of a model that has these classes. */
export function taskOf({ classes }: { readonly classes: readonly unknown[] | null }): Task {
  return classes ? 'classification' : 'regression';
}
