import type * as Arrow from 'apache-arrow';
import { InputError } from '../../errors.js';
import { MS_PER_DAY } from '../../util/duration.js';
import { cellsOf } from '../cells.js';
import {
  type Column,
  lengthOf,
  type NumericColumn,
  type SparseColumn,
  textColumn,
  type VectorColumn,
} from '../column.js';
import { jsonCell, plainText } from '../json.js';
import { lookUp } from '../lookup.js';
import { arrow, JSON_EXTENSION, METADATA } from './library.js';
import {
  fromDecimals,
  fromInt64,
  fromNumbers,
  millisecondsOf,
  TICKS_PER_SECOND,
} from './numbers.js';

/*
 * In a sliced `Data`, values and offsets already start at its first row, while bitmaps need
 * `data.offset`. Any buffer may be padded beyond the last row.
 */
type Data = Arrow.Data;

/** The kind of each column follows from its field alone. Buffers are shared where layouts agree. */
export function columnsFromArrow(batch: Arrow.RecordBatch): Map<string, Column> {
  const columns = new Map<string, Column>();
  batch.schema.fields.forEach((field, i) => {
    if (columns.has(field.name)) {
      throw new InputError(`Two Arrow columns are named "${field.name}". Rename one of them.`);
    }
    columns.set(field.name, fromField(field, batch.data.children[i]));
  });
  return columns;
}

function fromField({ metadata }: Arrow.Field, data: Data): Column {
  if (metadata.has(METADATA.sparseSize)) {
    return fromSparse(data, Number(metadata.get(METADATA.sparseSize)));
  }
  const column = fromData(data);
  if (column.kind === 'text' && metadata.get(METADATA.extension) === JSON_EXTENSION) {
    const entries = column.dictionary.map(jsonCell);
    return { kind: 'object', values: Array.from(column.codes, (code) => entries[code] ?? null) };
  }
  if (column.kind !== 'vector') return column;
  const names = jsonCell(metadata.get(METADATA.names) ?? 'null');
  const isNamed = Array.isArray(names) && names.length === column.size;
  return isNamed ? { ...column, names: names.map(String) } : column;
}

function fromData(data: Data): Column {
  const { DataType, Vector } = arrow();
  const { type } = data;
  if (DataType.isDictionary(type)) return fromDictionary(data);
  if (DataType.isUtf8(type) || DataType.isLargeUtf8(type)) return textColumn(stringsOf(data));
  if (DataType.isUtf8View(type)) return textColumn([...new Vector([data])] as (string | null)[]);
  if (DataType.isFixedSizeList(type) && type.listSize > 0) {
    const element = data.children[0].type;
    if (DataType.isFloat(element) || DataType.isInt(element)) return fromVectors(data);
  }
  const numeric = fromNumeric(data);
  return numeric ? withoutNulls(numeric, data) : { kind: 'object', values: objectsOf(data) };
}

/** Takes no notice of nulls. The result shares its values only if the data has no nulls. */
function fromNumeric(data: Data): NumericColumn | undefined {
  const { DataType, DateUnit, util } = arrow();
  const { type, length } = data;
  if (DataType.isNull(type)) return { kind: 'number', values: new Float64Array(length).fill(NaN) };
  if (DataType.isBool(type)) {
    const bits = data.values as Uint8Array;
    const values = new Float64Array(length);
    for (let row = 0, at = data.offset; row < length; row++, at++) {
      values[row] = (bits[at >> 3] >> (at & 7)) & 1;
    }
    return { kind: 'boolean', values };
  }
  if (DataType.isDecimal(type)) return fromDecimals(unscaledOf(data, type.bitWidth), type.scale);
  if (DataType.isDate(type) && type.unit === DateUnit.DAY) {
    return { kind: 'time', values: fromNumbers(valuesOf<Int32Array>(data), MS_PER_DAY) };
  }
  const isInstant = DataType.isDate(type) || DataType.isTimestamp(type);
  if (isInstant || DataType.isTime(type) || DataType.isDuration(type)) {
    const perSecond = DataType.isDate(type) ? 1e3 : TICKS_PER_SECOND[type.unit];
    const values = millisecondsOf(valuesOf<Int32Array | BigInt64Array>(data), perSecond);
    return { kind: isInstant ? 'time' : 'number', values };
  }
  if (DataType.isInt(type)) {
    if (type.bitWidth === 64) return fromInt64(valuesOf<BigInt64Array>(data));
    return { kind: 'number', values: new Float64Array(valuesOf<Int32Array>(data)) };
  }
  if (!DataType.isFloat(type)) return undefined;
  const floats = valuesOf<Uint16Array | Float32Array | Float64Array>(data);
  if (floats instanceof Float64Array && isClean(data, floats)) {
    return { kind: 'number', values: floats };
  }
  const wide =
    floats instanceof Uint16Array
      ? Array.from(floats, (bits) => util.uint16ToFloat64(bits))
      : floats;
  return { kind: 'number', values: fromNumbers(wide) };
}

