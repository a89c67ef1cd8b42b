import type { SparseColumn } from '../../../src/batch/column.js';

/** The largest magnitude that is still finite as a float32, near enough. */
export const FLOAT32_LIMIT = 3.4e38;

/** Builds a sparse column row by row. */
export class SparseBuilder {
  private readonly offsets: Int32Array;
  private indices: Int32Array;
  private values: Float32Array;
  private rows = 0;
  private entries = 0;

  /** `capacity` is a guess at the number of entries. */
  constructor(mostRows: number, capacity: number) {
    this.offsets = new Int32Array(mostRows + 1);
    this.indices = new Int32Array(Math.ceil(capacity));
    this.values = new Float32Array(this.indices.length);
  }

  add(index: number, value: number): void {
    if (this.entries === this.indices.length) this.grow();
    this.indices[this.entries] = index;
    this.values[this.entries++] = value;
  }

  endRow(): void {
    this.offsets[++this.rows] = this.entries;
  }

  finish(size: number): SparseColumn {
    return {
      kind: 'sparse',
      size,
      offsets: this.offsets.subarray(0, this.rows + 1),
      indices: this.indices.subarray(0, this.entries),
      values: this.values.subarray(0, this.entries),
    };
  }

  private grow(): void {
    const { indices, values } = this;
    this.indices = new Int32Array(2 * indices.length + 16);
    this.values = new Float32Array(this.indices.length);
    this.indices.set(indices);
    this.values.set(values);
  }
}
