import { Auc } from './auc.js';
import type { Quality, Task } from './report.js';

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
  result(): { metrics: Quality; baseline: Quality };
  /** Plain data, which `createEvaluation` takes back. */
  readonly state: object;
}

export function createEvaluation(task: Task, state?: object): Evaluation {
  return task === 'classification'
    ? new ClassificationEvaluation(state as ClassificationEvaluation['state'] | undefined)
    : new RegressionEvaluation(state as RegressionEvaluation['state'] | undefined);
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
    readonly state = {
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
    this.auc = new Auc(state.auc);
  }

  guess(): number[] {
    return [this.state.last, this.state.majority];
  }

  observe(target: readonly number[]): void {
    const { state } = this;
    const label = (state.last = target[0]);
    while (state.rowsByClass.length <= label) state.rowsByClass.push(0);
    state.rowsByClass[label]++;
    if (state.majority < 0 || state.rowsByClass[label] > state.rowsByClass[state.majority])
      state.majority = label;
  }

  add(
    predictions: ArrayLike<number>,
    at: number,
    width: number,
    guess: readonly number[],
    target: readonly number[],
  ): void {
    const { state } = this;
    const label = target[0];
    state.rows++;
    if (argMax(predictions, at, width) === label) state.right++;
    state.logLoss -= Math.log(
      Math.max(LEAST_PROBABILITY, label < width ? predictions[at + label] : 0),
    );
    if (width === 2) this.auc.add(predictions[at + 1], label === 1);
    if (guess[0] === label) state.lastRight++;
    if (guess[1] === label) state.majorityRight++;
  }

  result(): { metrics: Quality; baseline: Quality } {
    const { rows, right, logLoss, lastRight, majorityRight, rowsByClass } = this.state;
    if (rows === 0) return { metrics: {}, baseline: {} };
    const auc = rowsByClass.length === 2 ? this.auc.value : undefined;
    return {
      metrics: {
        accuracy: right / rows,
        ...(auc !== undefined && { auc }),
        logLoss: logLoss / rows,
      },
      baseline: { accuracy: Math.max(lastRight, majorityRight) / rows },
    };
  }
}

class RegressionEvaluation implements Evaluation {
  constructor(
    readonly state = {
      values: 0,
      /** Sums of absolute and of squared errors: of the model, the last label, and the mean. */
      errors: new Float64Array(6),
      labels: 0,
      last: [] as number[],
      mean: [] as number[],
    },
  ) {}

  guess(): number[] {
    return this.state.last.concat(this.state.mean);
  }

  observe(target: readonly number[]): void {
    const { last, mean } = this.state;
    const count = ++this.state.labels;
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
    for (let i = 0; i < width; i++) {
      this.count(0, predictions[at + i] - target[i]);
      // A model that was fitted before can be judged before the baselines have seen any label.
      this.count(2, (guess[i] ?? target[i]) - target[i]);
      this.count(4, (guess[width + i] ?? target[i]) - target[i]);
    }
    this.state.values += width;
  }

  result(): { metrics: Quality; baseline: Quality } {
    const { values, errors } = this.state;
    if (values === 0) return { metrics: {}, baseline: {} };
    const quality = (absolute: number, squared: number): Quality => ({
      mae: absolute / values,
      rmse: Math.sqrt(squared / values),
    });
    return {
      metrics: quality(errors[0], errors[1]),
      baseline: quality(Math.min(errors[2], errors[4]), Math.min(errors[3], errors[5])),
    };
  }

  private count(at: number, error: number): void {
    this.state.errors[at] += Math.abs(error);
    this.state.errors[at + 1] += error * error;
  }
}
