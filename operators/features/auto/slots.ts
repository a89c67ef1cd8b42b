import { clip, MomentsArray, STANDARD_BOUND } from '../../../src/stats/moments.js';
import { bucketOf, hashText } from '../shared/hash.js';
import { Vocabulary } from '../shared/vocabulary.js';

/** Every slot is below this. */
export const MAX_SLOTS = 65_536;
/** The most slots that one column can have to itself. */
export const COLUMN_SLOTS = 16_384;
/** Slots shared, by hash, among the features that came too late for one of their own. */
export const OVERFLOW_SLOTS = 4096;
/** The last free slots are kept for narrow columns, so that several id columns leave room too. */
const RESERVED_SLOTS = 4096;
const NARROW_COLUMN = 64;

/** The slot of a feature that has none and, since nothing is being learned, gets none. */
export const UNSEEN = -1;
const NO_SERIES = -1;

export interface SlotsState {
  readonly columns: string[];
  readonly held: Int32Array;
  readonly sparseRows: Float64Array;
  readonly features: string[];
  readonly series: Int32Array;
  readonly moments: Float64Array;
}

/**
 * All that `autoFeatures` has learned: a slot for each feature, in first-seen order, and moments
 * for the slots that hold numbers. Overflow slots are handed out on first use like any other, so
 * the slots in use never have a gap.
 */
export class Slots {
  private readonly columns: Vocabulary;
  /** By column: its own slots, and the rows in which it had sparse entries. */
  private readonly held: number[];
  private readonly sparseRows: number[];
  private readonly features: Vocabulary;
  /** By slot: its series in `moments`. */
  private readonly series: number[];
  private readonly moments: MomentsArray;
  private owned: number;
  private knownTags?: ReadonlyMap<string, string>;

  constructor(state?: SlotsState) {
    this.columns = new Vocabulary(state?.columns.slice());
    this.held = Array.from(state?.held ?? []);
    this.sparseRows = Array.from(state?.sparseRows ?? []);
    this.features = new Vocabulary(state?.features.slice());
    this.series = Array.from(state?.series ?? []);
    this.moments = new MomentsArray(state?.moments);
    this.owned = this.held.reduce((sum, held) => sum + held, 0);
  }

  get state(): SlotsState {
    return {
      columns: this.columns.keys,
      held: Int32Array.from(this.held),
      sparseRows: Float64Array.from(this.sparseRows),
      features: this.features.keys,
      series: Int32Array.from(this.series),
      moments: this.moments.state,
    };
  }

  /** For each column, the tags of its features' encodings in order, with `?` if some are kept only as digests. */
  get tags(): ReadonlyMap<string, string> {
    if (this.knownTags) return this.knownTags;
    const tags = this.columns.keys.map((): string[] => []);
    for (const key of this.features.keys) tags[parseInt(key)]?.push(key[key.indexOf(':') + 1]);
    const joined = (owner: number): string =>
      [...new Set(tags[owner])].sort().join('') +
      (tags[owner].length < this.held[owner] ? '?' : '');
    return (this.knownTags = new Map(this.columns.keys.map((column, i) => [column, joined(i)])));
  }

  /** Whether a column's new features go to overflow slots. Once true, it stays true. */
  isFull(column: string): boolean {
    const owner = this.columns.indexOf(column);
    const held = owner < 0 ? 0 : this.held[owner];
    const free = MAX_SLOTS - OVERFLOW_SLOTS - this.owned;
    return held >= COLUMN_SLOTS || free <= (held < NARROW_COLUMN ? 0 : RESERVED_SLOTS);
  }

  /** The slot that a feature has to itself, or `UNSEEN`. */
  find(column: string, feature: string): number {
    const owner = this.columns.indexOf(column);
    return owner < 0 ? UNSEEN : this.features.indexOf(`${owner}:${feature}`);
  }

  /**
   * Gives the next slot to a new feature of a column that is not full. A `scaled` one must be given
   * its first value, through `scale`, before the next is claimed.
   */
  claim(column: string, feature: string, scaled: boolean): number {
    let owner = this.columns.indexOf(column);
    if (owner < 0) {
      owner = this.columns.add(column);
      this.held.push(0);
      this.sparseRows.push(0);
    }
    this.held[owner]++;
    this.owned++;
    this.knownTags = undefined;
    this.series.push(scaled ? this.moments.length : NO_SERIES);
    return this.features.add(`${owner}:${feature}`);
  }

  /** The shared slot for a feature of a full column. */
  overflow(column: string, feature: string, learning: boolean): number {
    const key = `#${bucketOf(hashText(feature, hashText(column)), OVERFLOW_SLOTS)}`;
    const slot = this.features.indexOf(key);
    if (slot !== UNSEEN || !learning) return slot;
    this.series.push(NO_SERIES);
    return this.features.add(key);
  }

  /** The rows in which a column has had sparse entries. */
  sparseRowsOf(column: string): number {
    const owner = this.columns.indexOf(column);
    return owner < 0 ? 0 : this.sparseRows[owner];
  }

  countSparseRow(column: string): void {
    const owner = this.columns.indexOf(column);
    if (owner >= 0) this.sparseRows[owner]++;
  }

  /** Like `scale` for each value of a column of numbers. Undefined for an overflow slot. */
  scaleAll(slot: number, values: Float64Array, learning: boolean): Float64Array | undefined {
    const series = this.series[slot];
    return series === NO_SERIES
      ? undefined
      : this.moments.standardizeAll(series, 1, values, learning);
  }

  /**
   * Updates a slot's moments when `learning`, then scales the value. It is centred only if the slot
   * has had a value in `rows` rows, for otherwise absence already stands for 0.
   */
  scale(slot: number, value: number, learning: boolean, rows: number): number {
    const { moments } = this;
    const series = this.series[slot];
    // An overflow slot mixes features, so has no moments: a logarithm tames any scale without them.
    if (series === NO_SERIES) {
      return clip(Math.sign(value) * Math.log1p(Math.abs(value)), STANDARD_BOUND);
    }
    if (learning) moments.add(series, value);
    if (moments.count(series) >= rows) return moments.standardize(series, value);
    const mean = moments.mean(series);
    const deviation = moments.deviation(series);
    return value && clip(value / Math.sqrt(mean * mean + deviation * deviation), STANDARD_BOUND);
  }
}
