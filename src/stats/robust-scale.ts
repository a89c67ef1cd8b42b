import { Bulk, clusterOf, type Spread, standardizeBy } from './bulk.js';
import { clip, LARGEST, STANDARD_BOUND } from './moments.js';
import { Outliers } from './outliers.js';
import type { Packer, Unpacker } from './packing.js';
import { ValueCounts } from './value-counts.js';

// Stored models go on learning by these numbers. To change one, add a recipe.

/** A run of one value counts this many times at most, so a stuck gauge leaves little mark. */
const LONGEST_RUN = 32;
/** The warm-up ends at so many distinct values, or at `count` values once three belong together. */
const WARM_UP = { distinct: 12, count: 1024 } as const;
/** A block has an eighth as many values as came before it, up to this. */
const LONGEST_BLOCK = 64;
/** Until so many values, one block may move the scale by enough to upset a model, so it moves with every value. */
const SETTLED = 4096;
/** Outliers are a lasting shift after as many values as came before them, within these limits. */
const PATIENCE = { least: 64, most: 256 } as const;
/** Values have moved to a smaller unit when most of all, and at least `count`, span this share of a deviation. */
const NARROW = { count: 128, span: 1 / 8 } as const;
/** The level before a shift is resumed after `run` values at it. It is kept for at least `memory` values. */
const RETURN = { run: 16, memory: 4096 } as const;
/** From this shift on, two levels are one series if each has at least this share of the values. */
const ALTERNATION = { shifts: 3, share: 1 / 5 } as const;
/** An outlier is a sentinel from its `count`th time. It is `sure` by that count and `distance`, in recent extremes. */
const SENTINEL = { count: 2, sure: 5, distance: 8 } as const;

/** The bits that say which parts a packed scale has. */
const HAS = { warmUp: 1, outliers: 2, former: 4 } as const;

/** A scale as it stands: what values are standardised by, and those that count as missing instead. */
export interface Scaling extends Spread {
  readonly sentinels: readonly number[];
}

/**
 * The mean and deviation of a series' ordinary values. On clean data they are the running mean and
 * deviation. Sentinels, stuck gauges and bursts in another unit are left out.
 *
 * The first distinct values are kept, since an outlier among them shows only in hindsight. After
 * that, values are summed in blocks, and a settled scale changes only at the end of one. A block with many
 * outliers is dropped whole. If such blocks go on, the series has shifted and starts afresh, but
 * resumes its former level as soon as that comes back. Scattered outliers that vary are a heavy
 * tail, and move the fence out. One that only repeats is a sentinel, and never does.
 */
export class RobustScale {
  private bulk = new Bulk();
  private warmUp: ValueCounts | undefined = new ValueCounts();
  private outliers: Outliers | undefined = undefined;
  /** A sentinel that stays one even if a fence moves past it, or NaN. */
  private sure = NaN;
  private last = NaN;
  private run = 0;

  // The current block. Its sums are of distances from the mean.
  private blockSize = 1;
  private filled = 0;
  private sum = 0;
  private squares = 0;
  private low = Infinity;
  private high = -Infinity;

  // The latest stretch of blocks whose values lie within a small part of a deviation.
  private narrowCount = 0;
  private narrowLow = Infinity;
  private narrowHigh = -Infinity;

  private former: Bulk | undefined = undefined;
  private returned = 0;
  private shifts = 0;

  /** Zero is an ordinary value, however far out, once it is `zeroShare` of the values. */
  constructor(private readonly zeroShare: number) {}

  static unpack(from: Unpacker, zeroShare: number): RobustScale {
    const scale = new RobustScale(zeroShare);
    const parts = from.takeInteger();
    scale.bulk = Bulk.unpack(from);
    scale.sure = from.take();
    scale.last = from.take();
    scale.run = from.takeInteger();
    scale.blockSize = from.takeInteger();
    scale.filled = from.takeInteger();
    scale.sum = from.take();
    scale.squares = from.take();
    scale.warmUp = parts & HAS.warmUp ? ValueCounts.unpack(from) : undefined;
    if (!scale.warmUp) {
      scale.low = from.take();
      scale.high = from.take();
      scale.narrowCount = from.take();
      scale.narrowLow = from.take();
      scale.narrowHigh = from.take();
    }
    if (parts & HAS.outliers) scale.outliers = Outliers.unpack(from);
    if (parts & HAS.former) {
      scale.former = Bulk.unpack(from);
      scale.returned = from.takeInteger();
      scale.shifts = from.takeInteger();
    }
    return scale;
  }

  /** 0 before the first value. */
  get mean(): number {
    return this.bulk.mean;
  }

  /** The population standard deviation: 0 until values have differed. */
  get deviation(): number {
    return this.bulk.deviation;
  }

