import { Auc } from './auc.js';
import { Recent } from './recent.js';
import type { Quality, Report, Task } from './report.js';

/** Keeps one confident mistake from making the log loss infinite. */
const LEAST_PROBABILITY = 1e-7;

/**
 * Test-then-train metrics for a model and for two baselines. A target is a class index or a
 * regression's values. A prediction is a probability for each class, or those values.
 */
export interface Evaluation {
  /** What the baselines would say now: the last label, then the majority or mean. */
  guess(): number[];
  /** Teaches the baselines a label. */
  observe(target: readonly number[]): void;
  /** Judges the `width` numbers of `predictions` from `at`, and a guess made for the same row. */
  add(
    predictions: ArrayLike<number>,
    at: number,
    width: number,
    guess: readonly number[],
    target: readonly number[],
  ): void;
  result(): Result;
  /** Plain data, which `createEvaluation` takes back. */
  readonly state: object;
}

type Result = Pick<Report, 'metrics' | 'baseline' | 'recent'>;

/** Recent metrics cover `window` rows, and start again if that is not what it was. */
export function createEvaluation(task: Task, window: number, stored?: object): Evaluation {
  const { life, recent } = (stored ?? {}) as { life?: never; recent?: Recent['state'] };
  const empty = Recent.empty(window);
  const latest = new Recent(task, recent?.values.length === empty.values.length ? recent : empty);
  return task === 'classification'
    ? new ClassificationEvaluation(latest, life)
    : new RegressionEvaluation(latest, life);
}

/** The index of the largest of `width` numbers from `at`; the first, if several are equal. */
export function argMax(values: ArrayLike<number>, at: number, width: number): number {
  let best = 0;
  for (let i = 1; i < width; i++) if (values[at + i] > values[at + best]) best = i;
  return best;
}

class ClassificationEvaluation implements Evaluation {
  private readonly auc: Auc;

  constructor(
    private readonly recent: Recent,
    private readonly life = {
      rows: 0,
      right: 0,
      logLoss: 0,
      auc: new Auc().counts,
      last: -1,
      lastRight: 0,
      majority: -1,
      majorityRight: 0,
      rowsByClass: [] as number[],
    },
  ) {
    this.auc = new Auc(life.auc);
  }

  get state(): object {
    return { life: this.life, recent: this.recent.state };
  }

  guess(): number[] {
    return [this.life.last, this.life.majority];
  }

  observe(target: readonly number[]): void {
    const { life } = this;
    const label = (life.last = target[0]);
    while (life.rowsByClass.length <= label) life.rowsByClass.push(0);
    life.rowsByClass[label]++;
    if (life.majority < 0 || life.rowsByClass[label] > life.rowsByClass[life.majority])
      life.majority = label;
  }

  add(
    predictions: ArrayLike<number>,
    at: number,
    width: number,
    guess: readonly number[],
    target: readonly number[],
  ): void {
    const { life } = this;
    const label = target[0];
    life.rows++;
    const right = Number(argMax(predictions, at, width) === label);
    const loss = -Math.log(
      Math.max(LEAST_PROBABILITY, label < width ? predictions[at + label] : 0),
    );
    const lastRight = Number(guess[0] === label);
    const majorityRight = Number(guess[1] === label);
    life.right += right;
    life.logLoss += loss;
    life.lastRight += lastRight;
    life.majorityRight += majorityRight;
    if (width === 2) this.auc.add(predictions[at + 1], label === 1);
    this.recent.add(
      loss,
      right,
      lastRight,
      majorityRight,
      width === 2 && label < 2 ? predictions[at + 1] : NaN,
      label,
    );
  }

  result(): Result {
    const { rows, right, logLoss, lastRight, majorityRight, rowsByClass } = this.life;
    if (rows === 0) return { metrics: {}, baseline: {}, recent: this.recent.result() };
    const auc = rowsByClass.length === 2 ? this.auc.value : undefined;
    return {
      metrics: {
        accuracy: right / rows,
        ...(auc !== undefined && { auc }),
        logLoss: logLoss / rows,
      },
      baseline: { accuracy: Math.max(lastRight, majorityRight) / rows },
      recent: this.recent.result(),
    };
  }
}

class RegressionEvaluation implements Evaluation {
  /** Like `errors`, for the row at hand. */
  private readonly row = new Float64Array(6);

  constructor(
    private readonly recent: Recent,
    private readonly life = {
      values: 0,
      /** Sums of absolute and of squared errors: of the model, the last label, and the mean. */
      errors: new Float64Array(6),
      labels: 0,
      last: [] as number[],
      mean: [] as number[],
    },
  ) {}

  get state(): object {
    return { life: this.life, recent: this.recent.state };
  }

  guess(): number[] {
    return this.life.last.concat(this.life.mean);
  }

  observe(target: readonly number[]): void {
    const { last, mean } = this.life;
    const count = ++this.life.labels;
    for (let i = 0; i < target.length; i++) {
      last[i] = target[i];
      mean[i] = count === 1 ? target[i] : mean[i] + (target[i] - mean[i]) / count;
    }
  }

  add(
    predictions: ArrayLike<number>,
    at: number,
    width: number,
    guess: readonly number[],
    target: readonly number[],
  ): void {
    const row = this.row.fill(0);
    for (let i = 0; i < width; i++) {
      this.count(0, predictions[at + i] - target[i]);
      // A model that was fitted before can be judged before the baselines have seen any label.
      this.count(2, (guess[i] ?? target[i]) - target[i]);
      this.count(4, (guess[width + i] ?? target[i]) - target[i]);
    }
    this.life.values += width;
    this.recent.add(
      row[0] / width,
      row[1] / width,
      row[2] / width,
      row[3] / width,
      row[4] / width,
      row[5] / width,
    );
  }

  result(): Result {
    const { values, errors } = this.life;
    if (values === 0) return { metrics: {}, baseline: {}, recent: this.recent.result() };
    const quality = (absolute: number, squared: number): Quality => ({
      mae: absolute / values,
      rmse: Math.sqrt(squared / values),
    });
    return {
      metrics: quality(errors[0], errors[1]),
      baseline: quality(Math.min(errors[2], errors[4]), Math.min(errors[3], errors[5])),
      recent: this.recent.result(),
    };
  }

  private count(at: number, error: number): void {
    this.life.errors[at] += Math.abs(error);
    this.life.errors[at + 1] += error * error;
    this.row[at] += Math.abs(error);
    this.row[at + 1] += error * error;
  }
}
