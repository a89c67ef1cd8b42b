import type { Packer, Unpacker } from './packing.js';
import { ValueCounts } from './value-counts.js';

/** The distinct outliers that are remembered, and so the most sentinels that one series can have. */
const REMEMBERED = 3;

/** What a series has met beyond its fences. Most series never need one. */
export class Outliers {
  /** In the current block: all outliers, and those below and above that were not repeats. */
  inBlock = 0;
  variedBelow = 0;
  variedAbove = 0;
  /** The values in the latest unbroken stretch of blocks that outliers have spoiled. */
  spoiled = 0;

  constructor(readonly recent = new ValueCounts()) {}

  static unpack(from: Unpacker): Outliers {
    const outliers = new Outliers(ValueCounts.unpack(from));
    outliers.inBlock = from.takeInteger();
    outliers.variedBelow = from.takeInteger();
    outliers.variedAbove = from.takeInteger();
    outliers.spoiled = from.takeInteger();
    return outliers;
  }

  /** An outlier is varied if it displaces another, which the same few sentinels never do. */
  add(value: number, isAbove: boolean): void {
    this.inBlock++;
    if (this.recent.increment(value) || !this.remember(value, 1)) return;
    if (isAbove) this.variedAbove++;
    else this.variedBelow++;
  }

  /** Tells whether another had to be forgotten. */
  remember(value: number, count: number): boolean {
    const isFull = this.recent.size === REMEMBERED;
    if (isFull) this.recent.removeRarest();
    this.recent.insert(value, count);
    return isFull;
  }

  startBlock(): void {
    this.inBlock = this.variedBelow = this.variedAbove = 0;
  }

  pack(into: Packer): void {
    this.recent.pack(into);
    into.put(this.inBlock).put(this.variedBelow).put(this.variedAbove).put(this.spoiled);
  }
}
