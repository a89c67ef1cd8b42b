import { Adwin } from '../drift/adwin.js';
import type { Task } from '../metrics/report.js';
import { LabelScale } from './label-scale.js';

/** Small, because a learner's errors come in runs, and the window is looked at 30,000 times in a million rows. */
const DELTA = 1e-5;
/** A rise smaller than this is no drift, however sure. One this large, and by half, calls for a response. */
const RISE = { least: 0.02, large: 0.1 } as const;

/** A rise in the model's error. */
export interface LossDrift {
  /** How many rows had been judged, and how many of the latest are from after the change. */
  readonly row: number;
  readonly rowsSince: number;
  /** The mean error, from 0 to 1: half the Brier score, or a regression's error over the labels' deviation. */
  readonly before: number;
  readonly after: number;
  readonly large: boolean;
}

export interface LossWatchState {
  readonly adwin: Adwin['state'];
  readonly labels: Float64Array;
  rows: number;
  drifts: number;
  /** The error before the rise that is under way, if one is, and the row until which it counts as the same. */
  rise: { readonly before: number; readonly until: number; readonly large: boolean } | null;
}

/** ADWIN needs a few looks to drop all of the past, and they are one drift. */
const SAME_DRIFT_ROWS = 256;

/** Watches the test-then-train error for a rise. A fall is only learning. */
export class LossWatch {
  private readonly progress: Omit<LossWatchState, 'adwin' | 'labels'>;
  private readonly adwin: Adwin;
  private readonly labels: LabelScale;

  constructor(
    private readonly task: Task,
    state?: LossWatchState,
  ) {
    this.adwin = new Adwin(DELTA, state?.adwin);
    this.labels = new LabelScale(state?.labels);
    this.progress = {
      rows: state?.rows ?? 0,
      drifts: state?.drifts ?? 0,
      rise: state?.rise ?? null,
    };
  }

  get state(): LossWatchState {
    return { ...this.progress, adwin: this.adwin.state, labels: this.labels.state };
  }

  /** A far-off value that a regression's label keeps having, and that is not learned. */
  get sentinel(): number | undefined {
    return this.labels.sentinel;
  }

  add(
    values: ArrayLike<number>,
    at: number,
    width: number,
    target: readonly number[],
  ): LossDrift | undefined {
    const state = this.progress;
    state.rows++;
    if (this.task === 'regression') {
      this.labels.add(target[0]);
      // The error on such a row is the label's, and no reason to adapt.
      if (this.labels.isOutlier(target[0])) return undefined;
    }
    const change = this.adwin.add(this.errorOf(values, at, width, target));
    if (!change || change.after - change.before < RISE.least) return undefined;
    const ongoing = state.rise && state.rows <= state.rise.until ? state.rise : undefined;
    const { before } = ongoing ?? change;
    const large = change.after - before >= RISE.large && change.after >= 1.5 * before;
    if (ongoing && (ongoing.large || !large)) return undefined;
    state.rise = { before, until: state.rows + SAME_DRIFT_ROWS, large };
    state.drifts++;
    return { row: state.rows, rowsSince: change.rows, before, after: change.after, large };
  }

  private errorOf(
    values: ArrayLike<number>,
    at: number,
    width: number,
    target: readonly number[],
  ): number {
    if (this.task === 'classification') {
      // A proper score hardly moves when a model only grows a little more or less sure.
      let squares = Number(target[0] >= width);
      for (let i = 0; i < width; i++) squares += (values[at + i] - Number(i === target[0])) ** 2;
      return squares / 2 || 0;
    }
    return Math.min(1, Math.abs(values[at] - target[0]) / this.labels.deviation) || 0;
  }
}
