import { Auc } from './auc.js';
import { Confusion } from './confusion.js';
import type { Evaluation } from './evaluation.js';
import { FIGURES, Recent } from './recent.js';
import { type Measured, NOTHING_MEASURED, type Served } from '../../stats/report.js';

/** Keeps one confident mistake, or a class that the model has not met, from making the log loss infinite. */
const LEAST_PROBABILITY = 1e-7;

/** Sums over the judged rows. */
interface Totals {
  rows: number;
  right: number;
  logLoss: number;
  lastRight: number;
  majorityRight: number;
  auc: Auc['counts'];
  /** Of the rows that were judged while there were two classes. */
  confusion: Confusion['counts'];
}

interface Life extends Totals {
  last: number;
  majority: number;
  /** Every label that was observed, judged or not. */
  rowsByClass: number[];
}

/**
 * A recent row's figures are its log loss; whether the model, the last label and the majority were
 * right; the probability of the second of two classes, or NaN; and its class.
 */
export class ClassificationEvaluation implements Evaluation {
  private readonly life: Life;
  private readonly recent: Recent;
  private readonly auc: Auc;
  private readonly confusion: Confusion;

  constructor(window: number, stored: { life?: Partial<Life>; recent?: Recent['state'] } = {}) {
    this.life = { ...noTotals(), last: -1, majority: -1, rowsByClass: [], ...stored.life };
    this.recent = new Recent(window, stored.recent);
    this.auc = new Auc(this.life.auc);
    this.confusion = new Confusion(this.life.confusion);
  }

  get state(): object {
    return { life: this.life, recent: this.recent.state };
  }

  get rarer(): number | undefined {
    const { rowsByClass } = this.life;
    if (rowsByClass.length > 2) return undefined;
    return (rowsByClass[0] ?? 0) < (rowsByClass[1] ?? 0) ? 0 : 1;
  }

  guess(): number[] {
    return [this.life.last, this.life.majority];
  }

  observe(targets: ArrayLike<number>, from: number): void {
    const { life } = this;
    const { rowsByClass } = life;
    const label = (life.last = targets[from] | 0);
    while (rowsByClass.length <= label) rowsByClass.push(0);
    rowsByClass[label]++;
    if (life.majority < 0 || rowsByClass[label] > rowsByClass[life.majority]) life.majority = label;
  }

  add(
    values: ArrayLike<number>,
    at: number,
    width: number,
    chosen: number,
    targets: ArrayLike<number>,
    from: number,
    guess?: readonly number[],
    weight = 1,
  ): void {
    const { life } = this;
    const label = targets[from] | 0;
    const loss = -Math.log(Math.max(LEAST_PROBABILITY, label < width ? values[at + label] : 0));
    // Arithmetic in place of branches, which labels would keep mispredicting.
    const right = +(chosen === label);
    const lastRight = +((guess ? guess[0] : life.last) === label);
    const majorityRight = +((guess ? guess[1] : life.majority) === label);
    life.rows += weight;
    life.right += weight * right;
    life.logLoss += weight * loss;
    life.lastRight += weight * lastRight;
    life.majorityRight += weight * majorityRight;
    const second = width === 2 && label < 2 ? values[at + 1] : NaN;
    if (second >= 0) {
      this.auc.add(second, label === 1, weight);
      this.confusion.add(label, chosen, weight);
    }
    this.recent.add(loss, right, lastRight, majorityRight, second, label);
  }

  result(): Served {
    return { ...this.measure(this.life), recent: this.measure(this.recentTotals()) };
  }

  private recentTotals(): Totals {
    const { rows, state } = this.recent;
    const [logLoss, right, lastRight, majorityRight] = this.recent.sums();
    const totals = { ...noTotals(), rows, logLoss, right, lastRight, majorityRight };
    const auc = new Auc(totals.auc);
    const confusion = new Confusion(totals.confusion);
    for (let at = 0; at < rows * FIGURES; at += FIGURES) {
      const second = state.values[at + 4];
      const label = state.values[at + 5];
      if (Number.isNaN(second)) continue;
      auc.add(second, label === 1);
      confusion.add(label, state.values[at + 1] ? label : 1 - label);
    }
    return totals;
  }

  private measure(totals: Totals): Measured {
    const { rows, right, logLoss, lastRight, majorityRight } = totals;
    if (rows === 0) return NOTHING_MEASURED;
    const { rarer } = this;
    const ranking = new Auc(totals.auc);
    const auc = rarer === undefined ? undefined : ranking.value;
    const metrics = {
      accuracy: right / rows,
      ...(auc !== undefined && { auc }),
      logLoss: logLoss / rows,
    };
    const baseline = { accuracy: Math.max(lastRight, majorityRight) / rows };
    // Format 1 kept no confusion counts, so an upgraded store has none until it judges a row.
    const isCounted = totals.confusion.some((count) => count > 0);
    if (rarer === undefined || auc === undefined || !isCounted) return { rows, metrics, baseline };
    const confusion = new Confusion(totals.confusion);
    const ofRarer = {
      precision: confusion.precision(rarer),
      recall: confusion.recall(rarer),
      averagePrecision: ranking.averagePrecision(rarer),
    };
    return { rows, metrics: { ...metrics, ...ofRarer }, baseline };
  }
}

function noTotals(): Totals {
  const sums = { rows: 0, right: 0, logLoss: 0, lastRight: 0, majorityRight: 0 };
  return { ...sums, auc: new Auc().counts, confusion: [] };
}
