import type { DataType } from 'apache-arrow';
import {
  binaryData,
  booleanData,
  type FieldData,
  fitsIntegers,
  floatData,
  integerData,
  type IntegerType,
  jsonData,
  numberTypeOf,
  presentVectors,
  sparseData,
  timeData,
  utf8Data,
  vectorData,
} from '../../../src/batch/arrow/data.js';
import { arrow } from '../../../src/batch/arrow/library.js';
import { cellsOf } from '../../../src/batch/cells.js';
import {
  type Column,
  columnOf,
  type NumericColumn,
  type VectorColumn,
} from '../../../src/batch/column.js';
import { plainText } from '../../../src/batch/json.js';

/** The type that a column has for the whole of an Arrow file, as plain data for checkpoints. */
export type FileType =
  | { readonly name: 'float64' | IntegerType | 'boolean' | 'time' }
  | { readonly name: 'text' | 'json' | 'binary' | 'map' }
  | { readonly name: 'vector'; readonly size: number; readonly single: boolean }
  | { readonly name: 'sparse'; readonly size: number };

/** A column with no value says nothing about its type, whatever its kind. */
export function hasValue(column: Column): boolean {
  if (column.kind === 'sparse') return true;
  if (column.kind === 'text') return column.codes.some((code) => code >= 0);
  if (column.kind === 'object') return column.values.some((value) => value != null);
  return column.values.some((value) => !Number.isNaN(value));
}

/** The type that holds all the values of these parts of one column. Text can hold anything. */
export function fileTypeOf(columns: readonly Column[]): FileType {
  const parts = columns.filter(hasValue);
  if (parts.length === 0) return { name: 'text' };
  const [first] = parts;
  if (parts.some((part) => part.kind !== first.kind)) return { name: 'json' };
  switch (first.kind) {
    case 'number':
      return { name: numberTypeOf(parts as NumericColumn[]) ?? 'json' };
    case 'sparse':
      return { name: 'sparse', size: first.size };
    case 'vector': {
      const vectors = parts as VectorColumn[];
      if (vectors.every(({ names }) => names)) return { name: 'map' };
      if (vectors.some(({ names, size }) => names || size !== first.size)) return { name: 'json' };
      const single = vectors.every(({ values }) => values instanceof Float32Array);
      return { name: 'vector', size: first.size, single };
    }
    case 'object': {
      const isBytes = (cell: unknown): boolean => cell === null || cell instanceof Uint8Array;
      return { name: parts.flatMap(cellsOf).every(isBytes) ? 'binary' : 'json' };
    }
    default:
      return { name: first.kind };
  }
}

/** Told what became of values that their column's type cannot hold. */
type OnLoss = (outcome: 'null' | 'rounded' | 'text') => void;

/** A column's cells as the file's type. An absent column is all null. */
export function dataAs(
  type: FileType,
  given: Column | undefined,
  numRows: number,
  onLoss: OnLoss,
): FieldData {
  const column: Column =
    given && hasValue(given) ? given : { kind: 'object', values: Array(numRows).fill(null) };
  switch (type.name) {
    case 'float64': {
      const numbers = numericAs('number', column, onLoss);
      if (numbers.exact?.size) onLoss('rounded');
      return floatData(numbers.values);
    }
    case 'int64':
    case 'uint64': {
      const numbers = numericAs('number', column, onLoss);
      if (!fitsIntegers(numbers, type.name)) onLoss('null');
      return integerData(numbers, type.name);
    }
    case 'boolean':
      return booleanData(numericAs('boolean', column, onLoss));
    case 'time':
      return timeData(numericAs('time', column, onLoss));
    case 'text':
      return utf8Data(cellsOf(column).map((cell) => textOf(cell, onLoss)));
    case 'json':
      return jsonData(cellsOf(column));
    case 'binary': {
      const cells = keep(column, (cell) => cell instanceof Uint8Array, onLoss);
      return binaryData(cells as (Uint8Array | null)[]);
    }
    case 'map': {
      if (column.kind === 'vector' && column.names) return mapData(column, column.names);
      if (hasValue(column)) onLoss('null');
      return mapData(missingVectors(1, numRows), []);
    }
    case 'vector': {
      const fits = column.kind === 'vector' && column.size === type.size && !column.names;
      if (!fits && hasValue(column)) onLoss('null');
      const { values } = fits ? column : missingVectors(type.size, numRows);
      const stored = type.single ? new Float32Array(values) : new Float64Array(values);
      if (!stored.every((value, i) => Object.is(value, values[i]))) onLoss('rounded');
      return vectorData({ kind: 'vector', size: type.size, values: stored });
    }
    case 'sparse': {
      if (column.kind === 'sparse') {
        return sparseData({ ...column, size: type.size, values: new Float64Array(column.values) });
      }
      if (hasValue(column)) onLoss('null');
      const [offsets, indices] = [new Int32Array(numRows + 1), new Int32Array(0)];
      const values = new Float64Array(0);
      return sparseData({ kind: 'sparse', size: type.size, offsets, indices, values });
    }
  }
}

function keep(column: Column, fits: (cell: unknown) => boolean, onLoss: OnLoss): unknown[] {
  return cellsOf(column).map((cell) => {
    if (cell === null || fits(cell)) return cell;
    onLoss('null');
    return null;
  });
}

const FITS: Record<NumericColumn['kind'], (cell: unknown) => boolean> = {
  number: (cell) => typeof cell === 'number' || typeof cell === 'bigint',
  boolean: (cell) => typeof cell === 'boolean',
  time: (cell) => cell instanceof Date,
};

/** A column of mixed values keeps those that are of the kind. */
function numericAs(kind: NumericColumn['kind'], column: Column, onLoss: OnLoss): NumericColumn {
  return (
    column.kind === kind ? column : columnOf(keep(column, FITS[kind], onLoss))
  ) as NumericColumn;
}

function textOf(cell: unknown, onLoss: OnLoss): string | null {
  if (cell === null || typeof cell === 'string') return cell;
  onLoss('text');
  return plainText(cell);
}

function missingVectors(size: number, numRows: number): VectorColumn {
  return { kind: 'vector', size, values: new Float64Array(size * numRows).fill(NaN) };
}

/** As a map, a named vector can gain names without changing the schema. */
function mapData(column: VectorColumn, names: readonly string[]): FieldData {
  const { makeData, Field, Map_, Struct } = arrow();
  const validity = presentVectors(column);
  const length = validity.length * names.length;
  const keys = utf8Data(Array.from({ length }, (_, i) => names[i % names.length])).data;
  const values = floatData(new Float64Array(column.values.subarray(0, length))).data;
  const entry = new Struct<{ key: DataType; value: DataType }>([
    new Field('key', keys.type, false),
    new Field('value', values.type, true),
  ]);
  const child = makeData({ type: entry, length, children: [keys, values] });
  const valueOffsets = Int32Array.from({ length: validity.length + 1 }, (_, i) => i * names.length);
  const type = new Map_(new Field('entries', entry, false));
  return { data: makeData({ type, child, valueOffsets, ...validity }) };
}
