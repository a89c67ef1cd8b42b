import type { Column, SparseColumn, TextColumn } from './column.js';

/** The cells of the given rows, in that order. */
export function takeColumn(column: Column, rows: Int32Array): Column {
  switch (column.kind) {
    case 'text':
      return takeText(column, rows);
    case 'object':
      return { kind: 'object', values: Array.from(rows, (row) => column.values[row]) };
    case 'vector':
      return { ...column, values: gather(column.values, rows, column.size) };
    case 'sparse':
      return takeSparse(column, rows);
    default:
      return {
        kind: column.kind,
        values: gather(column.values, rows),
        ...(column.exact && { exact: takeExact(column.exact, rows) }),
        ...(column.spelling && { spelling: takeText(column.spelling, rows) }),
        ...(column.layout && { layout: column.layout }),
      };
  }
}

type Numbers = Float64Array | Float32Array | Int32Array;

function allocateLike<T extends Numbers>(array: T, length: number): T {
  return new (array.constructor as new (length: number) => T)(length);
}

/** The given rows of an array that has `width` numbers for each row. */
export function gather<T extends Numbers>(from: T, rows: Int32Array, width = 1): T {
  const to = allocateLike(from, rows.length * width);
  for (let i = 0, at = 0; i < rows.length; i++) {
    for (let j = rows[i] * width, end = j + width; j < end; j++) to[at++] = from[j];
  }
  return to;
}

function takeText(column: TextColumn, rows: Int32Array): TextColumn {
  return { ...column, codes: gather(column.codes, rows) };
}

function takeExact(exact: ReadonlyMap<number, bigint>, rows: Int32Array): Map<number, bigint> {
  const taken = new Map<number, bigint>();
  rows.forEach((row, i) => {
    const value = exact.get(row);
    if (value !== undefined) taken.set(i, value);
  });
  return taken;
}

function takeSparse(column: SparseColumn, rows: Int32Array): SparseColumn {
  const offsets = new Int32Array(rows.length + 1);
  rows.forEach((row, i) => {
    offsets[i + 1] = offsets[i] + column.offsets[row + 1] - column.offsets[row];
  });
  const indices = new Int32Array(offsets[rows.length]);
  const values = allocateLike(column.values, indices.length);
  for (let i = 0, at = 0; i < rows.length; i++) {
    for (let j = column.offsets[rows[i]]; at < offsets[i + 1]; j++, at++) {
      indices[at] = column.indices[j];
      values[at] = column.values[j];
    }
  }
  return { ...column, offsets, indices, values };
}

/** The row numbers from `start` up to `end`. */
export function range(start: number, end: number): Int32Array {
  const rows = new Int32Array(end - start);
  for (let i = 0; i < rows.length; i++) rows[i] = start + i;
  return rows;
}
