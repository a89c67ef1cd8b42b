import type * as Arrow from 'apache-arrow';
import {
  type Column,
  lengthOf,
  type NumericColumn,
  type SparseColumn,
  type TextColumn,
  type VectorColumn,
} from '../column.js';
import { jsonText } from '../json.js';
import { range, takeColumn } from '../take.js';
import { arrow, JSON_EXTENSION, METADATA } from './library.js';

/** Arrow data of one chosen type, and the metadata that its field needs. */
export interface FieldData {
  readonly data: Arrow.Data;
  readonly metadata?: Map<string, string>;
}

interface Validity {
  readonly length: number;
  readonly nullCount: number;
  readonly nullBitmap: Uint8Array | undefined;
}

function bitmapOf(length: number, isSet: (row: number) => boolean): [Uint8Array, number] {
  const bits = new Uint8Array(((length + 63) >> 6) << 3);
  let unset = 0;
  for (let row = 0; row < length; row++) {
    if (isSet(row)) bits[row >> 3] |= 1 << (row & 7);
    else unset++;
  }
  return [bits, unset];
}

export function validityOf(length: number, isValid: (row: number) => boolean): Validity {
  const [bits, nullCount] = bitmapOf(length, isValid);
  return { length, nullCount, nullBitmap: nullCount > 0 ? bits : undefined };
}

function finiteRows(values: Float32Array | Float64Array): Validity {
  return validityOf(values.length, (row) => Number.isFinite(values[row]));
}

function fieldOf(name: string, { data, metadata }: FieldData): Arrow.Field {
  return new (arrow().Field)(name, data.type, true, metadata);
}

export function floatData(values: Float32Array | Float64Array): FieldData {
  const { makeData, Float32, Float64 } = arrow();
  const type: Arrow.Float = values instanceof Float32Array ? new Float32() : new Float64();
  return { data: makeData({ type, data: values, ...finiteRows(values) }) };
}

export function booleanData({ values }: NumericColumn): FieldData {
  const { makeData, Bool } = arrow();
  const [bits] = bitmapOf(values.length, (row) => Boolean(values[row]));
  return { data: makeData({ type: new Bool(), data: bits, ...finiteRows(values) }) };
}

/** Microseconds are the finest unit that a double holds for today's dates, and span every `Date`. */
export function timeData({ values }: NumericColumn): FieldData {
  const { makeData, TimestampMicrosecond } = arrow();
  const isValid = (row: number): boolean => Math.abs(values[row]) < 2 ** 63 / 1000;
  const micros = new BigInt64Array(values.length);
  for (let row = 0; row < values.length; row++) {
    if (!isValid(row)) continue;
    const whole = Math.floor(values[row]);
    micros[row] = BigInt(whole) * 1000n + BigInt(Math.round((values[row] - whole) * 1000));
  }
  const type = new TimestampMicrosecond('UTC');
  return { data: makeData({ type, data: micros, ...validityOf(values.length, isValid) }) };
}

export type IntegerType = 'int64' | 'uint64';

/** A cell as an integer of the given type, or undefined if it is missing or is no such integer. */
function integerAt(column: NumericColumn, row: number, type: IntegerType): bigint | undefined {
  const value = column.values[row];
  const integer = column.exact?.get(row) ?? (Number.isInteger(value) ? BigInt(value) : undefined);
  if (integer === undefined) return undefined;
  const wrapped = type === 'int64' ? BigInt.asIntN(64, integer) : BigInt.asUintN(64, integer);
  return wrapped === integer ? integer : undefined;
}

export function fitsIntegers(column: NumericColumn, type: IntegerType): boolean {
  return column.values.every(
    (value, row) => Number.isNaN(value) || integerAt(column, row, type) !== undefined,
  );
}

/** The type that holds all these columns' values digit for digit, if one does. */
export function numberTypeOf(columns: NumericColumn[]): 'float64' | IntegerType | undefined {
  if (!columns.some((column) => column.exact?.size)) return 'float64';
  return (['int64', 'uint64'] as const).find((type) =>
    columns.every((column) => fitsIntegers(column, type)),
  );
}

/** Cells that do not fit the type are null. */
export function integerData(column: NumericColumn, type: IntegerType): FieldData {
  const { makeData, Int64, Uint64 } = arrow();
  const cells = Array.from(column.values, (_, row) => integerAt(column, row, type));
  const values = (type === 'int64' ? BigInt64Array : BigUint64Array).from(
    cells.map((c) => c ?? 0n),
  );
  const validity = validityOf(cells.length, (row) => cells[row] !== undefined);
  const arrowType: Arrow.Int = type === 'int64' ? new Int64() : new Uint64();
  return { data: makeData({ type: arrowType, data: values, ...validity }) };
}

/** Where each of some runs starts when they are laid end to end, and where the last one ends. */
export function offsetsFor(lengths: readonly number[]): Int32Array {
  const offsets = new Int32Array(lengths.length + 1);
  for (let i = 0; i < lengths.length; i++) offsets[i + 1] = offsets[i] + lengths[i];
  return offsets;
}

