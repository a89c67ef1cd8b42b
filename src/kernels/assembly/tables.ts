// Weights of which a step reads only a few rows: kernels with a sparse input, and embeddings.
// An index or an id that is not a row of its table contributes nothing.
import { SparseField } from '../codes';
import { addProduct } from './math';
import { copyFloats, FLOAT, Matrix, rowOf, VECTOR } from './matrix';
import { initial } from './multiply';

function field(x: Matrix, which: SparseField): usize {
  return load<usize>(x.data + 4 * <usize>which);
}

/** The address of the index of a staged row's first entry. Its value lies `valueGap` further on. */
function firstEntry(x: Matrix, row: usize): usize {
  return field(x, SparseField.Indices) + 4 * load<usize>(field(x, SparseField.Offsets) + 4 * row);
}

function valueGap(x: Matrix): usize {
  return field(x, SparseField.Values) - field(x, SparseField.Indices);
}

// A table's gradient holds only the rows in use, packed in order of first use. Its row set is
// their count, then the table row of each, then for every table row its packed row plus 1, or 0.

export function usedRowAt(rowSet: Matrix, packedRow: usize): usize {
  return rowSet.data + 4 * (1 + packedRow);
}

export function placeAt(rowSet: Matrix, tableHeight: usize, tableRow: usize): usize {
  return usedRowAt(rowSet, tableHeight + tableRow);
}

/** Where the gradient of a table row adds up. The update leaves it zero for the next step. */
function gradientRow(gradient: Matrix, rowSet: Matrix, tableRow: usize): usize {
  const at = placeAt(rowSet, gradient.height, tableRow);
  let place = load<usize>(at);
  if (place === 0) {
    place = load<usize>(rowSet.data) + 1;
    store<usize>(rowSet.data, place);
    store<usize>(at, place);
    store<usize>(usedRowAt(rowSet, place - 1), tableRow);
  }
  return rowOf(gradient, place - 1);
}

// prettier-ignore
export function sparseDense(
  y: Matrix, x: Matrix, kernel: Matrix, bias: Matrix, first: usize, rows: usize,
): void {
  const width = y.width, stride = kernel.stride, height = kernel.height, weights = kernel.data;
  const gap = valueGap(x);
  for (let row: usize = 0; row < rows; row++) {
    const start = firstEntry(x, first + row);
    const end = firstEntry(x, first + row + 1);
    const to = rowOf(y, row);
    if (width === FLOAT) {
      let sum: f32 = bias.data ? load<f32>(bias.data) : 0;
      for (let entry = start; entry < end; entry += 4) {
        const index = load<usize>(entry);
        if (index < height) sum += load<f32>(entry + gap) * load<f32>(weights + index * FLOAT);
      }
      store<f32>(to, sum);
      continue;
    }
    let j: usize = 0;
    for (; j + 4 * VECTOR <= width; j += 4 * VECTOR) {
      sumWide(to + j, bias.data ? bias.data + j : 0, start, end, gap, weights + j, stride, height);
    }
    for (; j < width; j += VECTOR) {
      let sum = initial(bias.data, j);
      for (let entry = start; entry < end; entry += 4) {
        const index = load<usize>(entry);
        if (index >= height) continue;
        sum = addProduct(sum, v128.load32_splat(entry + gap), v128.load(weights + index * stride + j));
      }
      v128.store(to + j, sum);
    }
  }
}

/** 16 outputs of one row, held in registers while its entries go by. */
// prettier-ignore
function sumWide(
  y: usize, s: usize, entry: usize, end: usize, gap: usize,
  weights: usize, stride: usize, height: usize,
): void {
  let y0 = initial(s, 0), y1 = initial(s, 16), y2 = initial(s, 32), y3 = initial(s, 48);
  for (; entry < end; entry += 4) {
    const index = load<usize>(entry);
    if (index >= height) continue;
    const w = weights + index * stride;
    const x = v128.load32_splat(entry + gap);
    y0 = addProduct(y0, x, v128.load(w)); y1 = addProduct(y1, x, v128.load(w, 16));
    y2 = addProduct(y2, x, v128.load(w, 32)); y3 = addProduct(y3, x, v128.load(w, 48));
  }
  v128.store(y, y0); v128.store(y, y1, 16); v128.store(y, y2, 32); v128.store(y, y3, 48);
}

function addScaled(to: usize, from: usize, factor: f32, bytes: usize): void {
  const x = f32x4.splat(factor);
  const end = to + bytes;
  for (; to + 4 * VECTOR <= end; to += 4 * VECTOR, from += 4 * VECTOR) {
    v128.store(to, addProduct(v128.load(to), x, v128.load(from)));
    v128.store(to, addProduct(v128.load(to, 16), x, v128.load(from, 16)), 16);
    v128.store(to, addProduct(v128.load(to, 32), x, v128.load(from, 32)), 32);
    v128.store(to, addProduct(v128.load(to, 48), x, v128.load(from, 48)), 48);
  }
  for (; to + VECTOR <= end; to += VECTOR, from += VECTOR) {
    v128.store(to, addProduct(v128.load(to), x, v128.load(from)));
  }
  for (; to < end; to += FLOAT, from += FLOAT) {
    store<f32>(to, load<f32>(to) + factor * load<f32>(from));
  }
}

export function sparseKernelGradient(
  gradient: Matrix,
  rowSet: Matrix,
  x: Matrix,
  dy: Matrix,
  first: usize,
  rows: usize,
): void {
  const stride = dy.stride;
  const height = gradient.height;
  const gap = valueGap(x);
  for (let row: usize = 0; row < rows; row++) {
    const from = rowOf(dy, row);
    const end = firstEntry(x, first + row + 1);
    for (let entry = firstEntry(x, first + row); entry < end; entry += 4) {
      const index = load<usize>(entry);
      if (index >= height) continue;
      const to = inline.always(gradientRow(gradient, rowSet, index));
      inline.always(addScaled(to, from, load<f32>(entry + gap), stride));
    }
  }
}

function isRowOf(table: Matrix, id: f32): bool {
  return id >= 0 && id < <f32>table.height;
}

export function embed(y: Matrix, ids: Matrix, table: Matrix, rows: usize): void {
  const width = table.width;
  for (let row: usize = 0; row < rows; row++) {
    let to = rowOf(y, row);
    for (let i: usize = 0; i < ids.width; i += FLOAT, to += width) {
      const id = load<f32>(rowOf(ids, row) + i);
      if (isRowOf(table, id)) copyFloats(to, rowOf(table, <usize>id), width);
      else memory.fill(to, 0, width);
    }
  }
}

export function embeddingGradient(
  gradient: Matrix,
  rowSet: Matrix,
  ids: Matrix,
  dy: Matrix,
  rows: usize,
): void {
  const width = gradient.width;
  for (let row: usize = 0; row < rows; row++) {
    let from = rowOf(dy, row);
    for (let i: usize = 0; i < ids.width; i += FLOAT, from += width) {
      const id = load<f32>(rowOf(ids, row) + i);
      if (isRowOf(gradient, id))
        addScaled(gradientRow(gradient, rowSet, <usize>id), from, 1, width);
    }
  }
}
