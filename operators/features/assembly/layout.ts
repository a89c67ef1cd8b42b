import type { Batch } from '../../../src/batch/batch.js';
import { type Column, valueAt } from '../../../src/batch/column.js';
import { columnOrPath } from '../../../src/batch/find.js';
import { listIn, normalized, numberIn } from '../shared/cells.js';
import { FEATURES } from '../shared/options.js';

/** Which columns make up an assembled vector, in order, and how many elements each has. */
export interface Layout {
  readonly columns: readonly string[];
  readonly sizes: readonly number[];
  readonly sparse: boolean;
}

/**
 * The layout that one row implies, or undefined if it has no value to go by. Only that row's cells
 * count, since which other columns are in its batch depends on where the batch was cut.
 */
export function layoutAt(
  batch: Batch,
  row: number,
  listed?: readonly string[],
  givenSizes?: readonly number[],
): Layout | undefined {
  const columns = listed ?? defaultColumns(batch, row);
  const sizes = columns.map((name) => sizeAt(columnOrPath(batch, name), row));
  if (!givenSizes && sizes.every((size) => size === 0)) return undefined;
  const sparse = columns.map((name) => columnOrPath(batch, name)?.kind === 'sparse');
  // A last sparse column may grow, so its size in this one batch must not be remembered.
  if (sparse.at(-1)) sizes[sizes.length - 1] = 1;
  return {
    columns,
    sizes: givenSizes ?? sizes.map((size) => size || 1),
    sparse: sparse.includes(true),
  };
}

/** Whether a cell is assembled without being listed. Times are not: they dwarf everything else. */
export function isDefaultInput(column: Column | undefined, row: number): boolean {
  if (!column || sizeAt(column, row) === 0) return false;
  if (column.kind === 'vector' || column.kind === 'sparse') return true;
  const value = valueAt(column, row);
  return Array.from(listIn(value) ?? [value]).every(
    (item) => item == null || ['number', 'bigint', 'boolean'].includes(typeof item),
  );
}

function defaultColumns(batch: Batch, row: number): string[] {
  if (isDefaultInput(batch.column(FEATURES), row)) return [FEATURES];
  return [...batch.columns.keys()].filter((name) => isDefaultInput(batch.column(name), row)).sort();
}

/** The number of elements in a cell: 0 if it is missing, or is not numeric. */
function sizeAt(column: Column | undefined, row: number): number {
  if (!column) return 0;
  if (column.kind === 'sparse') return Math.max(column.size, 1);
  const value = normalized(valueAt(column, row));
  if (column.kind === 'vector') return value === null ? 0 : column.size;
  return listIn(value)?.length ?? (Number.isNaN(numberIn(value) ?? NaN) ? 0 : 1);
}
