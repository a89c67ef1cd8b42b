import type { RecordBatch } from 'apache-arrow';
import { cellsOf } from '../cells.js';
import { type Column, columnOf } from '../column.js';
import {
  binaryData,
  booleanData,
  dictionaryData,
  type FieldData,
  floatData,
  integerData,
  jsonData,
  listData,
  numberTypeOf,
  offsetsFor,
  recordBatchOf,
  sparseData,
  structData,
  timeData,
  unaliased,
  validityOf,
  vectorData,
} from './data.js';

/**
 * Doubles, text codes and vectors share their buffers. Values that no one Arrow type holds, such as
 * objects of differing shapes or 64-bit integers among fractions, become JSON text.
 */
export function columnsToArrow(columns: ReadonlyMap<string, Column>, numRows: number): RecordBatch {
  return recordBatchOf(
    [...unaliased(columns)].map(([name, column]) => [name, columnData(column, 0)]),
    numRows,
  );
}

function columnData(column: Column, depth: number): FieldData {
  switch (column.kind) {
    case 'number': {
      const type = numberTypeOf([column]);
      if (type === undefined) return jsonData(cellsOf(column));
      return type === 'float64' ? floatData(column.values) : integerData(column, type);
    }
    case 'boolean':
      return booleanData(column);
    case 'time':
      return timeData(column);
    case 'text':
      return dictionaryData(column);
    case 'vector':
      return vectorData(column);
    case 'sparse':
      return sparseData(column);
    case 'object':
      return objectData(cellsOf(column), depth);
  }
}

/** Arrow's readers refuse schemas that are nested much deeper. */
const MAX_DEPTH = 16;

function objectData(cells: unknown[], depth: number): FieldData {
  const present = cells.filter((cell) => cell !== null);
  if (present.length === 0 || depth === MAX_DEPTH) return jsonData(cells);
  if (present.every((cell) => cell instanceof Uint8Array)) {
    return binaryData(cells as (Uint8Array | null)[]);
  }
  const validity = validityOf(cells.length, (row) => cells[row] !== null);
  const nested = (values: unknown[]): FieldData => columnData(columnOf(values), depth + 1);
  if (present.every(Array.isArray)) {
    const offsets = offsetsFor(cells.map((cell) => (cell as unknown[] | null)?.length ?? 0));
    return listData(nested(present.flat()), offsets, validity);
  }
  const keys = commonKeys(present);
  if (!keys) return jsonData(cells);
  const objects = cells as (Record<string, unknown> | null)[];
  return structData(
    keys.map((key) => [key, nested(objects.map((object) => object?.[key]))]),
    validity,
  );
}

/** The keys of these values, if all are plain objects with the same keys. */
function commonKeys(values: unknown[]): string[] | undefined {
  const keys = Object.keys(values[0] as object);
  const isAlike = (value: unknown): boolean =>
    Object.prototype.toString.call(value) === '[object Object]' &&
    Object.keys(value as object).length === keys.length &&
    keys.every((key) => Object.hasOwn(value as object, key));
  return values.every(isAlike) ? keys : undefined;
}
