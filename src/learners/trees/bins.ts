import type { Input } from '../../batch/column.js';
import { InputError } from '../../errors.js';

/** Thresholds are chosen from about this many rows. */
const SAMPLE = 20_000;
export const MAX_CELLS = 2 ** 31;
export const MAX_BINS = 256;

/** One feature of every row, as the number of its bin. */
export interface Binned {
  readonly feature: number;
  readonly bins: Uint8Array;
  readonly count: number;
  /** A value is in the first bin whose threshold it does not exceed. A category is its own bin, and has none. */
  readonly thresholds?: Float32Array;
}

/** Every feature that some row from `start` up to `end` has. */
export function binned(
  input: Input,
  start: number,
  end: number,
  maxBins: number,
  categorical: readonly number[],
): Binned[] {
  const rows = end - start;
  const cells = input.kind === 'sparse' ? cellsByFeature(input, start, end) : undefined;
  const features = [...(cells ?? new Array(input.size)).keys()].sort((a, b) => a - b);
  if (features.length * rows > MAX_CELLS)
    throw new InputError(
      `${rows} rows of ${features.length} features are more than a forest can hold, which is ${MAX_CELLS} values. Give it fewer of either.`,
    );
  const values = new Float32Array(rows);
  return features.map((feature) => {
    const own = cells?.get(feature);
    if (own) values.fill(0);
    if (own) for (let i = 0; i < own.length; i += 2) values[own[i]] += own[i + 1];
    else
      for (let row = 0; row < rows; row++)
        values[row] = input.values[(start + row) * input.size + feature];
    return categorical.includes(feature)
      ? categories(feature, values)
      : ranges(feature, values, maxBins);
  });
}

/** For each feature, pairs of a row, counted from `start`, and its value. */
function cellsByFeature(
  { offsets, indices, values }: Input & { kind: 'sparse' },
  start: number,
  end: number,
): Map<number, number[]> {
  const cells = new Map<number, number[]>();
  for (let row = start; row < end; row++) {
    for (let i = offsets[row]; i < offsets[row + 1]; i++) {
      if (!cells.has(indices[i])) cells.set(indices[i], []);
      cells.get(indices[i])!.push(row - start, values[i]);
    }
  }
  return cells;
}

function categories(feature: number, values: Float32Array): Binned {
  const bins = Uint8Array.from(values);
  const wrong = values.find((value, row) => value !== bins[row]);
  if (wrong === undefined)
    return { feature, bins, count: 1 + bins.reduce((a, b) => Math.max(a, b)) };
  throw new InputError(
    `Feature ${feature} is categorical but has the value ${wrong}. Number its categories from 0 to ${MAX_BINS - 1}, as StringIndexer can.`,
  );
}

function ranges(feature: number, values: Float32Array, maxBins: number): Binned {
  const thresholds = thresholdsOf(values, maxBins, SAMPLE);
  const bins = new Uint8Array(values.length);
  for (let row = 0; row < values.length; row++) bins[row] = binOf(thresholds, values[row]);
  return { feature, bins, count: thresholds.length + 1, thresholds };
}

/** Cuts values into at most `maxBins` ranges of about equal counts, going by an even sample of them. */
export function thresholdsOf(
  values: ArrayLike<number>,
  maxBins: number,
  most: number,
): Float32Array {
  const count = Math.min(most, values.length);
  const sample = new Float32Array(count);
  for (let i = 0; i < count; i++) sample[i] = values[Math.floor((i * values.length) / count)];
  sample.sort();
  const steps: number[] = [];
  for (let i = 1; i < count; i++) if (sample[i] > sample[i - 1]) steps.push(i);
  // Each bin takes an equal share of what is left, so that a common value uses up only one.
  const cuts: number[] = [];
  for (let k = 0, from = 0; k < steps.length; k++) {
    const left = maxBins - cuts.length;
    if (left > 1 && (steps.length - k < left || steps[k] - from >= (count - from) / left))
      cuts.push((from = steps[k]));
  }
  return Float32Array.from(cuts, (i) => {
    const middle = Math.fround(sample[i - 1] / 2 + sample[i] / 2);
    return middle < sample[i] ? middle : sample[i - 1];
  });
}

/** The first bin whose threshold the value does not exceed. */
export function binOf(thresholds: Float32Array, value: number): number {
  let low = 0;
  for (let high = thresholds.length; low < high;) {
    const middle = (low + high) >> 1;
    if (value > thresholds[middle]) low = middle + 1;
    else high = middle;
  }
  return low;
}