function valuesOf<T extends { length: number; subarray(from: number, to: number): unknown }>(
  data: Data,
): T {
  const values = data.values as T;
  if (values.length < data.length) throw new Error('a column has fewer values than rows');
  return values.subarray(0, data.length) as T;
}

function isClean(data: Data, floats: Float32Array | Float64Array): boolean {
  return data.nullCount === 0 && !floats.includes(Infinity) && !floats.includes(-Infinity);
}

function withoutNulls(column: NumericColumn, data: Data): NumericColumn {
  if (data.nullCount === 0 || arrow().DataType.isNull(data.type)) return column;
  for (let row = 0; row < data.length; row++) if (!data.getValid(row)) column.values[row] = NaN;
  const exact = new Map([...(column.exact ?? [])].filter(([row]) => data.getValid(row)));
  return { kind: column.kind, values: column.values, ...(exact.size > 0 && { exact }) };
}

function unscaledOf(data: Data, bitWidth: number): bigint[] {
  const words = data.values as Uint32Array;
  const count = bitWidth / 32;
  return Array.from({ length: data.length }, (_, row) => {
    let value = 0n;
    for (let i = count - 1; i >= 0; i--) value = (value << 32n) | BigInt(words[row * count + i]);
    return BigInt.asIntN(bitWidth, value);
  });
}

function offsetsOf(data: Data): ArrayLike<number> {
  const offsets = (data.valueOffsets as Int32Array | BigInt64Array).subarray(0, data.length + 1);
  return offsets instanceof Int32Array ? offsets : Float64Array.from(offsets, Number);
}

function mapValid<T>(data: Data, cell: (row: number) => T): (T | null)[] {
  return Array.from({ length: data.length }, (_, row) => (data.getValid(row) ? cell(row) : null));
}

function stringsOf(data: Data): (string | null)[] {
  const { buffer, byteOffset, length } = data.values as Uint8Array;
  const bytes = Buffer.from(buffer, byteOffset, length);
  const offsets = offsetsOf(data);
  return mapValid(data, (row) => bytes.toString('utf8', offsets[row], offsets[row + 1]));
}

/** The batches of a stream share their dictionary, or its earlier chunks, so each is decoded once. */
const decodedChunks = new WeakMap<Data, Column>();
const decodedDictionaries = new WeakMap<Arrow.Vector, Column>();

function entriesOf(dictionary: Arrow.Vector<Arrow.DataType>): Column {
  let entries = decodedDictionaries.get(dictionary);
  if (entries) return entries;
  const chunks = dictionary.data.map((data) => {
    const chunk = decodedChunks.get(data) ?? fromData(data);
    decodedChunks.set(data, chunk);
    return chunk;
  });
  entries = chunks.length === 1 ? chunks[0] : concatenate(chunks);
  decodedDictionaries.set(dictionary, entries);
  return entries;
}

function concatenate(chunks: Column[]): Column {
  const cells = chunks.flatMap(cellsOf);
  const { kind } = chunks[0];
  if (kind === 'text') return textColumn(cells as (string | null)[]);
  if (kind !== 'number' && kind !== 'boolean' && kind !== 'time') {
    return { kind: 'object', values: cells };
  }
  const values = Float64Array.from(chunks.flatMap((chunk) => [...(chunk as NumericColumn).values]));
  const exact = new Map([...cells.entries()].filter(([, cell]) => typeof cell === 'bigint'));
  return { kind, values, exact: exact as Map<number, bigint> };
}