  /** A value other than 0 that keeps coming, so far from the rest that the user should be told. */
  get sentinel(): number | undefined {
    return Number.isNaN(this.sure) ? undefined : this.sure;
  }

  get scaling(): Scaling {
    const { bulk } = this;
    const { mean, deviation } = bulk.count < SETTLED && bulk.count > 0 ? this.latest() : bulk;
    const seen = new Set([this.sure, ...((this.warmUp ?? this.outliers?.recent)?.values ?? [])]);
    const sentinels = [...seen].filter((value) => this.isSentinel(value));
    return { mean, deviation: bulk.count === 0 ? Infinity : deviation, sentinels };
  }

  /** Like `mean` and `deviation` but with the current block, so that they move smoothly. It costs a square root. */
  latest(): Spread {
    const { bulk, outliers, filled } = this;
    if (filled === 0 || (outliers && outliers.variedBelow + outliers.variedAbove > 0)) return bulk;
    return bulk.spreadWith(filled - (outliers?.inBlock ?? 0), this.sum, this.squares);
  }

  /** Adds a value. One that is not finite is missing, and changes nothing. */
  add(given: number): void {
    if (!Number.isFinite(given)) return;
    const value = clip(given, LARGEST);
    // Arithmetic in place of a branch, which a flag's values would keep mispredicting.
    const run = this.run * +(value === this.last) + 1;
    if (run > LONGEST_RUN) return;
    this.run = run;
    this.last = value;
    if (this.former && run === 1) this.watchForReturn(this.former, value);

    if (this.warmUp) return this.addFirst(this.warmUp, value);
    if (this.isOutlier(value)) this.addOutlier(value);
    else {
      const distance = value - this.bulk.mean;
      this.sum += distance;
      this.squares += distance * distance;
      if (value < this.low) this.low = value;
      if (value > this.high) this.high = value;
    }
    if (++this.filled >= this.blockSize) this.endBlock();
  }

  isOutlier(value: number): boolean {
    return !this.bulk.holds(value) || value === this.sure;
  }

  /** Whether a value is an outlier that has come before, exactly. */
  isSentinel(value: number): boolean {
    if (!this.isOutlier(value)) return false;
    const seen = this.warmUp ?? this.outliers?.recent;
    return value === this.sure || (seen?.countOf(value) ?? 0) >= SENTINEL.count;
  }

  /** How many deviations a value is from the mean, within `STANDARD_BOUND`. NaN stays NaN. */
  standardize(value: number): number {
    const { bulk } = this;
    if (bulk.count < SETTLED && bulk.count > 0) return standardizeBy(this.latest(), value);
    return clip((value - bulk.mean) * bulk.inverseDeviation, STANDARD_BOUND);
  }

  pack(into: Packer): void {
    const { warmUp, outliers, former } = this;
    into.put((warmUp ? HAS.warmUp : 0) | (outliers ? HAS.outliers : 0) | (former ? HAS.former : 0));
    this.bulk.pack(into);
    into.put(this.sure).put(this.last).put(this.run).put(this.blockSize).put(this.filled);
    into.put(this.sum).put(this.squares);
    if (warmUp) warmUp.pack(into);
    else {
      into.put(this.low).put(this.high);
      into.put(this.narrowCount).put(this.narrowLow).put(this.narrowHigh);
    }
    outliers?.pack(into);
    if (former) {
      former.pack(into);
      into.put(this.returned).put(this.shifts);
    }
  }

  private addFirst(seen: ValueCounts, value: number): void {
    if (!seen.increment(value)) seen.insert(value, 1);
    else if (value < this.bulk.low || value > this.bulk.high) {
      // One more of a well-known sentinel changes nothing.
      if (value !== 0 && seen.countOf(value) > LONGEST_RUN) return;
    } else if (++this.filled < this.blockSize) {
      const distance = value - this.bulk.mean;
      this.sum += distance;
      this.squares += distance * distance;
      return;
    }
    this.refit(seen);
  }

  /** Works the scale out afresh from the first values, and ends the warm-up if there are enough. */
  private refit(seen: ValueCounts): void {
    let [low, high] = clusterOf(seen);
    const total = seen.counts.reduce((sum, count) => sum + count);
    if (this.isZeroOrdinary(seen.countOf(0), total)) {
      low = Math.min(low, 0);
      high = Math.max(high, 0);
    }
    this.bulk = Bulk.of(seen, low, high);
    this.startBlock();
    // A refit is costly, and repeats change little, so they bring one only when they have doubled.
    this.blockSize = Math.min(total - 1, WARM_UP.count) | 0;
    if (seen.size <= 2) return;
    this.sure = NaN;
    this.findSentinel(seen);

    const inside = seen.values.filter((each) => each >= low && each <= high).length;
    if (seen.size < WARM_UP.distinct && (total < WARM_UP.count || inside <= 2)) return;
    this.warmUp = undefined;
    this.startBlock();
    seen.values.forEach((each, i) => {
      if (this.isOutlier(each)) (this.outliers ??= new Outliers()).remember(each, seen.counts[i]);
    });
  }

