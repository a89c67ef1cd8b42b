// A row's two measures. Its remoteness is how far it lies from its nearest in each of eight small samples
// of recent rows. A sample is so small that it seldom holds an anomaly, even one of a cluster, and the
// mean over eight steadies it. Its surprise is the rarity of its rarest value (see tails.ts).
import type { Input } from '../../batch/column.js';
import { EXEMPLARS, Feature } from '../../kernels/anomaly-codes.js';
import { instantiate, type WasmInstance } from '../../kernels/wasm.js';
import { rowStart } from '../../learning/row-entries.js';
import type { Tails } from './tails.js';

const PAGE_BYTES = 2 ** 16;
/** A measure that has overflowed counts as this. */
const GREATEST = 1e38;

/** A row that is kept. It never changes. */
export interface Exemplar {
  /** Null for a dense row. */
  readonly indices: Int32Array | null;
  readonly values: Float32Array;
}

/** What rows are measured against. */
export interface Usual {
  readonly exemplars: readonly Exemplar[];
  readonly tails: Tails;
}

export function exemplarOf(input: Input, row: number): Exemplar {
  const from = rowStart(input, row);
  const to = rowStart(input, row + 1);
  return {
    indices: input.kind === 'sparse' ? input.indices.slice(from, to) : null,
    values: new Float32Array(input.values.subarray(from, to)),
  };
}

/** Keeps what is usual in the memory of a kernel, where places are counted in words of four bytes. */
export class Measurer {
  private readonly wasm: WasmInstance = instantiate();
  private words = new Uint32Array(0);
  private floats = new Float32Array(0);
  private tails?: Tails;
  /** The memory holds, in order: the exemplars' norms, zeros for a feature that they lack, a spare mark, the features' records, the absences, and the exemplars' values. */
  private readonly norms = 16 * Math.ceil(this.wasm.heapBase() / 64);
  private readonly zeros = this.norms + EXEMPLARS;
  private readonly spareMark = this.zeros + EXEMPLARS;
  private readonly records = this.spareMark + 1;
  private absences = 0;
  private free = 0;

  load({ exemplars, tails }: Usual): void {
    this.tails = tails;
    this.absences = this.records + Feature.Words * (tails.means.length + 1);
    this.free = 16 * Math.ceil((this.absences + 2 * tails.absences.length) / 16);
    this.reserve(this.free);
    this.floats.fill(0, this.norms, this.free);
    this.floats.fill(Infinity, this.norms + exemplars.length, this.zeros);
    this.writeTails(tails, exemplars[0].indices === null);
    exemplars.forEach((exemplar, k) => this.writeExemplar(exemplar, k, tails.means.length));
  }

  /** Puts the remoteness and the surprise of each row in turn in `into`. Both are logarithms. */
  measure(input: Input, start: number, end: number, into: Float32Array): void {
    const { means, absences, unseen } = this.tails!;
    const rows = end - start;
    const from = rowStart(input, start);
    const to = rowStart(input, end);
    const out = this.free;
    const offsets = out + 2 * rows;
    const values = offsets + rows + 1;
    const indices = values + to - from;
    const entries = indices + to - from;
    this.reserve(entries + 2 * (to - from));
    const { words, floats } = this;
    const isSparse = input.kind === 'sparse';
    for (let i = 0; i <= rows; i++) words[offsets + i] = rowStart(input, start + i);
    floats.set(input.values.subarray(from, to), values);
    if (isSparse) words.set(input.indices.subarray(from, to), indices);
    this.wasm.measureRows(
      ...[4 * this.records, means.length, 4 * this.norms],
      ...[4 * this.absences, absences.length, unseen],
      ...[4 * offsets, isSparse ? 4 * indices : 0, 4 * values, rows, 4 * entries, 4 * out],
    );
    for (let i = 0; i < 2 * rows; i += 2) {
      const distance = floats[out + i];
      const rarity = floats[out + i + 1];
      // The 1 keeps rows that repeat exactly from stretching the scale.
      into[i] = Math.log(distance < GREATEST ? 1 + Math.max(0, distance) : GREATEST);
      into[i + 1] = Math.log(Math.min(rarity, GREATEST));
    }
  }

  /** Centring keeps large values precise, but would fill a sparse row. */
  private writeTails(tails: Tails, centres: boolean): void {
    const { words, floats, absences } = this;
    const { means, precisions, bounds, units, owners } = tails;
    for (let feature = 0; feature <= means.length; feature++) {
      const at = this.records + Feature.Words * feature;
      const isKnown = feature < means.length;
      const owner = isKnown ? owners[feature] : -1;
      words[at + Feature.Positive] = words[at + Feature.Negative] = 4 * this.zeros;
      words[at + Feature.Mark] = 4 * (owner < 0 ? this.spareMark : absences + 2 * owner + 1);
      floats[at + Feature.Scale] = isKnown ? 1 / units[feature] : 1;
      floats[at + Feature.Least] = isKnown ? bounds[2 * feature] : Infinity;
      if (!isKnown) continue;
      floats[at + Feature.Most] = bounds[2 * feature + 1];
      floats[at + Feature.Centre] = centres ? means[feature] : 0;
      floats[at + Feature.Mean] = means[feature];
      floats[at + Feature.Precision] = precisions[feature];
    }
    tails.absences.forEach((rarity, column) => (floats[absences + 2 * column] = rarity));
  }

  private writeExemplar({ indices, values }: Exemplar, k: number, features: number): void {
    for (let i = 0; i < values.length; i++) {
      const feature = indices ? indices[i] : i;
      if (feature >= features) continue;
      const at = this.records + Feature.Words * feature;
      const value =
        (values[i] - this.floats[at + Feature.Centre]) * this.floats[at + Feature.Scale];
      if (value === 0) continue;
      const side = at + (value < 0 ? Feature.Negative : Feature.Positive);
      if (this.words[side] === 4 * this.zeros) {
        this.reserve(this.free + EXEMPLARS);
        this.words[side] = 4 * this.free;
        this.floats.fill(0, this.free, (this.free += EXEMPLARS));
      }
      this.floats[this.words[side] / 4 + k] += Math.abs(value);
      this.floats[this.norms + k] += Math.abs(value);
    }
  }

  private reserve(words: number): void {
    if (words <= this.words.length) return;
    const { memory } = this.wasm;
    memory.grow(Math.max(0, Math.ceil((5 * words - memory.buffer.byteLength) / PAGE_BYTES)));
    this.words = new Uint32Array(memory.buffer);
    this.floats = new Float32Array(memory.buffer);
  }
}
