// How surprising the most surprising of a row's values is, taken alone. Isolation trees cannot tell a value beyond
// their sample from its largest, nor see a category that the sample lacks.
import type { Input } from '../../batch/column.js';
import { featureAt, rowStart } from '../../learning/row-entries.js';

/** Each variance is as if this many more rows had lain one unit out, so that a constant has some room. */
const PRIOR_ROWS = 0.5;
/** A value that lies this part of the range beyond all others counts as never seen. */
const MARGIN = 0.1;

/**
 * A value's rarity is 1 + z². For a number that is the tail of Cauchy's distribution, and for the
 * flag of a category it is exactly one over its share.
 */
export interface Tails {
  readonly means: Float32Array;
  readonly precisions: Float32Array;
  /** For each feature, the least and the greatest value that is not unheard of. */
  readonly bounds: Float32Array;
  /** The rarity of what no row has had. */
  readonly unseen: number;
  /** For each of the user's columns, the rarity of its giving no feature: it is missing, or its category is new. */
  readonly absences: Float32Array;
}

/** From rows `start` up to `end`, whose features lie below `size`. */
export function tailsOf(input: Input, start: number, end: number, size: number): Tails {
  const rows = end - start;
  const sums = new Float64Array(size);
  const squares = new Float64Array(size);
  const bounds = Float32Array.from({ length: 2 * size }, (_, i) => (i % 2 ? -Infinity : Infinity));
  const owners = input.sources?.of;
  const present: number[] = [];
  const lastRow: number[] = [];
  for (let row = start; row < end; row++) {
    const from = rowStart(input, row);
    const to = rowStart(input, row + 1);
    for (let at = from; at < to; at++) {
      const feature = featureAt(input, at, from);
      if (feature >= size) continue;
      sums[feature] += input.values[at];
      squares[feature] += input.values[at] * input.values[at];
      bounds[2 * feature] = Math.min(bounds[2 * feature], input.values[at]);
      bounds[2 * feature + 1] = Math.max(bounds[2 * feature + 1], input.values[at]);
      const owner = owners?.[feature] ?? -1;
      if (owner < 0 || lastRow[owner] === row) continue;
      lastRow[owner] = row;
      present[owner] = (present[owner] ?? 0) + 1;
    }
  }
  const means = Float32Array.from(sums, (sum) => sum / rows);
  const precisions = means.map(
    (_, i) => rows / (Math.max(0, squares[i] - sums[i] ** 2 / rows) + PRIOR_ROWS),
  );
  for (let i = 0; i < bounds.length; i += 2) {
    // A flag may be anywhere from off to on, as it is in the typical row that reasons are measured from.
    if (bounds[i] === bounds[i + 1]) bounds[i] = Math.min(0, bounds[i]);
    const margin = MARGIN * Math.max(1, bounds[i + 1] - bounds[i]);
    bounds[i] -= margin;
    bounds[i + 1] += margin;
  }
  const absences = Float32Array.from(present, (count = 0) => rows / (rows - count + PRIOR_ROWS));
  return { means, precisions, bounds, unseen: rows / PRIOR_ROWS, absences };
}

let marks = new Uint8Array(0);

/** The logarithm of the greatest rarity. */
export function surpriseOf(
  { means, precisions, bounds, unseen, absences }: Tails,
  input: Input,
  row: number,
): number {
  const from = rowStart(input, row);
  const to = rowStart(input, row + 1);
  const owners = input.sources?.of;
  if (marks.length < absences.length) marks = new Uint8Array(absences.length);
  let most = 1;
  for (let at = from; at < to; at++) {
    const feature = featureAt(input, at, from);
    const value = Math.fround(input.values[at]);
    if (feature < means.length && value >= bounds[2 * feature] && value <= bounds[2 * feature + 1])
      most = Math.max(
        most,
        1 + (value - means[feature]) * (value - means[feature]) * precisions[feature],
      );
    else most = Math.max(most, unseen);
    if (owners && owners[feature] >= 0 && owners[feature] < absences.length)
      marks[owners[feature]] = 1;
  }
  for (let i = 0; i < absences.length; i++) {
    if (marks[i] === 0) most = Math.max(most, absences[i]);
    marks[i] = 0;
  }
  return Math.log(most);
}
