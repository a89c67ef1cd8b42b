import type { Evaluation } from './evaluation.js';
import { FIGURES, Recent } from './recent.js';
import { type Measured, NOTHING_MEASURED, type Served } from '../../stats/report.js';

interface Life {
  /** The numbers that have been judged: rows times outputs. */
  values: number;
  /** Sums of absolute and of squared errors: of the model, the last label, and the mean. */
  errors: Float64Array;
  labels: number;
  last: number[];
  mean: number[];
}

/** A recent row's figures are laid out like `errors`, as means over its outputs. */
export class RegressionEvaluation implements Evaluation {
  private readonly life: Life;
  private readonly recent: Recent;
  /** Like `errors`, for the row at hand. */
  private readonly row = new Float64Array(FIGURES);

  constructor(window: number, stored: { life?: Life; recent?: Recent['state'] } = {}) {
    const errors = new Float64Array(FIGURES);
    this.life = stored.life ?? { values: 0, errors, labels: 0, last: [], mean: [] };
    this.recent = new Recent(window, stored.recent);
  }

  get state(): object {
    return { life: this.life, recent: this.recent.state };
  }

  guess(): number[] {
    return this.life.last.concat(this.life.mean);
  }

  observe(targets: ArrayLike<number>, from: number, size: number): void {
    const { last, mean } = this.life;
    const count = ++this.life.labels;
    for (let i = 0; i < size; i++) {
      const value = (last[i] = targets[from + i]);
      mean[i] = count === 1 ? value : mean[i] + (value - mean[i]) / count;
    }
  }

  add(
    values: ArrayLike<number>,
    at: number,
    width: number,
    _chosen: number,
    targets: ArrayLike<number>,
    from: number,
    guess?: readonly number[],
    weight = 1,
  ): void {
    const { life, row } = this;
    for (let i = 0; i < FIGURES; i++) row[i] = 0;
    for (let i = 0; i < width; i++) {
      const target = targets[from + i];
      this.count(0, values[at + i] - target, width);
      // A model that was fitted before can be judged before the baselines have seen any label.
      this.count(2, ((guess ? guess[i] : life.last[i]) ?? target) - target, width);
      this.count(4, ((guess ? guess[width + i] : life.mean[i]) ?? target) - target, width);
    }
    life.values += weight * width;
    for (let i = 0; i < FIGURES; i++) life.errors[i] += weight * width * row[i];
    this.recent.add(row[0], row[1], row[2], row[3], row[4], row[5]);
  }

  result(): Served {
    const { values, errors, last } = this.life;
    return {
      ...measure(errors, values),
      rows: values / Math.max(1, last.length),
      recent: measure(this.recent.sums(), this.recent.rows),
    };
  }

  private count(at: number, error: number, width: number): void {
    this.row[at] += Math.abs(error) / width;
    this.row[at + 1] += (error * error) / width;
  }
}

function measure(errors: Float64Array, rows: number): Measured {
  if (rows === 0) return NOTHING_MEASURED;
  const absolute = Math.min(errors[2], errors[4]);
  const squared = Math.min(errors[3], errors[5]);
  return {
    rows,
    metrics: { mae: errors[0] / rows, rmse: Math.sqrt(errors[1] / rows) },
    baseline: { mae: absolute / rows, rmse: Math.sqrt(squared / rows) },
  };
}
