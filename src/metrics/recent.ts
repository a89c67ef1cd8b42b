import type { Quality, Task } from './report.js';

/** The numbers that are kept of each row. */
const WIDTH = 6;

/** Metrics over the latest rows, from a few numbers for each. */
export class Recent {
  constructor(
    private readonly task: Task,
    readonly state: { rows: number; values: Float64Array },
  ) {}

  static empty(window: number): Recent['state'] {
    return { rows: 0, values: new Float64Array(window * WIDTH) };
  }

  /**
   * For classes: the log loss; whether the model, the last label and the majority were right; and,
   * with two classes, the probability of the second and whether it was that. For a regression: the
   * mean absolute and squared errors of each of the three.
   */
  add(a: number, b: number, c: number, d: number, e: number, f: number): void {
    const { values } = this.state;
    const at = (this.state.rows++ * WIDTH) % values.length;
    values[at] = a;
    values[at + 1] = b;
    values[at + 2] = c;
    values[at + 3] = d;
    values[at + 4] = e;
    values[at + 5] = f;
  }

  result(): { rows: number; metrics: Quality; baseline: Quality } {
    const { values } = this.state;
    const rows = Math.min(this.state.rows, values.length / WIDTH);
    if (rows === 0) return { rows, metrics: {}, baseline: {} };
    const means = new Float64Array(WIDTH);
    for (let i = 0; i < rows * WIDTH; i++) means[i % WIDTH] += values[i];
    const [a, b, c, d, e, f] = means.map((sum) => sum / rows);
    if (this.task === 'regression')
      return {
        rows,
        metrics: { mae: a, rmse: Math.sqrt(b) },
        baseline: { mae: Math.min(c, e), rmse: Math.sqrt(Math.min(d, f)) },
      };
    const auc = e >= 0 && f > 0 && f < 1 ? this.auc(rows) : undefined;
    return {
      rows,
      metrics: { accuracy: b, ...(auc !== undefined && { auc }), logLoss: a },
      baseline: { accuracy: Math.max(c, d) },
    };
  }

  private auc(rows: number): number {
    const { values } = this.state;
    const byClass: number[][] = [[], []];
    for (let at = 0; at < rows * WIDTH; at += WIDTH) byClass[values[at + 5]].push(values[at + 4]);
    const [negatives, positives] = byClass.map((scores) => Float64Array.from(scores).sort());
    let [below, upTo, ordered] = [0, 0, 0];
    for (const score of positives) {
      while (negatives[below] < score) below++;
      while (negatives[upTo] <= score) upTo++;
      ordered += (below + upTo) / 2;
    }
    return ordered / (negatives.length * positives.length);
  }
}
