// Helpers for the code on both sides of the learner contract.
import type { AnyTask } from '../stats/report.js';
import { UsageError } from '../errors.js';
import type {
  LabelledRows,
  Learner,
  LearnerContext,
  LearnerDefinition,
  Predictions,
} from './learner.js';

/** Some of a run's rows, as views of the same columns. */
export function partOf(
  run: LabelledRows,
  start: number,
  end: number,
  latest = run.latest,
): LabelledRows {
  if (start === run.start && end === run.end && latest === run.latest) return run;
  const { batch, features, classes, targets, targetSize, weights, tested, notes } = run;
  return {
    batch,
    features,
    start,
    end,
    classes,
    targets,
    targetSize,
    weights,
    tested,
    notes,
    latest,
  };
}

/** Throws unless what a learner's `create` returned has the four methods that every one needs. */
export function checkMethods(type: string, created: object): void {
  const methods = Object(created) as Record<string, unknown>;
  const lacking = ['predict', 'learn', 'snapshot', 'restore'].filter(
    (name) => typeof methods[name] !== 'function',
  );
  if (lacking.length > 0)
    throw new UsageError(
      `The learner ${type} has no ${lacking.join(' or ')}. Have its create() return predict, learn, snapshot and restore.`,
    );
}

export function isLearnerDefinition(value: unknown): value is LearnerDefinition {
  const { type, create } = Object(value) as Partial<LearnerDefinition>;
  return typeof type === 'string' && typeof create === 'function';
}

/** Creates a learner, and throws if it cannot be one for this task. */
export async function createLearner(
  definition: LearnerDefinition,
  context: LearnerContext<AnyTask>,
): Promise<Learner> {
  const { type, task = 'auto' } = definition;
  if (task === 'auto' ? context.task === 'anomaly' : task !== context.task)
    throw new UsageError(
      `${type} learns ${task === 'auto' ? 'from labels' : task}, and the task is ${context.task}. Choose another task or learner.`,
    );
  const learner = await definition.create(context as LearnerContext);
  checkMethods(type, learner);
  return learner;
}

/** What a version holds of a learner. */
export function exportFrom(learner: Learner): unknown {
  return learner.exportModel ? learner.exportModel() : (learner.snapshot() ?? null);
}

/** The reverse of `exportFrom`. */
export function importInto(learner: Partial<Learner>, model: unknown): void {
  if (learner.importModel) learner.importModel(model as never);
  else learner.restore!(model);
}

/** Whether a row has a prediction. */
export function isPredicted(values: ArrayLike<number>, at: number, width: number): boolean {
  let sum = 0;
  for (let i = 0; i < width; i++) sum += values[at + i];
  return Number.isFinite(sum);
}

/** Changes the negative predictions among the first rows to 0, in place. */
export function raisedToZero(predictions: Predictions, rows: number): Predictions {
  const { values, width } = predictions;
  for (let i = 0; i < rows * width; i++) if (values[i] < 0) values[i] = 0;
  return predictions;
}

/** Predictions in memory that is used again for each call. */
export class PredictionBuffer implements Predictions {
  width = 0;
  values = new Float64Array(0);
  notes: Predictions | undefined = undefined;

  /** Makes room, and leaves the values as they happen to be. */
  reset(rows: number, width: number): this {
    this.width = width;
    if (this.values.length < rows * width) this.values = new Float64Array(rows * width);
    return this;
  }

  /** Marks rows as having no prediction. */
  clear(first: number, rows: number): this {
    this.values.fill(NaN, first * this.width, (first + rows) * this.width);
    return this;
  }

  /** Copies rows to here, from row `first` on. Narrower ones lack the newest classes, which get 0. */
  set({ width: own, values: from }: Predictions, first: number, rows: number): void {
    const { width, values } = this;
    for (let row = 0, to = first * width; row < rows; row++)
      for (let i = 0; i < width; i++) values[to++] = i < own ? from[row * own + i] : 0;
  }
}
