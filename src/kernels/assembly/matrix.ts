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

/**
 * Fills a matrix with `rows` staged rows, from row `first` on. Staged rows lie one after another
 * with no padding, at the address that the word `staged` holds.
 */
export function feed(to: Matrix, staged: Matrix, first: usize, rows: usize): void {
  const width = to.width;
  let from = load<usize>(staged.data) + first * width;
  if (to.stride === width) copyFloats(to.data, from, rows * width);
  else
    for (let row: usize = 0; row < rows; row++, from += width)
      copyFloats(rowOf(to, row), from, width);
}

/** The reverse of `feed`. */
export function collect(from: Matrix, staged: Matrix, first: usize, rows: usize): void {
  const width = from.width;
  let to = load<usize>(staged.data) + first * width;
  if (from.stride === width) copyFloats(to, from.data, rows * width);
  else
    for (let row: usize = 0; row < rows; row++, to += width)
      copyFloats(to, rowOf(from, row), width);
}

export function add(sum: Matrix, a: Matrix, b: Matrix, rows: usize): void {
  const bytes = rows * sum.stride;
  for (let i: usize = 0; i < bytes; i += VECTOR) {
    v128.store(sum.data + i, f32x4.add(v128.load(a.data + i), v128.load(b.data + i)));
  }
}

/** In blocks of four by four, so neither matrix may be a single column. */
export function transpose(to: Matrix, from: Matrix): void {
  const toStride = to.stride;
  const stride = from.stride;
  for (let row: usize = 0; row < from.height; row += 4) {
    let target = to.data + row * FLOAT;
    const end = rowOf(from, row) + from.width;
    for (let at = rowOf(from, row); at < end; at += VECTOR, target += 4 * toStride) {
      const a = v128.load(at);
      const b = v128.load(at + stride);
      const c = v128.load(at + 2 * stride);
      const d = v128.load(at + 3 * stride);
      const lowAB = f32x4.shuffle(a, b, 0, 4, 1, 5);
      const lowCD = f32x4.shuffle(c, d, 0, 4, 1, 5);
      const highAB = f32x4.shuffle(a, b, 2, 6, 3, 7);
      const highCD = f32x4.shuffle(c, d, 2, 6, 3, 7);
      v128.store(target, f32x4.shuffle(lowAB, lowCD, 0, 1, 4, 5));
      v128.store(target + toStride, f32x4.shuffle(lowAB, lowCD, 2, 3, 6, 7));
      v128.store(target + 2 * toStride, f32x4.shuffle(highAB, highCD, 0, 1, 4, 5));
      v128.store(target + 3 * toStride, f32x4.shuffle(highAB, highCD, 2, 3, 6, 7));
    }
  }
}
