import type { Spread } from '../stats/bulk.js';
import { clip, Moments, STANDARD_BOUND } from '../stats/moments.js';
import { Packer, Unpacker } from '../stats/packing.js';
import { RobustScale } from '../stats/robust-scale.js';

/** The first number of a robust scale's state. That of format 1's running moments is a count, so is never negative. */
const ROBUST = -2;
/** An outlier is not learned, so a label of 0 counts as ordinary even when it is rare. */
const ZERO_SHARE = 0.02;

/**
 * The centre and spread of one regression label. A new one is robust to sentinels, stuck gauges and
 * bursts in another unit. One that was stored as running moments goes on as those, and has no outliers.
 */
export class LabelScale {
  private readonly scale: RobustScale | Moments;
  /** Follows every label, since a jump in the scale would be a jump in the predictions. */
  private spread: Spread;

  /** Starts empty, or from a copy of another's `state`. */
  constructor(state?: Float64Array) {
    if (!state) this.scale = new RobustScale(ZERO_SHARE);
    else if (state[0] !== ROBUST) this.scale = new Moments(state);
    else this.scale = RobustScale.unpack(new Unpacker(state.subarray(1)), ZERO_SHARE);
    this.spread = spreadOf(this.scale);
  }

  /** Valid until the next change. */
  get state(): Float64Array {
    if (this.scale instanceof Moments) return this.scale.state;
    const packer = new Packer().put(ROBUST);
    this.scale.pack(packer);
    return packer.packed;
  }

  get mean(): number {
    return this.spread.mean;
  }

  get deviation(): number {
    return this.spread.deviation;
  }

  /** A far-off value that keeps coming, of which the user should be told. */
  get sentinel(): number | undefined {
    return this.scale instanceof Moments ? undefined : this.scale.sentinel;
  }

  add(label: number): void {
    this.scale.add(label);
    this.spread = spreadOf(this.scale);
  }

  /** Whether a label lies so far from the others that nothing should be learned from its row. */
  isOutlier(label: number): boolean {
    return !(this.scale instanceof Moments) && this.scale.isOutlier(label);
  }

  standardize(label: number): number {
    if (this.scale instanceof Moments) return this.scale.standardize(label);
    const distance = label - this.mean;
    return distance === 0 ? 0 : clip(distance / this.deviation, STANDARD_BOUND);
  }
}

function spreadOf(scale: RobustScale | Moments): Spread {
  return scale instanceof Moments ? scale : scale.latest();
}