export function binaryData(cells: readonly (Uint8Array | null)[]): FieldData {
  const { makeData, Binary } = arrow();
  const valueOffsets = offsetsFor(cells.map((cell) => cell?.length ?? 0));
  const bytes = new Uint8Array(valueOffsets[cells.length]);
  cells.forEach((cell, row) => cell && bytes.set(cell, valueOffsets[row]));
  const validity = validityOf(cells.length, (row) => cells[row] !== null);
  return { data: makeData({ type: new Binary(), data: bytes, valueOffsets, ...validity }) };
}

export function utf8Data(cells: readonly (string | null)[]): FieldData {
  const { makeData, Utf8 } = arrow();
  const valueOffsets = offsetsFor(cells.map((cell) => Buffer.byteLength(cell ?? '')));
  const bytes = Buffer.alloc(valueOffsets[cells.length]);
  cells.forEach((cell, row) => cell && bytes.write(cell, valueOffsets[row]));
  const validity = validityOf(cells.length, (row) => cells[row] !== null);
  return { data: makeData({ type: new Utf8(), data: bytes, valueOffsets, ...validity }) };
}

export function jsonData(cells: readonly unknown[]): FieldData {
  const { data } = utf8Data(cells.map((cell) => (cell == null ? null : jsonText(cell))));
  const metadata = new Map([
    [METADATA.extension, JSON_EXTENSION],
    ['ARROW:extension:metadata', ''],
  ]);
  return { data, metadata };
}

export function dictionaryData({ codes, dictionary }: TextColumn): FieldData {
  const { makeData, Dictionary, Int32, Utf8, Vector } = arrow();
  const type: Arrow.Dictionary = new Dictionary(new Utf8(), new Int32());
  const entries = new Vector([utf8Data(dictionary).data]);
  const validity = validityOf(codes.length, (row) => codes[row] >= 0);
  return { data: makeData({ type, data: codes, dictionary: entries, ...validity }) };
}

export function presentVectors({ size, values }: VectorColumn): Validity {
  return validityOf(values.length / size, (row) => {
    for (let i = row * size; i < (row + 1) * size; i++) if (!Number.isNaN(values[i])) return true;
    return false;
  });
}

export function vectorData(column: VectorColumn): FieldData {
  const { makeData, FixedSizeList } = arrow();
  const items = floatData(column.values);
  const type = new FixedSizeList(column.size, fieldOf('item', items));
  return {
    data: makeData({ type, child: items.data, ...presentVectors(column) }),
    metadata: column.names && new Map([[METADATA.names, JSON.stringify(column.names)]]),
  };
}

export function listData(items: FieldData, offsets: Int32Array, validity?: Validity): FieldData {
  const { makeData, List } = arrow();
  const type = new List(fieldOf('item', items));
  const length = offsets.length - 1;
  return {
    data: makeData({ type, child: items.data, valueOffsets: offsets, length, ...validity }),
  };
}

export function structData(
  members: readonly (readonly [string, FieldData])[],
  rows: Validity | { length: number },
): FieldData & { data: Arrow.Data<Arrow.Struct> } {
  const { makeData, Struct } = arrow();
  const type = new Struct(members.map(([name, member]) => fieldOf(name, member)));
  return { data: makeData({ type, children: members.map(([, { data }]) => data), ...rows }) };
}

export function sparseData({ size, offsets, indices, values }: SparseColumn): FieldData {
  const { makeData, Int32 } = arrow();
  const indexData = makeData({ type: new Int32(), data: indices });
  const members = [
    ['indices', listData({ data: indexData }, offsets)],
    // The offsets are copied for the reason given at `unaliased`.
    ['values', listData(floatData(values), offsets.slice())],
  ] as const;
  const { data } = structData(members, { length: offsets.length - 1 });
  return { data, metadata: new Map([[METADATA.sparseSize, String(size)]]) };
}

/**
 * The same columns, with a copy in place of any that shares memory with an earlier one. The
 * library's IPC writer merges neighbouring views of one buffer, which corrupts what it writes.
 */
export function unaliased(columns: ReadonlyMap<string, Column>): Map<string, Column> {
  const seen = new Set<ArrayBufferLike>();
  const result = new Map<string, Column>();
  for (const [name, column] of columns) {
    const arrays = Object.values(column).filter((part) => ArrayBuffer.isView(part));
    const before = seen.size;
    for (const { buffer } of arrays) seen.add(buffer);
    const isAliased = seen.size - before < arrays.length;
    result.set(name, isAliased ? takeColumn(column, range(0, lengthOf(column))) : column);
  }
  return result;
}

export function recordBatchOf(
  members: readonly (readonly [string, FieldData])[],
  numRows: number,
): Arrow.RecordBatch {
  const { RecordBatch, Schema } = arrow();
  const { data } = structData(members, { length: numRows });
  return new RecordBatch(new Schema(data.type.children), data);
}
