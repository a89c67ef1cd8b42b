import { resistantMean } from '../stats/resistant-mean.js';
import { LabelScale } from './label-scale.js';
import type { Predictions } from './learner.js';
import type { SleepSchedule } from './sleep-schedule.js';
import { isPredicted, PredictionBuffer } from './runs.js';

/** How far one row moves the shares, and the part of them that is dealt out evenly after each. */
const RATE = 0.1;
const MIXING = 0.001;
const MAX_GRADIENT = 4;
/** A loss counts a lower probability as this, so that one row cannot outweigh all others. */
export const LEAST_PROBABILITY = 1e-4;
/** A regression's errors are measured against their mean over about this many rows. */
const SCALE_ROWS = 100;

/** Stands for a candidate that was not asked, and so has no prediction for any row. */
const ABSENT: Predictions = { width: 0, values: Float64Array.of(NaN) };

/** The loss of a blended prediction. */
export interface BlendLoss {
  /** Sees each label first, and tells whether to learn from it. */
  accepts(targets: ArrayLike<number>, from: number, width: number): boolean;
  /** The derivative by output `i`, whose blend is `value`. Undefined if the loss does not depend on that output. */
  slope(
    i: number,
    value: number,
    targets: ArrayLike<number>,
    from: number,
    width: number,
  ): number | undefined;
  /** The part of it that is due to an output that has a slope. */
  of(value: number, target: number): number;
  readonly state: object;
}

export function logBlendLoss(): BlendLoss {
  return {
    accepts: () => true,
    slope: (i, value, targets, from) =>
      i === targets[from] ? -1 / Math.max(LEAST_PROBABILITY, value) : undefined,
    of: (value) => -Math.log(Math.max(LEAST_PROBABILITY, value)),
    state: {},
  };
}

/** The absolute error, over its recent mean. */
export function absoluteBlendLoss(
  stored: { rows?: number; scale?: number; labels?: readonly Float64Array[] } = {},
): BlendLoss {
  let { rows = 0, scale = 0 } = stored;
  // A blend that began without label scales, as in format 1, goes on judging every label.
  const labels = (stored.labels ?? (rows === 0 ? [] : undefined))?.map(
    (state) => new LabelScale(state),
  );
  return {
    // An outlier would only favour the candidate that errs towards it.
    accepts(targets, from, width) {
      let hasOutlier = false;
      for (let i = 0; labels && i < width; i++) {
        (labels[i] ??= new LabelScale()).add(targets[from + i]);
        hasOutlier ||= labels[i].isOutlier(targets[from + i]);
      }
      return !hasOutlier;
    },
    slope(i, value, targets, from, width) {
      const error = value - targets[from + i];
      // One wild label must not make every later error look like none.
      scale = resistantMean(
        scale,
        Math.abs(error),
        Math.min(++rows, SCALE_ROWS),
        labels !== undefined,
      );
      return Math.sign(error) / (scale * width);
    },
    of: (value, target) => Math.abs(value - target),
    get state() {
      return { rows, scale, ...(labels && { labels: labels.map(({ state }) => state) }) };
    },
  };
}

/**
 * Adds up candidates' predictions by their shares. The shares are learned by exponentiated gradient
 * on the blend's own loss. None falls to nothing, so a candidate that becomes the best soon leads.
 * Only one that sleeps has no share.
 */
export class Blend {
  private readonly result = new PredictionBuffer();
  /** For each row, each candidate's prediction in turn. */
  private readonly parts = new PredictionBuffer();

  constructor(
    readonly shares: number[],
    private readonly schedule?: SleepSchedule,
  ) {}

  /** Deals out the shares of the candidates that have gone to sleep. */
  dropSleepers(): void {
    const { shares, schedule } = this;
    const kept = shares.map((share, k) => (schedule?.isAsleep(k) ? 0 : share));
    const total = kept.reduce((sum, share) => sum + share);
    kept.forEach((share, k) => (shares[k] = share / total));
  }

