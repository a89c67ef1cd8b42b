import { type Column, lengthOf, valueAt } from './column.js';

/** Every cell of a column as a JavaScript value, null where it is missing. */
export function cellsOf(column: Column): unknown[] {
  return Array.from({ length: lengthOf(column) }, (_, row) => valueAt(column, row));
}
