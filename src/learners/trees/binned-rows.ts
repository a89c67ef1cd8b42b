// The rows that boosting grows its trees on, with each feature reduced to the number of a bin.
import type { Input } from '../../batch/column.js';
import { InputError } from '../../errors.js';
import { binOf, MAX_CELLS, thresholdsOf } from './bins.js';

/** Features and thresholds are chosen from about this many rows. */
const SAMPLE_ROWS = 4000;
/** All features' bins are numbered together, in 16 bits. */
const ALL_BINS = 2 ** 16;
/** The greatest value that is below zero, for all that a model can tell. */
const BELOW_ZERO = Math.fround(-1e-30);

/** The features that trees may cut, in order, and where. */
export interface BinPlan {
  readonly features: Int32Array;
  readonly thresholds: readonly Float32Array[];
  /** The features that were left out, as the rarest of too many. */
  readonly dropped: number;
}

/** Zero always has a bin to itself, since it also stands for a missing value. */
export function planBins(
  input: Input,
  start: number,
  end: number,
  { maxBins, maxFeatures }: { readonly maxBins: number; readonly maxFeatures: number },
): BinPlan {
  const found = new Map<number, number[]>();
  const count = Math.min(SAMPLE_ROWS, end - start);
  for (let i = 0; i < count; i++) {
    // Multiples of the golden ratio cover the rows evenly, and keep in step with no season.
    const row =
      count === end - start ? i : Math.floor(((i * 0.6180339887498949) % 1) * (end - start));
    forEachEntry(input, start + row, (feature, value) => {
      const values = found.get(feature);
      if (values) values.push(value);
      else found.set(feature, [value]);
    });
  }
  const kept = [...found]
    .sort(([a, first], [b, second]) => second.length - first.length || a - b)
    .slice(0, maxFeatures)
    .sort(([a], [b]) => a - b);
  const bins = Math.min(maxBins, Math.floor(ALL_BINS / kept.length));
  return {
    features: Int32Array.from(kept, ([feature]) => feature),
    thresholds: kept.map(([, values]) => {
      const all = new Set(thresholdsOf(values, bins - 2, values.length));
      // Halfway to the nearest value, so that a flag's mean counts as whichever is the more usual.
      const below = values.reduce(
        (most, value) => (value < 0 ? Math.max(most, value) : most),
        -Infinity,
      );
      const above = values.reduce(
        (least, value) => (value > 0 ? Math.min(least, value) : least),
        Infinity,
      );
      if (below > -Infinity) all.add(Math.min(BELOW_ZERO, Math.fround(below / 2)));
      if (above < Infinity) all.add(Math.fround(above / 2));
      return Float32Array.from(all).sort();
    }),
    dropped: found.size - kept.length,
  };
}

/** Visits the features of a row that are not zero. */
function forEachEntry(
  input: Input,
  row: number,
  visit: (feature: number, value: number) => void,
): void {
  const { values, size } = input;
  if (input.kind === 'vector') {
    for (let i = 0; i < size; i++)
      if (values[row * size + i] !== 0) visit(i, values[row * size + i]);
    return;
  }
  for (let i = input.offsets[row]; i < input.offsets[row + 1]; i++)
    if (values[i] !== 0) visit(input.indices[i], values[i]);
}

/**
 * Rows in numbered slots, held two ways: by row, without zeros, to fill histograms; and by feature,
 * to divide the rows of a node. A feature's `place` is its index in the plan.
 */
export class BinnedRows {
  /** For each place, where its bins begin among those of all features. One more entry ends the last. */
  readonly firstBins: Int32Array;
  readonly zeroBins: Uint8Array;
  readonly columns: readonly Uint8Array[];
  /** A slot's bins begin at `slot * stride`, and there are `counts[slot]` of them. */
  entries = new Uint16Array(0);
  stride = 0;
  readonly counts: Uint16Array;
  private readonly row: Uint16Array;
  /** The memory of `columns`. */
  private readonly cells: Uint8Array;
  private readonly placeOfBin: Uint16Array;
  /** -1 for a feature that the plan lacks. */
  private readonly placeOfFeature: Int32Array;

  constructor(
    readonly plan: BinPlan,
    private readonly slots: number,
  ) {
    const { features, thresholds } = plan;
    if (features.length * slots > MAX_CELLS)
      throw new InputError(
        `${slots} rows of ${features.length} features are more than boosted trees can hold, which is ${MAX_CELLS} values. Give them fewer rows, or lower maxFeatures.`,
      );
    this.firstBins = new Int32Array(features.length + 1);
    thresholds.forEach(
      ({ length }, place) => (this.firstBins[place + 1] = this.firstBins[place] + length + 1),
    );
    this.zeroBins = Uint8Array.from(thresholds, (each) => binOf(each, 0));
    const cells = (this.cells = new Uint8Array(features.length * slots));
    this.columns = thresholds.map((_, place) => cells.subarray(place * slots, (place + 1) * slots));
    this.placeOfBin = new Uint16Array(this.firstBins[features.length]);
    this.placeOfFeature = new Int32Array((features.at(-1) ?? -1) + 1).fill(-1);
    features.forEach((feature, place) => {
      this.columns[place].fill(this.zeroBins[place]);
      this.placeOfBin.fill(place, this.firstBins[place], this.firstBins[place + 1]);
      this.placeOfFeature[feature] = place;
    });
    this.counts = new Uint16Array(slots);
    this.row = new Uint16Array(features.length);
  }

  /** `values` is the same row with every feature, by index. The work goes by the features that it has. */
  set(slot: number, input: Input, at: number, values: Float32Array): void {
    const { cells, slots, zeroBins, firstBins, placeOfBin, placeOfFeature, row } = this;
    const { thresholds } = this.plan;
    for (let i = slot * this.stride, end = i + this.counts[slot]; i < end; i++) {
      const place = placeOfBin[this.entries[i]];
      cells[place * slots + slot] = zeroBins[place];
    }
    const indices = input.kind === 'sparse' ? input.indices : undefined;
    const from = input.kind === 'sparse' ? input.offsets[at] : 0;
    const to = input.kind === 'sparse' ? input.offsets[at + 1] : input.size;
    let count = 0;
    for (let i = from; i < to; i++) {
      const feature = indices ? indices[i] : i;
      const place = feature < placeOfFeature.length ? placeOfFeature[feature] : -1;
      if (place < 0) continue;
      const bin = binOf(thresholds[place], values[feature]);
      // That is the bin of zero, unless the feature has come before in this row.
      if (bin === cells[place * slots + slot]) continue;
      cells[place * slots + slot] = bin;
      row[count++] = firstBins[place] + bin;
    }
    if (count > this.stride) this.widen(Math.min(thresholds.length, Math.ceil(1.25 * count)));
    const { entries, stride } = this;
    for (let i = 0; i < count; i++) entries[slot * stride + i] = row[i];
    this.counts[slot] = count;
  }

  private widen(stride: number): void {
    const entries = new Uint16Array(this.slots * stride);
    for (let slot = 0; slot < this.slots; slot++)
      for (let i = 0; i < this.counts[slot]; i++)
        entries[slot * stride + i] = this.entries[slot * this.stride + i];
    this.entries = entries;
    this.stride = stride;
  }
}
