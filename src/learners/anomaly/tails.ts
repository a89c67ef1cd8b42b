// How surprising the most surprising of a row's values is, taken alone. Among many columns, one wild
// value or a new category adds little to a distance, and a missing number adds nothing.
import type { Input } from '../../batch/column.js';
import { rowStart } from '../../learning/row-entries.js';

/** Features from this index on are too many to keep statistics of, and count as never seen. */
const MOST_FEATURES = 1 << 18;
/** Each variance is as if this many more rows had lain one unit out, so that a constant has some room. */
const PRIOR_ROWS = 0.5;
/** A value that lies this part of the range beyond all others counts as never seen. */
const MARGIN = 0.1;
const EMPTY_FEATURE = [0, 0, Infinity, -Infinity];
const NO_OWNERS = new Int32Array(0);

/** What a stretch of rows adds up to. */
export interface Totals {
  rows: number;
  /** For each feature: the sum of its values, that of their squares, the least and the greatest. */
  features: Float64Array;
  /** For each of the user's columns: the rows in which it gave a feature, and the last of them. */
  columns: Float64Array;
}

/**
 * A value's rarity is 1 + z². For a number that is the tail of Cauchy's distribution, and for the
 * flag of a category it is exactly one over its share.
 */
export interface Tails {
  readonly means: Float32Array;
  readonly precisions: Float32Array;
  /** For each feature, the least and the greatest value that is not unheard of. */
  readonly bounds: Float32Array;
  /** For each feature, what its differences are divided by, so that no column counts for more by its units. */
  readonly units: Float32Array;
  /** For each feature, the user's column that gives it, or -1. */
  readonly owners: Int32Array;
  /** The rarity of what no row has had. */
  readonly unseen: number;
  /** For each of the user's columns, the rarity of its giving no feature: it is missing, or its category is new. */
  readonly absences: Float32Array;
}

export function noTotals(): Totals {
  return { rows: 0, features: new Float64Array(0), columns: new Float64Array(0) };
}

export function addRows(totals: Totals, input: Input, start: number, end: number): void {
  const { values } = input;
  const indices = input.kind === 'sparse' ? input.indices : undefined;
  const owners = input.sources?.of ?? NO_OWNERS;
  let { features, columns } = totals;
  for (let row = start; row < end; row++) {
    const from = rowStart(input, row);
    const to = rowStart(input, row + 1);
    const rows = ++totals.rows;
    for (let at = from; at < to; at++) {
      const feature = indices ? indices[at] : at - from;
      if (feature >= MOST_FEATURES) continue;
      const i = 4 * feature;
      if (i >= features.length) features = grown(features, feature, EMPTY_FEATURE);
      const value = Math.fround(values[at]);
      features[i] += value;
      features[i + 1] += value * value;
      if (value < features[i + 2]) features[i + 2] = value;
      if (value > features[i + 3]) features[i + 3] = value;
      const owner = feature < owners.length ? owners[feature] : -1;
      if (owner < 0) continue;
      if (2 * owner >= columns.length) columns = grown(columns, owner, [0, 0]);
      if (columns[2 * owner + 1] !== rows) columns[2 * owner]++;
      columns[2 * owner + 1] = rows;
    }
  }
  totals.features = features;
  totals.columns = columns;
}

/** With room for the item at `index` and some more, each of which starts as `empty`. */
function grown(old: Float64Array, index: number, empty: readonly number[]): Float64Array {
  const larger = new Float64Array(empty.length * Math.ceil(1.25 * (index + 1)));
  larger.set(old);
  for (let i = old.length; i < larger.length; i++) larger[i] = empty[i % empty.length];
  return larger;
}

/** A sparse column is mostly flags and scaled numbers, so its units are never less than 1. */
export function tailsOf(stretches: readonly Totals[], { kind, sources }: Input): Tails {
  const isSparse = kind === 'sparse';
  const rows = stretches.reduce((sum, each) => sum + each.rows, 0);
  const size = Math.max(...stretches.map(({ features }) => features.length / 4));
  const means = new Float32Array(size);
  const precisions = new Float32Array(size);
  const units = new Float32Array(size);
  const bounds = new Float32Array(2 * size);
  const owners = new Int32Array(size).fill(-1);
  const length = Math.max(...stretches.map(({ columns }) => columns.length / 2));
  for (let feature = 0; feature < size; feature++) {
    let sum = 0;
    let squares = 0;
    let least = Infinity;
    let most = -Infinity;
    for (const { features } of stretches) {
      if (4 * feature >= features.length) continue;
      sum += features[4 * feature];
      squares += features[4 * feature + 1];
      least = Math.min(least, features[4 * feature + 2]);
      most = Math.max(most, features[4 * feature + 3]);
    }
    const spread = Math.max(0, squares - (sum * sum) / rows);
    const deviation = Math.fround(Math.sqrt(spread / rows));
    const unit = isSparse ? Math.max(1, deviation) : (least < most && deviation) || 1;
    means[feature] = sum / rows;
    precisions[feature] = rows / (spread + PRIOR_ROWS * unit * unit);
    units[feature] = unit;
    // `sources` may already name features that only later rows of the batch have.
    const owner = least <= most ? (sources?.of.at(feature) ?? -1) : -1;
    if (owner < length) owners[feature] = owner;
    // A flag may be anywhere from off to on, as it is in the typical row that reasons are measured from.
    if (least === most) least = Math.min(0, least);
    const margin = MARGIN * Math.max(unit, most - least);
    bounds[2 * feature] = least - margin;
    bounds[2 * feature + 1] = most + margin;
  }
  const absences = Float32Array.from({ length }, (_, owner) => {
    const present = stretches.reduce((sum, { columns }) => sum + (columns.at(2 * owner) ?? 0), 0);
    return rows / (rows - present + PRIOR_ROWS);
  });
  return { means, precisions, bounds, units, owners, unseen: rows / PRIOR_ROWS, absences };
}
