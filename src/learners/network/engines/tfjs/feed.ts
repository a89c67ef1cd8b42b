import * as tf from '@tensorflow/tfjs';
import type { SparseColumn } from '../../../../batch/column.js';
import type { Input } from '../engine.js';
import { sizeOf } from '../topology.js';

/** The entries of some sparse rows whose indices are in range, each with its row. */
export interface Entries {
  readonly rows: number;
  readonly rowOf: Int32Array;
  readonly indices: Int32Array;
  readonly values: Float32Array;
}

export function entriesOf(column: SparseColumn, start: number, end: number, size: number): Entries {
  const most = column.offsets[end] - column.offsets[start];
  const rowOf = new Int32Array(most);
  const indices = new Int32Array(most);
  const values = new Float32Array(most);
  let count = 0;
  for (let row = start; row < end; row++) {
    for (let entry = column.offsets[row]; entry < column.offsets[row + 1]; entry++) {
      const index = column.indices[entry];
      if (!(index >= 0 && index < size)) continue;
      rowOf[count] = row - start;
      indices[count] = index;
      values[count++] = column.values[entry];
    }
  }
  return {
    rows: end - start,
    rowOf: rowOf.subarray(0, count),
    indices: indices.subarray(0, count),
    values: values.subarray(0, count),
  };
}

/** Rows `start` up to `end` of an input, each of the given shape. */
export function denseTensor(
  input: Input,
  start: number,
  end: number,
  shape: readonly number[],
  dtype: tf.DataType,
): tf.Tensor {
  const size = sizeOf(shape);
  const values =
    input.kind === 'vector'
      ? input.values.subarray(start * size, end * size)
      : densify(entriesOf(input, start, end, size), size);
  const data = dtype === 'int32' ? Int32Array.from(values, idOf) : new Float32Array(values);
  return tf.tensor(data, [end - start, ...shape]);
}

/** A plain cast would turn NaN into id 0, and wrap a huge number into range. */
function idOf(value: number): number {
  return Math.abs(value) < 2 ** 31 ? Math.floor(value) : -1;
}

function densify({ rows, rowOf, indices, values }: Entries, size: number): Float32Array {
  const dense = new Float32Array(rows * size);
  indices.forEach((index, entry) => (dense[rowOf[entry] * size + index] += values[entry]));
  return dense;
}
