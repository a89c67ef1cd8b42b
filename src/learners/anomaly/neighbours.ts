// How far a row lies from its nearest among a few recent rows. It finds values that are each
// usual but do not go together, which cuts along one feature at a time are slow to see.
import type { Input } from '../../batch/column.js';
import { featureAt, rowStart } from '../../learning/row-entries.js';

/** So few that a cluster of anomalies seldom has `NEAREST` among them. */
export const EXEMPLARS = 48;
const NEAREST = 3;

export interface Neighbours {
  /** For each feature, where its values begin, or -1 if no exemplar has it. */
  readonly places: Int32Array;
  /** Feature after feature, one for each exemplar. */
  readonly values: Float32Array;
  /** Each exemplar's distance from a row of zeros. */
  readonly norms: Float64Array;
}

/** From rows `start` up to `end`. Features from `size` on are left out. */
export function neighboursOf(input: Input, start: number, end: number, size: number): Neighbours {
  const places = new Int32Array(size).fill(-1);
  const values: number[] = [];
  const norms = new Float64Array(end - start);
  for (let row = start; row < end; row++) {
    const from = rowStart(input, row);
    const to = rowStart(input, row + 1);
    for (let at = from; at < to; at++) {
      const feature = featureAt(input, at, from);
      if (feature >= size) continue;
      if (places[feature] < 0) places[feature] = values.push(...norms.map(() => 0)) - norms.length;
      values[places[feature] + row - start] += input.values[at];
    }
  }
  values.forEach((value, i) => (norms[i % norms.length] += Math.abs(value)));
  return { places, values: Float32Array.from(values), norms };
}

const distances = new Float64Array(EXEMPLARS);
const nearest = new Float64Array(NEAREST);

/** The logarithm of the mean Manhattan distance to the nearest. */
export function remotenessOf(
  { places, values, norms }: Neighbours,
  input: Input,
  row: number,
): number {
  const from = rowStart(input, row);
  const to = rowStart(input, row + 1);
  const count = norms.length;
  let common = 0;
  for (let k = 0; k < count; k++) distances[k] = norms[k];
  for (let at = from; at < to; at++) {
    const feature = featureAt(input, at, from);
    const value = Math.fround(input.values[at]);
    const place = feature < places.length ? places[feature] : -1;
    if (place < 0) common += Math.abs(value);
    else
      for (let k = 0; k < count; k++)
        distances[k] += Math.abs(value - values[place + k]) - Math.abs(values[place + k]);
  }
  for (let i = 0; i < NEAREST; i++) nearest[i] = Infinity;
  for (let k = 0; k < count; k++) {
    let i = NEAREST - 1;
    if (distances[k] >= nearest[i]) continue;
    for (; i > 0 && nearest[i - 1] > distances[k]; i--) nearest[i] = nearest[i - 1];
    nearest[i] = distances[k];
  }
  let sum = 0;
  for (let i = 0; i < NEAREST; i++) sum += nearest[i];
  // The 1 keeps rows that repeat exactly from stretching the scale.
  return Math.log(1 + Math.max(0, common + sum / NEAREST));
}
