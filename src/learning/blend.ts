import type { Task } from '../metrics/report.js';
import { LabelScale } from './label-scale.js';
import type { Predictions } from './predictor.js';

/** How far one row moves the shares, and the part of them that is dealt out evenly after each. */
const RATE = 0.1;
const MIXING = 0.001;
const MAX_GRADIENT = 4;
/** A regression's errors are measured against their mean over about this many rows. */
const SCALE_ROWS = 100;

export interface BlendState {
  readonly shares: number[];
  rows: number;
  scale: number;
  /** The state of a `LabelScale` for each output of a regression. Format 1 has none. */
  readonly labels?: readonly Float64Array[];
}

/** Candidates' predictions, added up by their shares. One that lacks the newest classes gives them nothing. */
export function blendOf(
  all: readonly Predictions[],
  shares: readonly number[],
  rows: number,
): Predictions {
  if (all.length === 1) return all[0];
  const width = Math.max(...all.map((each) => each.width));
  const values = new Float64Array(rows * width);
  all.forEach((each, k) => {
    for (let row = 0; row < rows; row++)
      for (let i = 0; i < each.width; i++)
        values[row * width + i] += shares[k] * each.values[row * each.width + i];
  });
  return { width, values };
}

/**
 * The share of each candidate in a blended prediction, learned by exponentiated gradient on the
 * blend's own loss. No share falls to nothing, so a candidate that becomes the best soon leads.
 */
export class Blend {
  private readonly own: Omit<BlendState, 'labels'>;
  /** Undefined for classes, and for a blend that began without: that one goes on judging every label. */
  private readonly labels?: LabelScale[];

  constructor(
    private readonly task: Task,
    { labels, ...own }: BlendState,
  ) {
    this.own = own;
    if (task === 'regression' && (labels || own.rows === 0))
      this.labels = (labels ?? []).map((state) => new LabelScale(state));
  }

  /** Its `shares` are the blend's own, and may be changed. */
  get state(): BlendState {
    const { own, labels } = this;
    return labels ? { ...own, labels: labels.map(({ state }) => state) } : own;
  }

  /** `parts` has each candidate's `width` numbers for one row, in turn. The blend goes to `into`, from `at`. */
  mix(parts: ArrayLike<number>, width: number, into: Float64Array | number[], at: number): void {
    const { shares } = this.own;
    for (let i = 0; i < width; i++) {
      let sum = 0;
      for (let k = 0; k < shares.length; k++) sum += shares[k] * parts[k * width + i];
      into[at + i] = sum;
    }
  }

  /** Learns from a row's label, given what each candidate predicted before it knew. */
  judge(parts: ArrayLike<number>, width: number, target: readonly number[], weight = 1): void {
    if (this.labels && addLabels(this.labels, target)) return;
    const state = this.own;
    const { shares } = state;
    const regression = this.task === 'regression';
    const [first, last] = regression ? [0, width] : [target[0], Math.min(width, target[0] + 1)];
    for (let i = first; i < last; i++) {
      let blend = 0;
      for (let k = 0; k < shares.length; k++) blend += shares[k] * parts[k * width + i];
      const error = regression ? blend - target[i] : 0;
      // One wild label must not make every later error look like none.
      if (regression)
        state.scale +=
          (Math.min(Math.abs(error), state.scale * 20 || Infinity) - state.scale) /
          Math.min(++state.rows, SCALE_ROWS);
      const slope = regression
        ? Math.sign(error) / (state.scale * width)
        : -1 / Math.max(1e-4, blend);
      if (!Number.isFinite(slope + blend)) return;
      let total = 0;
      for (let k = 0; k < shares.length; k++) {
        const gradient = weight * slope * (parts[k * width + i] - blend);
        total += shares[k] *= Math.exp(
          -RATE * Math.max(-MAX_GRADIENT, Math.min(MAX_GRADIENT, gradient)),
        );
      }
      for (let k = 0; k < shares.length; k++)
        shares[k] = ((1 - MIXING) * shares[k]) / total + MIXING / shares.length;
    }
  }
}

/** Tells whether any is an outlier, which would only favour the candidate that errs towards it. */
function addLabels(scales: LabelScale[], target: readonly number[]): boolean {
  let hasOutlier = false;
  for (let i = 0; i < target.length; i++) {
    (scales[i] ??= new LabelScale()).add(target[i]);
    hasOutlier ||= scales[i].isOutlier(target[i]);
  }
  return hasOutlier;
}
