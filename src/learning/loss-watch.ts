import { Adwin } from './drift/adwin.js';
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
  /** The state of the `RowError`. */
  readonly labels: Float64Array | undefined;
  rows: number;
  drifts: number;
  /** The error before the rise that is under way, if one is, and the row until which it counts as the same. */
  rise: { readonly before: number; readonly until: number; readonly large: boolean } | null;
}

/** ADWIN needs a few looks to drop all of the past, and they are one drift. */
const SAME_DRIFT_ROWS = 256;

/** A row's error, from 0 to 1. */
export interface RowError {
  /** Undefined for a row whose error is its label's, and so no reason to adapt. */
  of(values: ArrayLike<number>, at: number, width: number, target: number): number | undefined;
  /** A far-off value that the label keeps having, and that is not learned. */
  readonly sentinel?: number;
  readonly state?: Float64Array;
}

/** Half the Brier score. A proper score hardly moves when a model only grows a little more or less sure. */
export function brierError(): RowError {
  return {
    of(values, at, width, target) {
      let squares = target >= width ? 1 : 0;
      for (let i = 0; i < width; i++) {
        const miss = values[at + i] - Number(i === target);
        squares += miss * miss;
      }
      return squares / 2 || 0;
    },
  };
}

/** The absolute error of the first output, over the labels' deviation. */
export function scaledError(state?: Float64Array): RowError {
  const labels = new LabelScale(state);
  return {
    of(values, at, _width, target) {
      labels.add(target);
      if (labels.isOutlier(target)) return undefined;
      return Math.min(1, Math.abs(values[at] - target) / labels.deviation) || 0;
    },
    get sentinel() {
      return labels.sentinel;
    },
    get state() {
      return labels.state;
    },
  };
}

/** Watches the test-then-train error for a rise. A fall is only learning. */
export class LossWatch {
  private readonly progress: Omit<LossWatchState, 'adwin' | 'labels'>;
  private readonly adwin: Adwin;

  constructor(
    readonly error: RowError,
    state?: LossWatchState,
  ) {
    this.adwin = new Adwin(DELTA, state?.adwin);
    this.progress = {
      rows: state?.rows ?? 0,
      drifts: state?.drifts ?? 0,
      rise: state?.rise ?? null,
    };
  }

  get state(): LossWatchState {
    return { ...this.progress, adwin: this.adwin.state, labels: this.error.state };
  }

  get drifts(): number {
    return this.progress.drifts;
  }

  /** No drift is found in fewer rows than this. */
  get untilLook(): number {
    return this.adwin.untilLook;
  }

  /** `target` is the first number of the row's target. */
  add(values: ArrayLike<number>, at: number, width: number, target: number): LossDrift | undefined {
    const state = this.progress;
    state.rows++;
    const error = this.error.of(values, at, width, target);
    const change = error === undefined ? undefined : this.adwin.add(error);
    if (!change || change.after - change.before < RISE.least) return undefined;
    const ongoing = state.rise && state.rows <= state.rise.until ? state.rise : undefined;
    const { before } = ongoing ?? change;
    const large = change.after - before >= RISE.large && change.after >= 1.5 * before;
    if (ongoing && (ongoing.large || !large)) return undefined;
    state.rise = { before, until: state.rows + SAME_DRIFT_ROWS, large };
    state.drifts++;
    return { row: state.rows, rowsSince: change.rows, before, after: change.after, large };
  }
}
