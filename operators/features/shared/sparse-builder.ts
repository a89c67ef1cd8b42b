import type { SparseColumn } from '../../../src/batch/column.js';

/** The largest magnitude that is still finite as a float32, near enough. */
export const FLOAT32_LIMIT = 3.4e38;

/** Builds a sparse column row by row. */
export class SparseBuilder {
  /** The entries so far are the first `length`. The arrays are replaced as they grow. */
  indices: Int32Array;
  values: Float32Array;
  length = 0;
  private readonly offsets: Int32Array;
  private rows = 0;

  /** `capacity` is a guess at the number of entries. */
  constructor(mostRows: number, capacity: number) {
    this.offsets = new Int32Array(mostRows + 1);
    this.indices = new Int32Array(Math.ceil(capacity));
    this.values = new Float32Array(this.indices.length);
  }

  add(index: number, value: number): void {
    if (this.length === this.indices.length) this.grow();
    this.indices[this.length] = index;
    this.values[this.length++] = value;
  }

  endRow(): void {
    this.offsets[++this.rows] = this.length;
  }

  finish(size: number): SparseColumn {
    return {
      kind: 'sparse',
      size,
      offsets: this.offsets.subarray(0, this.rows + 1),
      indices: this.indices.subarray(0, this.length),
      values: this.values.subarray(0, this.length),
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