function fromDictionary(data: Data): Column {
  const entries = entriesOf(data.dictionary as Arrow.Vector<Arrow.DataType>);
  const count = lengthOf(entries);
  const keys = valuesOf<Int32Array | BigInt64Array>(data);
  const codes = new Int32Array(data.length).fill(-1);
  for (let row = 0; row < codes.length; row++) {
    if (!data.getValid(row)) continue;
    const key = Number(keys[row]);
    if (key < 0 || key >= count) throw new Error('a dictionary lacks an entry that a row uses');
    codes[row] = key;
  }
  // Arrow allows null and repeated entries. Without them, its keys are our codes.
  if (entries.kind === 'text' && entries.dictionary.length === count) {
    const isShareable = keys instanceof Int32Array && data.nullCount === 0;
    return { kind: 'text', codes: isShareable ? keys : codes, dictionary: entries.dictionary };
  }
  return lookUp(entries, codes);
}

function floatsOf(data: Data): Float32Array | Float64Array {
  const isSingle = data.values instanceof Float32Array;
  if (isSingle && isClean(data, valuesOf<Float32Array>(data))) return valuesOf<Float32Array>(data);
  const { values } = fromData(data) as NumericColumn;
  return isSingle ? new Float32Array(values) : values;
}

function fromVectors(data: Data): VectorColumn {
  const size = data.stride;
  const shared = floatsOf(data.children[0].slice(0, data.length * size));
  const values = data.nullCount === 0 ? shared : shared.slice();
  for (let row = 0; values !== shared && row < data.length; row++) {
    if (!data.getValid(row)) values.fill(NaN, row * size, (row + 1) * size);
  }
  return { kind: 'vector', size, values };
}

/** The entries of a list's rows, and offsets into them that start at 0. */
function listOf(data: Data): { entries: Data; offsets: Int32Array } {
  const all = data.length === 0 ? [0] : offsetsOf(data);
  const entries = data.children[0].slice(all[0], all[data.length] - all[0]);
  const isShareable = all instanceof Int32Array && all[0] === 0;
  return { entries, offsets: isShareable ? all : Int32Array.from(all, (at) => at - all[0]) };
}

function fromSparse(data: Data, statedSize: number): SparseColumn {
  const { entries, offsets } = listOf(data.children[0]);
  const indices = valuesOf<Int32Array>(entries);
  const values = floatsOf(listOf(data.children[1]).entries);
  // A file states the size once, and a stream's vectors may have grown since.
  const size = indices.reduce((most, index) => Math.max(most, index + 1), statedSize);
  return { kind: 'sparse', size, offsets, indices, values };
}

function childCells(parent: Data, index: number, data = parent.children[index]): unknown[] {
  // As plain lists, fixed-size lists of 64-bit integers keep their digits.
  if (arrow().DataType.isFixedSizeList(data.type)) return objectsOf(data);
  return cellsOf(fromField(parent.type.children[index], data));
}

/** Plain values, with none of Arrow's proxies and no view of its buffers. */
function objectsOf(data: Data): unknown[] {
  const { DataType, UnionMode, Vector } = arrow();
  const { type, stride } = data;
  if (DataType.isStruct(type)) {
    const fields = type.children.map(({ name }, i) => [name, childCells(data, i)] as const);
    return mapValid(data, (row) => Object.fromEntries(fields.map(([name, of]) => [name, of[row]])));
  }
  if (DataType.isFixedSizeList(type)) {
    const items = childCells(data, 0);
    return mapValid(data, (row) => items.slice(row * stride, (row + 1) * stride));
  }
  if (DataType.isMap(type)) {
    const { entries, offsets } = listOf(data);
    const [keys, items] = [childCells(entries, 0), childCells(entries, 1)];
    const pairs = keys.map((key, i) => [plainText(key), items[i]] as const);
    return mapValid(data, (row) => Object.fromEntries(pairs.slice(offsets[row], offsets[row + 1])));
  }
  if (DataType.isList(type) || DataType.isLargeList(type)) {
    const { entries, offsets } = listOf(data);
    const items = childCells(data, 0, entries);
    return mapValid(data, (row) => items.slice(offsets[row], offsets[row + 1]));
  }
  if (DataType.isUnion(type)) {
    const typeIds = data.typeIds as Int8Array;
    const offsets = type.mode === UnionMode.Dense ? offsetsOf(data) : undefined;
    return mapValid(data, (row) => {
      const child = type.typeIdToChildIndex[typeIds[row]];
      return childCells(data, child, data.children[child].slice(offsets?.[row] ?? row, 1))[0];
    });
  }
  // What is left is binary, which comes as bytes, and intervals, which come as their parts.
  return Array.from(new Vector([data]) as Iterable<Uint8Array | Int32Array | null>, (cell) =>
    cell instanceof Uint8Array ? new Uint8Array(cell) : cell && Array.from(cell),
  );
}