  /**
   * The blend of some rows, with the parts as its notes. A candidate with no share need not be asked.
   * `afterRow` is called for each row that has a prediction, before the next is blended, and may change the shares.
   */
  mix(
    all: readonly (Predictions | undefined)[],
    rows: number,
    afterRow?: (row: number, parts: Float64Array, at: number, width: number) => void,
  ): Predictions {
    const { shares } = this;
    let width = 0;
    for (const each of all) width = Math.max(width, each?.width ?? 0);
    const { values } = this.result.reset(rows, width);
    const stride = all.length * width;
    const parts = (this.result.notes = this.parts.reset(rows, stride)).values;
    // A class that a candidate lacks gets 0 from it, or NaN like the rest if it has no prediction.
    for (let k = 0; k < all.length; k++) {
      const { width: own, values: from } = all[k] ?? ABSENT;
      for (let row = 0; row < rows; row++)
        for (let i = 0; i < width; i++)
          parts[row * stride + k * width + i] = i < own ? from[row * own + i] : 0 * from[row * own];
    }
    for (let row = 0; row < rows; row++) {
      const at = row * stride;
      if (!isPredicted(parts, at, stride)) this.fillIn(parts, at, width);
      for (let i = 0; i < width; i++) {
        let sum = 0;
        for (let k = 0; k < shares.length; k++) sum += shares[k] * parts[at + k * width + i];
        values[row * width + i] = sum;
      }
      if (afterRow && !Number.isNaN(values[row * width])) afterRow(row, parts, at, width);
    }
    return this.result;
  }

  /** Moves the shares by a row's label, given what each candidate predicted before it knew. */
  learn(
    loss: BlendLoss,
    parts: ArrayLike<number>,
    at: number,
    width: number,
    targets: ArrayLike<number>,
    from: number,
    weight: number,
  ): void {
    if (!loss.accepts(targets, from, width)) return;
    const { shares, schedule } = this;
    for (let i = 0; i < width; i++) {
      let blend = 0;
      for (let k = 0; k < shares.length; k++) blend += shares[k] * parts[at + k * width + i];
      const slope = loss.slope(i, blend, targets, from, width);
      if (slope === undefined) continue;
      if (!Number.isFinite(slope + blend)) return;
      if (schedule?.isJudging) {
        const target = targets[from + i];
        schedule.addLoss(weight * loss.of(blend, target));
        for (const k of schedule.costly) {
          const without = (blend - shares[k] * parts[at + k * width + i]) / (1 - shares[k]);
          schedule.addLossWithout(k, weight * loss.of(without, target));
        }
      }
      let total = 0;
      let working = 0;
      for (let k = 0; k < shares.length; k++) {
        if (schedule?.isAsleep(k)) continue;
        const gradient = weight * slope * (parts[at + k * width + i] - blend);
        total += shares[k] *= Math.exp(
          -RATE * Math.max(-MAX_GRADIENT, Math.min(MAX_GRADIENT, gradient)),
        );
        working++;
      }
      for (let k = 0; k < shares.length; k++)
        if (!schedule?.isAsleep(k))
          shares[k] = ((1 - MIXING) * shares[k]) / total + MIXING / working;
    }
  }

  /** A candidate that has no prediction takes the blend of the others, so it neither gains nor loses by the row. */
  private fillIn(parts: Float64Array, at: number, width: number): void {
    const { shares } = this;
    for (let i = 0; i < width; i++) {
      let sum = 0;
      let total = 0;
      for (let k = 0; k < shares.length; k++) {
        if (!Number.isFinite(parts[at + k * width + i])) continue;
        sum += shares[k] * parts[at + k * width + i];
        total += shares[k];
      }
      for (let k = 0; k < shares.length; k++)
        if (!Number.isFinite(parts[at + k * width + i])) parts[at + k * width + i] = sum / total;
    }
  }
}
