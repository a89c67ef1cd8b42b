import { Batch } from '../../../src/batch/batch.js';
import {
  type Column,
  isNumeric,
  type NumericColumn,
  type ObjectColumn,
  type SparseColumn,
  textColumn,
  type TextColumn,
  type VectorColumn,
} from '../../../src/batch/column.js';
import { cellsOf } from '../../../src/batch/cells.js';

/** Text that is equal for two batches just when `concat` can join them. */
export function shapeOf({ columns }: Batch): string {
  const detail = (column: Column): unknown =>
    column.kind === 'vector' ? [column.size, column.names, column.values.BYTES_PER_ELEMENT] : null;
  return JSON.stringify([...columns].map(([name, column]) => [name, column.kind, detail(column)]));
}

/** The rows of one or more batches of one shape. */
export function concat(batches: readonly Batch[]): Batch {
  if (batches.length === 1) return batches[0];
  const columns = new Map<string, Column>();
  for (const name of batches[0].columns.keys()) {
    columns.set(name, concatColumns(batches.map((batch) => batch.column(name)!)));
  }
  return new Batch({ numRows: batches.reduce((sum, { numRows }) => sum + numRows, 0), columns });
}

function concatColumns(parts: readonly Column[]): Column {
  const [first] = parts;
  if (isNumeric(first)) return concatNumeric(parts as NumericColumn[]);
  switch (first.kind) {
    case 'text':
      return concatText(parts as TextColumn[]);
    case 'object':
      return { kind: 'object', values: (parts as ObjectColumn[]).flatMap(({ values }) => values) };
    case 'vector':
      return { ...first, values: joined((parts as VectorColumn[]).map(({ values }) => values)) };
    case 'sparse':
      return concatSparse(parts as SparseColumn[]);
  }
}

function concatText(parts: readonly TextColumn[]): TextColumn {
  return { ...parts[0], ...textColumn(parts.flatMap(cellsOf) as (string | null)[]) };
}

function concatNumeric(parts: readonly NumericColumn[]): NumericColumn {
  const exact = new Map<number, bigint>();
  let start = 0;
  for (const part of parts) {
    for (const [row, value] of part.exact ?? []) exact.set(start + row, value);
    start += part.values.length;
  }
  const spellings = parts.flatMap(({ spelling }) => spelling ?? []);
  return {
    kind: parts[0].kind,
    values: joined(parts.map(({ values }) => values)),
    ...(exact.size > 0 && { exact }),
    ...(spellings.length === parts.length && { spelling: concatText(spellings) }),
  };
}

function concatSparse(parts: readonly SparseColumn[]): SparseColumn {
  const used = ({ offsets }: SparseColumn): [number, number] => [offsets[0], offsets.at(-1)!];
  const offsets = [0];
  for (const part of parts) {
    const shift = offsets.at(-1)! - part.offsets[0];
    for (const end of part.offsets.subarray(1)) offsets.push(shift + end);
  }
  return {
    kind: 'sparse',
    size: parts.reduce((most, { size }) => Math.max(most, size), 0),
    offsets: Int32Array.from(offsets),
    indices: joined(parts.map((part) => part.indices.subarray(...used(part)))),
    values: joined(parts.map((part) => Float64Array.from(part.values.subarray(...used(part))))),
  };
}

function joined<T extends Float64Array | Float32Array | Int32Array>(arrays: readonly T[]): T {
  const length = arrays.reduce((sum, array) => sum + array.length, 0);
  const all = new (arrays[0].constructor as new (length: number) => T)(length);
  let at = 0;
  for (const array of arrays) {
    all.set(array, at);
    at += array.length;
  }
  return all;
}
