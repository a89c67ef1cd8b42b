import type { Report, Task } from '../metrics/report.js';
import type { Example } from './examples.js';
import type { Predictions } from './predictor.js';
import type { Race } from './race.js';
import { rowLoss } from './row-loss.js';

/** The losses are means over about this many of the latest rows. */
const MEMORY = 1000;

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
export function noWorse({ tolerance = 0, rows = 200 } = {}): PublishRule {
  return (seen) => seen.rows >= rows && seen.loss <= seen.servingLoss * (1 + tolerance);
}

/** Tests a frozen copy of the serving version on the rows that the model is tested on. */
export class Trial {
  private readonly tally = { rows: 0, loss: 0, servingLoss: 0 };

  constructor(
    private readonly serving: Race,
    private readonly task: Task,
  ) {}

  add(examples: readonly Example[], own: Predictions): void {
    const [{ tally, task }, theirs] = [this, this.serving.test(examples)];
    examples.forEach(({ target }, row) => {
      const share = 1 / Math.min(++tally.rows, MEMORY);
      tally.loss +=
        share * (rowLoss(task, own.values, row * own.width, own.width, target) - tally.loss);
      tally.servingLoss +=
        share *
        (rowLoss(task, theirs.values, row * theirs.width, theirs.width, target) -
          tally.servingLoss);
    });
  }

  result(): Omit<Comparison, 'report'> {
    return { ...this.tally };
  }

  /** Begins again, against another version. */
  restart(model: Parameters<Race['restartFrom']>[0]): void {
    this.serving.restartFrom(model);
    Object.assign(this.tally, { rows: 0, loss: 0, servingLoss: 0 });
  }

  dispose(): void {
    this.serving.dispose();
  }
}