  private addOutlier(value: number): void {
    this.outliers ??= new Outliers();
    this.outliers.add(value, value > this.mean);
    this.findSentinel(this.outliers.recent);
  }

  private endBlock(): void {
    const { bulk, outliers, filled } = this;
    if (outliers) {
      const { inBlock, variedBelow, variedAbove } = outliers;
      const varied = variedBelow + variedAbove;
      const isSpoiled = inBlock === filled || varied >= Math.max(2, filled / 8);
      outliers.spoiled = isSpoiled ? outliers.spoiled + filled : 0;
      if (isSpoiled) {
        const patience = Math.min(Math.max(bulk.count, PATIENCE.least), PATIENCE.most);
        if (outliers.spoiled < patience) return this.startBlock();
        if (inBlock > filled / 2) return this.shift();
      }
      bulk.reach(
        variedBelow > 0 ? bulk.lowFence : bulk.low,
        variedAbove > 0 ? bulk.highFence : bulk.high,
      );
      const zeros = inBlock > 0 ? outliers.recent.countOf(0) : 0;
      if (this.isZeroOrdinary(zeros, bulk.count + zeros)) bulk.reach(0, 0);
    }
    const count = filled - (outliers?.inBlock ?? 0);
    bulk.add(count, this.sum, this.squares);
    bulk.reach(this.low, this.high);
    bulk.refresh();
    if (this.former && bulk.count > Math.max(this.former.count, RETURN.memory)) {
      this.former = undefined;
      this.returned = this.shifts = 0;
    }
    if (this.hasNarrowed(count)) this.shift();
    else this.startBlock();
  }

  private startBlock(): void {
    this.blockSize = Math.min(Math.ceil(this.bulk.count / 8), LONGEST_BLOCK) | 0;
    this.filled = this.sum = this.squares = 0;
    this.low = Infinity;
    this.high = -Infinity;
    this.outliers?.startBlock();
  }

  /** One run of zeros is a stuck gauge. More of them, and often, are amounts that are mostly zero. */
  private isZeroOrdinary(zeros: number, total: number): boolean {
    return zeros > LONGEST_RUN && zeros >= this.zeroShare * total;
  }

  private findSentinel({ values, counts }: ValueCounts): void {
    const { bulk } = this;
    if (!Number.isNaN(this.sure) || bulk.count < LONGEST_RUN) return;
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (counts[i] < SENTINEL.sure || value === 0 || bulk.holds(value)) continue;
      const extreme = value > bulk.mean ? bulk.high : bulk.low;
      if (Math.abs(value - bulk.mean) >= SENTINEL.distance * Math.abs(extreme - bulk.mean))
        this.sure = value;
    }
  }

  /** Values in a smaller unit are no outliers, so they are told by how little they vary. */
  private hasNarrowed(count: number): boolean {
    const { bulk } = this;
    this.narrowCount += count;
    this.narrowLow = Math.min(this.narrowLow, this.low);
    this.narrowHigh = Math.max(this.narrowHigh, this.high);
    const span = this.narrowHigh - this.narrowLow;
    if (span >= NARROW.span * bulk.deviation) this.forgetNarrow();
    return span > 0 && this.narrowCount >= Math.max(NARROW.count, bulk.count / 2);
  }

  private forgetNarrow(): void {
    this.narrowCount = 0;
    this.narrowLow = Infinity;
    this.narrowHigh = -Infinity;
  }

  private watchForReturn(former: Bulk, value: number): void {
    // A former level that takes in the present one says nothing by holding a value.
    const isApart =
      !former.holds(this.mean) || former.deviation < NARROW.span ** 2 * this.deviation;
    this.returned = isApart && former.holds(value) ? this.returned + 1 : 0;
    if (this.returned >= RETURN.run) this.shift();
  }

  /** Leaves the present level for the former one if the latest value is at that, or else for a new one. */
  private shift(): void {
    const { bulk, former } = this;
    const resumed = former?.holds(this.last) ? former : undefined;
    this.bulk = resumed ?? new Bulk();
    this.warmUp = resumed ? undefined : new ValueCounts();
    this.former = bulk;
    this.shifts = resumed ? this.shifts + 1 : 1;
    this.outliers = undefined;
    this.sure = NaN;
    this.returned = 0;
    if (!resumed) this.addFirst(this.warmUp!, this.last);
    else if (
      this.shifts >= ALTERNATION.shifts &&
      Math.min(bulk.count, resumed.count) >= ALTERNATION.share * (bulk.count + resumed.count)
    ) {
      resumed.merge(bulk);
      this.former = undefined;
      this.shifts = 0;
    }
    this.forgetNarrow();
    this.startBlock();
  }
}
