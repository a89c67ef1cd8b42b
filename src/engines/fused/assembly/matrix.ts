/**
 * A row-major view of float32 memory, measured in bytes. An absent operand has `data` 0.
 *
 * A stride is a whole number of vectors, except that a single column is packed, and storage
 * extends to a multiple of four rows. Kernels may read and write this padding, but a padding lane
 * never feeds a real one, so it may hold anything.
 */
@unmanaged
export class Matrix {
  data: usize;
  stride: usize;
  width: usize;
  height: usize;
}

export const FLOAT: usize = 4;
export const VECTOR: usize = 16;

export function rowOf(matrix: Matrix, row: usize): usize {
  return matrix.data + row * matrix.stride;
}

export function copyFloats(to: usize, from: usize, bytes: usize): void {
  let i: usize = 0;
  for (; i + VECTOR <= bytes; i += VECTOR) v128.store(to + i, v128.load(from + i));
  for (; i < bytes; i += FLOAT) store<f32>(to + i, load<f32>(from + i));
}

export function copy(to: Matrix, from: Matrix, rows: usize): void {
  for (let row: usize = 0; row < rows; row++) {
    copyFloats(rowOf(to, row), rowOf(from, row), to.width);
  }
}

export function add(sum: Matrix, a: Matrix, b: Matrix, rows: usize): void {
  const bytes = rows * sum.stride;
  for (let i: usize = 0; i < bytes; i += VECTOR) {
    v128.store(sum.data + i, f32x4.add(v128.load(a.data + i), v128.load(b.data + i)));
  }
}
