import type { Batch } from '../../../src/batch/batch.js';
import {
  type Column,
  type FeatureSources,
  isNumeric,
  type SparseColumn,
  valueAt,
  type VectorColumn,
} from '../../../src/batch/column.js';
import { columnOrPath } from '../../../src/batch/find.js';
import { clip } from '../../../src/stats/moments.js';
import { columnIn, listIn, numberIn, numbersIn } from '../shared/cells.js';
import { FLOAT32_LIMIT, SparseBuilder } from '../shared/sparse-builder.js';
import type { Layout } from './layout.js';

/** One column of a batch, as the vector that it adds to each row. */
type Part = VectorColumn | SparseColumn;

/**
 * A test for rows that do not fit the layout, which says how; undefined if all rows must fit. A
 * sparse column that comes last may grow, since no other column's place depends on its size.
 */
export function misfitTest(
  batch: Batch,
  layout: Layout,
): ((row: number) => string | undefined) | undefined {
  const tests = layout.columns.flatMap((name, i) => {
    const column = columnOrPath(batch, name);
    const size = layout.sizes[i];
    if (!column || (isNumeric(column) && size === 1)) return [];
    if (column.kind === 'vector' && column.size === size) return [];
    const last = i === layout.columns.length - 1;
    if (column.kind === 'sparse' && (column.size <= size || (last && layout.sparse))) return [];
    return (row: number) => {
      const found = lengthAt(column, row) ?? size;
      const fits = column.kind === 'sparse' ? found <= size : found === size;
      return fits ? undefined : `column "${name}" has a length of ${found}, not ${size}`;
    };
  });
  if (tests.length === 0) return undefined;
  return (row) => tests.reduce<string | undefined>((fault, test) => fault ?? test(row), undefined);
}

/** Undefined if the cell is missing. A sparse vector is as long as its highest index needs. */
function lengthAt(column: Column, row: number): number | undefined {
  if (column.kind === 'sparse') {
    const indices = column.indices.subarray(column.offsets[row], column.offsets[row + 1]);
    return indices.reduce((length, index) => Math.max(length, index + 1), 0);
  }
  const value = valueAt(column, row);
  if (column.kind === 'vector') return value === null ? undefined : column.size;
  return listIn(value)?.length ?? (Number.isNaN(numberIn(value)) ? undefined : 1);
}

/** Joins the columns of a batch whose every row fits the layout. */
export function join(batch: Batch, layout: Layout): Part {
  const parts = layout.columns.map((name, i) =>
    partOf(columnIn(batch, name), layout.sizes[i], batch.numRows),
  );
  const joined = (layout.sparse ? joinSparse : joinDense)(parts, layout.sizes, batch.numRows);
  // A lone vector keeps its own account of its elements.
  if (parts.length === 1 && (layout.sparse || layout.sizes[0] > 1))
    return { ...joined, sources: parts[0].sources };
  return joined.size > MOST_NAMED ? joined : { ...joined, sources: sourcesOf(layout, joined.size) };
}

/** Puts NaN back in what `join` has just made, wherever a value was missing. */
export function withMissing(joined: Part, batch: Batch, { columns, sizes }: Layout): Part {
  if (joined.kind === 'sparse') return joined;
  for (let i = 0, start = 0; i < columns.length; start += sizes[i++]) {
    const column = columnIn(batch, columns[i]);
    const size = sizes[i];
    const { kind, values } = partOf(column, size, batch.numRows);
    for (let at = 0; kind === 'vector' && at < values.length; at++)
      if (Number.isNaN(values[at]))
        joined.values[Math.floor(at / size) * joined.size + start + (at % size)] = NaN;
  }
  return joined;
}

/** A longer vector, as hashing makes, would cost megabytes to account for. */
const MOST_NAMED = 1 << 17;

const sourcesByLayout = new WeakMap<Layout, FeatureSources>();

/** The last column has all that lies beyond the others, since it may grow. */
function sourcesOf(layout: Layout, size: number): FeatureSources {
  const known = sourcesByLayout.get(layout);
  if (known && known.of.length >= size) return known;
  const of = new Int32Array(size);
  layout.sizes.reduce((first, each, i) => (of.fill(i, first), first + each), 0);
  return sourcesByLayout.set(layout, { names: layout.columns, of }).get(layout)!;
}

function partOf(column: Column, size: number, numRows: number): Part {
  if (column.kind === 'sparse' || (column.kind === 'vector' && column.size === size)) return column;
  if (column.kind !== 'object' && size === 1) {
    return { kind: 'vector', size, values: numbersIn(column, numRows) };
  }
  // Any other typed column has the wrong size, so the rows that fit are the missing ones.
  const values = new Float64Array(numRows * size).fill(NaN);
  if (column.kind === 'object') {
    column.values.forEach((value, row) => {
      const list = listIn(value) ?? [value];
      for (let i = 0; i < list.length; i++) values[row * size + i] = numberIn(list[i]) ?? 0;
    });
  }
  return { kind: 'vector', size, values };
}

/** Missing becomes 0, and nothing overflows float32. */
function narrowed(value: number): number {
  return Math.abs(value) <= FLOAT32_LIMIT ? value + 0 : clip(value, FLOAT32_LIMIT) || 0;
}

function joinDense(parts: Part[], sizes: readonly number[], numRows: number): VectorColumn {
  const size = sizes.reduce((sum, each) => sum + each);
  const values = new Float32Array(numRows * size);
  let start = 0;
  parts.forEach((part, i) => {
    if (part.kind === 'vector') place(part.values, part.size, values, start, size);
    else {
      for (let row = 0, to = start; row < numRows; row++, to += size) {
        for (let at = part.offsets[row]; at < part.offsets[row + 1]; at++) {
          values[to + part.indices[at]] += narrowed(part.values[at]);
        }
      }
    }
    start += sizes[i];
  });
  return { kind: 'vector', size, values };
}

/** Copies rows of `size` values into rows that are `stride` apart. */
function place(
  from: Part['values'],
  size: number,
  into: Float32Array,
  start: number,
  stride: number,
): void {
  if (size === 1) {
    for (let row = 0; row < from.length; row++) into[start + row * stride] = narrowed(from[row]);
    return;
  }
  for (let at = 0, to = start; at < from.length; to += stride - size) {
    for (const end = at + size; at < end; at++) into[to++] = narrowed(from[at]);
  }
}

function joinSparse(parts: Part[], sizes: readonly number[], numRows: number): SparseColumn {
  const out = new SparseBuilder(
    numRows,
    parts.reduce((entries, part) => entries + part.values.length, 0),
  );
  for (let row = 0; row < numRows; row++) {
    for (let i = 0, start = 0; i < parts.length; start += sizes[i++]) {
      const part = parts[i];
      if (part.kind === 'sparse') {
        for (let at = part.offsets[row]; at < part.offsets[row + 1]; at++) {
          out.add(start + part.indices[at], narrowed(part.values[at]));
        }
      } else {
        for (let j = 0; j < part.size; j++) {
          const value = narrowed(part.values[row * part.size + j]);
          if (value !== 0) out.add(start + j, value);
        }
      }
    }
    out.endRow();
  }
  const last = parts.length - 1;
  const growth = Math.max(parts[last].size - sizes[last], 0);
  return out.finish(sizes.reduce((sum, each) => sum + each, growth));
}
