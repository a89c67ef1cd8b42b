import type { Report } from '../stats/report.js';
import { aNumber, checkOptions } from '../util/options.js';
import { FrozenModel } from './frozen-model.js';
import { LatestTarget } from './latest-target.js';
import type { LabelledRows, LearnerDefinition, Predictions, Rows } from './learner.js';
import type { ModelState } from './model-state.js';
import { isPredicted } from './runs.js';
import type { TaskDefinition } from './tasks.js';

/** The losses are means over about this many of the latest rows. */
const MEMORY = 1000;
/** A version that has predicted none of this many rows, where the model has, is replaced without asking the rule. */
const MOST_UNPREDICTED = 200;

/** How the model that is learning compares with the version that is serving. */
export interface Comparison {
  /** The labelled rows since that version was published. Both were tested on each before it was learned. */
  readonly rows: number;
  /** The log loss, or a regression's mean absolute error. */
  readonly loss: number;
  readonly servingLoss: number;
  readonly report: Report;
}

/** Whether to publish the model as it is now. */
export type PublishRule = (comparison: Comparison) => boolean;

/** Publishes when the model has done no worse than the serving version, give or take a share, over at least so many rows. */
export function noWorse(
  options: { readonly tolerance?: number; readonly rows?: number } = {},
): PublishRule {
  checkOptions('noWorse', options, { tolerance: aNumber, rows: aNumber });
  const { tolerance = 0, rows = 200 } = options;
  return (seen) => seen.rows >= rows && seen.loss <= seen.servingLoss * (1 + Number(tolerance));
}

export interface Tally {
  rows: number;
  loss: number;
  servingLoss: number;
}

/** Counts a row if both have a loss for it, and tells whether they have. */
export function addLosses(tally: Tally, loss: number, servingLoss: number): boolean {
  if (Number.isNaN(loss + servingLoss)) return false;
  const share = 1 / Math.min(++tally.rows, MEMORY);
  tally.loss += share * (loss - tally.loss);
  tally.servingLoss += share * (servingLoss - tally.servingLoss);
  return true;
}

/** Tests the serving version on the rows that the model is tested on, and asks a rule whether the model may replace it. */
export class PublishGate {
  private serving?: FrozenModel;
  /** A scorer follows the labels that come after its version, so the version is tested with them too. */
  private latest?: LatestTarget;
  /** Whether there is a version to compare with. */
  isClosed = false;
  private readonly tally = { rows: 0, loss: 0, servingLoss: 0 };
  /** The rows that only the learning model has predicted. */
  private unpredicted = 0;

  constructor(private readonly rule: PublishRule) {}

  approves(report: Report): boolean {
    // A first version may come before the model could predict, and no row would ever be compared.
    const predictsNothing = this.tally.rows === 0 && this.unpredicted >= MOST_UNPREDICTED;
    return !this.isClosed || predictsNothing || this.rule({ ...this.tally, report });
  }

  /** Begins again, against this version. */
  async compareWith(model: ModelState, own: readonly LearnerDefinition[]): Promise<void> {
    this.serving = await FrozenModel.load(model, own, this.serving);
    this.latest = model.latest && new LatestTarget(model.classes === null, model.latest);
    this.isClosed = true;
    this.unpredicted = 0;
    Object.assign(this.tally, { rows: 0, loss: 0, servingLoss: 0 });
  }

  /** Call while it is closed, with what the learning model predicts for the rows. */
  add(task: TaskDefinition, run: LabelledRows, own: Predictions): void {
    const { tally } = this;
    const theirs = this.serving!.predict({ ...run, latest: this.follow(run) });
    for (let i = 0; i < run.end - run.start; i++) {
      const lossOf = ({ values, width }: Predictions): number =>
        isPredicted(values, i * width, width)
          ? task.loss(values, i * width, width, run.targets, (run.start + i) * run.targetSize)
          : NaN;
      const loss = lossOf(own);
      if (!addLosses(tally, loss, lossOf(theirs)) && !Number.isNaN(loss)) this.unpredicted++;
    }
  }

  dispose(): void {
    this.serving?.dispose();
  }

  /** Takes in a run's labels, and gives `Rows.latest` as the learning model had it. */
  private follow({ start, end, targets, targetSize, tested }: LabelledRows): Rows['latest'] {
    if (!this.latest || targetSize > 1) return undefined;
    const known = this.latest.through(start, end, targets);
    // Rows whose labels came late are predicted together, before any of those labels counts.
    return tested ? known.fill(known[start], start, end) : known;
  }
}
