import type { FeatureSources } from '../../../src/batch/column.js';
import { clip, STANDARD_BOUND } from '../../../src/stats/moments.js';
import type { Scaling } from '../../../src/stats/robust-scale.js';
import { type Scales, SENTINEL } from '../../../src/stats/scales.js';
import { bucketOf, hashText } from '../shared/hash.js';
import type { LabelGate } from '../shared/label-gate.js';
import { Vocabulary } from '../shared/vocabulary.js';
import { UNTYPED_TAGS } from './encodings.js';
import { FIRST_RECIPE, LATEST_RECIPE, type Recipe, recipeOf } from './recipes.js';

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
  /** The state of the recipe's `Scales`. */
  readonly moments: Float64Array;
  /** Absent for the first recipe. */
  readonly recipe?: number;
}

/**
 * All that `autoFeatures` has learned: a slot for each feature, in first-seen order, and scales
 * for the slots that hold numbers. Overflow slots are handed out on first use like any other, so
 * the slots in use never have a gap. A feature's stored name begins with the number of the column
 * that it comes from, or with `#` if it is an overflow slot.
 */
export class Slots {
  readonly recipe: Recipe;
  private readonly recipeNumber: number;
  private readonly columns: Vocabulary;
  /** By column: its own slots, and the rows in which it had sparse entries. */
  private readonly held: number[];
  private readonly sparseRows: number[];
  private readonly features: Vocabulary;
  /** By slot: its series in `scales`. */
  private readonly series: number[];
  private readonly scales: Scales;
  private seriesCount: number;
  private owned: number;
  /** By slot, the number of its column, for the first `owners.count`. */
  private readonly owners = { of: new Int32Array(0), count: 0 };
  private knownTags?: ReadonlyMap<string, string>;

  constructor(state?: SlotsState) {
    this.columns = new Vocabulary(state?.columns.slice());
    this.held = Array.from(state?.held ?? []);
    this.sparseRows = Array.from(state?.sparseRows ?? []);
    this.features = new Vocabulary(state?.features.slice());
    this.series = Array.from(state?.series ?? []);
    this.recipeNumber = state ? (state.recipe ?? FIRST_RECIPE) : LATEST_RECIPE;
    this.recipe = recipeOf(this.recipeNumber);
    this.scales = this.recipe.scales(state?.moments);
    this.seriesCount = this.series.filter((series) => series !== NO_SERIES).length;
    this.owned = this.held.reduce((sum, held) => sum + held, 0);
  }

  get state(): SlotsState {
    return {
      columns: this.columns.keys,
      held: Int32Array.from(this.held),
      sparseRows: Float64Array.from(this.sparseRows),
      features: this.features.keys,
      series: Int32Array.from(this.series),
      moments: this.scales.state,
      ...(this.recipeNumber !== FIRST_RECIPE && { recipe: this.recipeNumber }),
    };
  }

  get sources(): FeatureSources {
    const { owners } = this;
    const { keys } = this.features;
    if (owners.of.length < keys.length) {
      const known = owners.of;
      (owners.of = new Int32Array(2 * keys.length)).set(known);
    }
    for (; owners.count < keys.length; owners.count++)
      owners.of[owners.count] = keys[owners.count][0] === '#' ? -1 : parseInt(keys[owners.count]);
    return { names: this.columns.keys, of: owners.of.subarray(0, keys.length) };
  }

  /** For each column, the tags of its features' encodings in order, with `?` if some are kept only as digests. */
  get tags(): ReadonlyMap<string, string> {
    if (this.knownTags) return this.knownTags;
    const tags = this.columns.keys.map((): string[] => []);
    for (const key of this.features.keys) tags[parseInt(key)]?.push(key[key.indexOf(':') + 1]);
    const joined = (owner: number): string =>
      [...new Set(tags[owner])]
        .filter((tag) => !UNTYPED_TAGS.has(tag))
        .sort()
        .join('') + (tags[owner].length < this.held[owner] ? '?' : '');
    const all = this.columns.keys.map((column, i) => [column, joined(i)] as const);
    // The label owns the slots of its lags, but is no input.
    return (this.knownTags = new Map(all.filter(([, each]) => each !== '')));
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

  /** Whether a number is a slot that one feature has to itself. */
  isOwned(slot: number): boolean {
    return slot >= 0 && !this.features.keys[slot].startsWith('#');
  }

  /** A column's own features of one encoding, outside any path: what follows the tag in each name, and its slot. */
  featuresOf(column: string, tag: string): [detail: string, slot: number][] {
    const start = `${this.columns.indexOf(column)}:${tag}`;
    return this.features.keys.flatMap((key, slot) =>
      key.startsWith(start) ? [[key.slice(start.length), slot] as [string, number]] : [],
    );
  }

  /** How the numbers of a scaled slot are standardised now, and how many it has had. */
  scalingOf(slot: number): Scaling & { readonly count: number } {
    const series = this.series[slot];
    const count = this.scales.count(series);
    const scaling = this.scales.scaling?.(series) ?? {
      mean: this.scales.mean(series),
      deviation: count === 0 ? Infinity : this.scales.deviation(series),
      sentinels: [],
    };
    return { ...scaling, count };
  }

  /** Gives the next slot to a new feature of a column that is not full. */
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
    this.series.push(scaled ? this.seriesCount++ : NO_SERIES);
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

  /** Call after the entries of a row. */
  countSparseRow(column: string, gate: LabelGate): void {
    const owner = this.columns.indexOf(column);
    if (owner >= 0) gate.offer(~owner, 1);
  }

  /** Takes a value that a `LabelGate` has let through. A negative series is the complement of a column, and counts a sparse row. */
  add(series: number, value: number): void {
    if (series < 0) this.sparseRows[~series]++;
    else this.scales.add(series, value);
  }

  /** Like `scale` for each value of a column of numbers. Undefined for an overflow slot. */
  scaleAll(slot: number, values: Float64Array, learning: boolean): Float64Array | undefined {
    const series = this.series[slot];
    return series === NO_SERIES
      ? undefined
      : this.scales.standardizeColumn(series, values, learning);
  }

  /**
   * Offers a value to the gate, then scales it or gives `SENTINEL`. It is centred only if the slot
   * has had a value in `rows` rows, for otherwise absence already stands for 0.
   */
  scale(slot: number, value: number, gate: LabelGate, rows: number): number {
    const { scales } = this;
    const series = this.series[slot];
    // An overflow slot mixes features, so has no scale: a logarithm tames any size without one.
    if (series === NO_SERIES) {
      return clip(Math.sign(value) * Math.log1p(Math.abs(value)), STANDARD_BOUND);
    }
    gate.offer(series, value);
    const standardized = scales.standardize(series, value);
    const count = scales.count(series);
    if (count >= rows || count === 0 || standardized === SENTINEL) return standardized;
    const mean = scales.mean(series);
    const deviation = scales.deviation(series);
    return value && clip(value / Math.sqrt(mean * mean + deviation * deviation), STANDARD_BOUND);
  }

  /** A sentinel of a scaled slot, if it has one that the user should be told of. */
  sentinelOf(slot: number): number | undefined {
    return this.scales.sentinel?.(this.series[slot]);
  }
}
