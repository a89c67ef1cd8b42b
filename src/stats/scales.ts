import { Packer, Unpacker } from './packing.js';
import { RobustScale, type Scaling } from './robust-scale.js';

/** The centre and spread of any number of series, numbered from 0. A series with no values has 0 for both. */
export interface Scales {
  /** All of the state, valid until the next change. */
  readonly state: Float64Array;
  /** A value that is not finite is missing, and changes nothing. */
  add(series: number, value: number): void;
  count(series: number): number;
  mean(series: number): number;
  deviation(series: number): number;
  /** How many deviations a finite value is from the mean, within `STANDARD_BOUND`; or `SENTINEL`. */
  standardize(series: number, value: number): number;
  /** Like `standardize` for each value, after `add` when `learning`. One that is not finite gives NaN. */
  standardizeColumn(series: number, values: Float64Array, learning: boolean): Float64Array;
  /** A sentinel of which the user should be told. */
  sentinel?(series: number): number | undefined;
  /** What `standardize` goes by, if that is more than `mean` and `deviation`. */
  scaling?(series: number): Scaling;
}

/** What a sentinel is standardised to. */
export const SENTINEL = Infinity;

/** A rarer zero that lies far from the other values is a sentinel. */
const ZERO_SHARE = 0.4;
/** Stands for any series that has had no value. Never changed. */
const EMPTY = new RobustScale(ZERO_SHARE);

/** A `RobustScale` for each series. */
export class RobustScales implements Scales {
  private readonly scales: RobustScale[] = [];
  /** By series: all its values, including those that its scale leaves out. */
  private readonly counts: number[] = [];
  private packedLength = 0;

  /** Starts empty, or from a copy of another's `state`. */
  constructor(state: Float64Array = new Float64Array(0)) {
    for (const from = new Unpacker(state); !from.done;) {
      this.counts.push(from.take());
      this.scales.push(RobustScale.unpack(from, ZERO_SHARE));
    }
  }

  get state(): Float64Array {
    const packer = new Packer(this.packedLength * 1.25);
    this.scales.forEach((scale, series) => scale.pack(packer.put(this.counts[series])));
    this.packedLength = packer.packed.length;
    return packer.packed;
  }

  add(series: number, value: number): void {
    if (!Number.isFinite(value)) return;
    this.open(series).add(value);
    this.counts[series]++;
  }

  count(series: number): number {
    return series < this.counts.length ? this.counts[series] : 0;
  }

  mean(series: number): number {
    return this.at(series).mean;
  }

  deviation(series: number): number {
    return this.at(series).deviation;
  }

  standardize(series: number, value: number): number {
    return standardized(this.at(series), value);
  }

  standardizeColumn(series: number, values: Float64Array, learning: boolean): Float64Array {
    const adds = learning && (series < this.scales.length || values.some(Number.isFinite));
    const scale = adds ? this.open(series) : this.at(series);
    const out = new Float64Array(values.length);
    let count = 0;
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (Number.isFinite(value)) {
        if (adds) scale.add(value);
        out[i] = standardized(scale, value);
        count++;
      } else out[i] = NaN;
    }
    if (adds) this.counts[series] += count;
    return out;
  }

  sentinel(series: number): number | undefined {
    return this.at(series).sentinel;
  }

  scaling(series: number): Scaling {
    return this.at(series).scaling;
  }

  private at(series: number): RobustScale {
    return series < this.scales.length ? this.scales[series] : EMPTY;
  }

  private open(series: number): RobustScale {
    while (this.scales.length <= series) {
      this.scales.push(new RobustScale(ZERO_SHARE));
      this.counts.push(0);
    }
    return this.scales[series];
  }
}

function standardized(scale: RobustScale, value: number): number {
  return scale.isOutlier(value) && scale.isSentinel(value) ? SENTINEL : scale.standardize(value);
}
