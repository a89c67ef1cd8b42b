import { clip, STANDARD_BOUND } from './moments.js';
import type { Packer, Unpacker } from './packing.js';
import type { ValueCounts } from './value-counts.js';

/** A fence is this many times as far from the mean as the recent extreme on its side, and at least so many deviations. */
const FENCE = { extremes: 4, deviations: 8 } as const;
/** An extreme that does not recur fades over about this many values. */
const EXTREME_MEMORY = 1024;

export interface Spread {
  readonly mean: number;
  readonly deviation: number;
}

/** How many deviations a value is from the mean, within `STANDARD_BOUND`. */
export function standardizeBy({ mean, deviation }: Spread, value: number): number {
  return value === mean ? 0 : clip((value - mean) / deviation, STANDARD_BOUND);
}

/** The moments of a series' ordinary values, and the fences beyond which a value is an outlier. */
export class Bulk {
  count = 0;
  mean = 0;
  /** The recent extremes. */
  low = 0;
  high = 0;
  // These four follow from the others: see `refresh`.
  deviation = 0;
  inverseDeviation = 0;
  lowFence = -Infinity;
  highFence = Infinity;
  private squares = 0;

  static unpack(from: Unpacker): Bulk {
    const bulk = new Bulk();
    bulk.count = from.take();
    bulk.mean = from.take();
    bulk.squares = from.take();
    bulk.low = from.take();
    bulk.high = from.take();
    return bulk.refresh();
  }

  /** Of the values from `low` to `high`. */
  static of({ values, counts }: ValueCounts, low: number, high: number): Bulk {
    const bulk = new Bulk();
    bulk.low = low;
    bulk.high = high;
    for (let i = 0; i < values.length; i++)
      if (values[i] >= low && values[i] <= high) bulk.pool(counts[i], values[i], 0);
    return bulk.refresh();
  }

  holds(value: number): boolean {
    return value >= this.lowFence && value <= this.highFence;
  }

  /** Takes in `count` values, given the sums of their distances from the mean and of the squares of those. */
  add(count: number, sum: number, squares: number): void {
    const shift = sum / (this.count += count);
    this.mean += shift;
    this.squares += Math.max(0, squares - sum * shift);
    const fade = count / EXTREME_MEMORY;
    this.low += fade * (this.mean - this.low);
    this.high += fade * (this.mean - this.high);
  }

  /** What `add` would make of the mean and deviation. */
  spreadWith(count: number, sum: number, squares: number): Spread {
    const total = this.count + count;
    const shift = sum / total;
    const deviation = Math.sqrt((this.squares + Math.max(0, squares - sum * shift)) / total);
    return { mean: this.mean + shift, deviation };
  }

  merge(other: Bulk): void {
    this.pool(other.count, other.mean, other.squares);
    this.reach(other.low, other.high);
    this.refresh();
  }

  /** Moves the extremes out to these, where they lie further. */
  reach(low: number, high: number): void {
    if (low < this.low) this.low = low;
    if (high > this.high) this.high = high;
  }

  /** Call after `add` or `reach`. Until values have differed, nothing is an outlier. */
  refresh(): this {
    const { mean } = this;
    this.deviation = Math.sqrt(this.squares / (this.count || 1));
    this.inverseDeviation = this.count === 0 ? 0 : Math.min(1 / this.deviation, Number.MAX_VALUE);
    const least = FENCE.deviations * this.deviation || Infinity;
    this.lowFence = mean - Math.max(least, FENCE.extremes * (mean - this.low));
    this.highFence = mean + Math.max(least, FENCE.extremes * (this.high - mean));
    return this;
  }

  pack(into: Packer): void {
    into.put(this.count).put(this.mean).put(this.squares).put(this.low).put(this.high);
  }

  private pool(count: number, mean: number, squares: number): void {
    const distance = mean - this.mean;
    const share = count / (this.count + count);
    this.squares += squares + distance * distance * this.count * share;
    this.mean += distance * share;
    this.count += count;
  }
}

/**
 * The least and greatest of the distinct values that belong together: their shortest half, and
 * whatever can be reached from it without crossing a wide gap. How often a value occurs plays no
 * part in that, so a sentinel is left out however common it is.
 */
export function clusterOf({ values, counts }: ValueCounts): [low: number, high: number] {
  // Two values have no gap to compare, so a lone departure from a constant waits for a second.
  if (values.length === 2 && counts[0] !== counts[1] && counts.includes(1)) {
    const constant = values[counts[0] === 1 ? 1 : 0];
    return [constant, constant];
  }
  if (values.length <= 2) return [Math.min(...values), Math.max(...values)];
  const sorted = Float64Array.from(values).sort();
  const half = sorted.length >> 1;
  let first = 0;
  for (let i = 1; i + half < sorted.length; i++)
    if (sorted[i + half] - sorted[i] < sorted[first + half] - sorted[first]) first = i;
  let last = first + half;
  for (;;) {
    // A few values may lie close together by chance, so beside them a gap has to be wider.
    const widest = (sorted[last] - sorted[first]) * (2 + 80 / (last - first + 1) ** 2);
    if (first > 0 && sorted[first] - sorted[first - 1] <= widest) first--;
    else if (last + 1 < sorted.length && sorted[last + 1] - sorted[last] <= widest) last++;
    else return [sorted[first], sorted[last]];
  }
}
