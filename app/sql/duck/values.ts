// Cells between batches and DuckDB.
import * as duck from '@duckdb/node-api';
import { type Column, columnOf, type NumericColumn, valueAt } from '../../../src/batch/column.js';
import { plainText } from '../../../src/batch/json.js';

/** A wider sparse vector stays sparse, as a struct. A wider object is JSON text. */
const WIDEST = { list: 4096, struct: 1000 } as const;

/** The type that some values have in common. */
export type Shape =
  | {
      readonly kind:
        'null' | 'whole' | 'long' | 'huge' | 'number' | 'boolean' | 'time' | 'bytes' | 'text';
    }
  | { readonly kind: 'list'; readonly item: Shape }
  | { readonly kind: 'struct'; readonly fields: ReadonlyMap<string, Shape> };

/** A time with the microseconds that a `Date` drops. */
class PreciseDate extends Date {
  constructor(
    milliseconds: number,
    readonly microseconds: number,
  ) {
    super(milliseconds);
  }
}

function microsecondsOf(time: unknown): number {
  return time instanceof PreciseDate ? time.microseconds : 0;
}

function timeAt({ values, spelling }: NumericColumn, row: number): Date {
  const whole = Math.floor(values[row]);
  // Text is read to the millisecond, but its spelling is kept.
  const written =
    spelling && /:\d\d[.,]\d{3}(\d{1,3})/.exec(spelling.dictionary[spelling.codes[row]] ?? '');
  return new PreciseDate(
    whole,
    written ? Number(written[1].padEnd(3, '0')) : Math.round((values[row] - whole) * 1000),
  );
}

export const NULL: Shape = { kind: 'null' };

/** `size` is that of the widest part of a sparse column. */
export function cellsOf(column: Column | undefined, rows: number, size: number): unknown[] {
  return Array.from({ length: rows }, (_, row) => {
    const value = column ? valueAt(column, row) : null;
    if (column?.kind === 'time' && value !== null) return timeAt(column, row);
    if (column?.kind !== 'sparse') return value;
    const { indices, values } = value as Record<string, number[]>;
    if (size > WIDEST.list) return { size, indices, values };
    const dense = new Array<number>(size).fill(0);
    indices.forEach((index, i) => (dense[index] += values[i]));
    return dense;
  });
}

/** Widens a shape to take a value. Values that have nothing in common are text. */
export function widened(shape: Shape, value: unknown): Shape {
  if (value === null || value === undefined || shape.kind === 'text') return shape;
  const kind = kindOf(value);
  if (shape.kind !== 'null' && shape.kind !== kind) {
    const numeric = ['whole', 'long', 'huge', 'number'] as const;
    const ranks = [shape.kind, kind].map((each) => numeric.indexOf(each as 'whole'));
    return { kind: ranks.includes(-1) ? 'text' : numeric[Math.max(...ranks)] };
  }
  if (kind === 'list') {
    let item = shape.kind === 'list' ? shape.item : NULL;
    for (const each of value as Iterable<unknown>) item = widened(item, each);
    return { kind, item };
  }
  if (kind !== 'struct') return shape.kind === kind ? shape : { kind };
  const fields = new Map(shape.kind === 'struct' ? shape.fields : []);
  for (const [name, each] of Object.entries(value))
    fields.set(name, widened(fields.get(name) ?? NULL, each));
  return fields.size > WIDEST.struct ? { kind: 'text' } : { kind, fields };
}

/** Adds what `other` rows have shown: types for what is null or absent here, and that numbers have fractions. */
export function completed(shape: Shape, other: Shape = NULL): Shape {
  if (shape.kind === 'null' || (shape.kind === 'whole' && other.kind === 'number')) return other;
  if (shape.kind === 'list' && other.kind === 'list')
    return { kind: 'list', item: completed(shape.item, other.item) };
  if (shape.kind !== 'struct' || other.kind !== 'struct') return shape;
  const fields = new Map(other.fields);
  for (const [name, field] of shape.fields) fields.set(name, completed(field, fields.get(name)));
  return fields.size > WIDEST.struct ? shape : { kind: 'struct', fields };
}

function kindOf(value: unknown): Shape['kind'] {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'whole' : 'number';
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? 'long' : 'huge';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value !== 'object') return 'text';
  if (value instanceof Date) return 'time';
  if (value instanceof Uint8Array) return 'bytes';
  return Array.isArray(value) || ArrayBuffer.isView(value) ? 'list' : 'struct';
}

/** DuckDB's type for a shape, and how to make its values. */
export function writerOf(shape: Shape): [duck.DuckDBType, (value: unknown) => duck.DuckDBValue] {
  const [type, write] = presentWriterOf(shape);
  return [type, (value) => (value === null || value === undefined ? null : write(value as never))];
}

function presentWriterOf(shape: Shape): [duck.DuckDBType, (value: never) => duck.DuckDBValue] {
  switch (shape.kind) {
    case 'null':
    case 'number':
      return [duck.DOUBLE, Number];
    case 'whole':
    case 'long':
      return [duck.BIGINT, BigInt];
    case 'huge':
      return [duck.HUGEINT, BigInt];
    case 'boolean':
      return [duck.BOOLEAN, Boolean];
    case 'time':
      return [
        duck.TIMESTAMP,
        (time: Date) =>
          duck.timestampValue(BigInt(time.getTime()) * 1000n + BigInt(microsecondsOf(time))),
      ];
    case 'bytes':
      return [duck.BLOB, duck.blobValue];
    case 'text':
      return [duck.VARCHAR, plainText];
    case 'list': {
      const [type, write] = writerOf(shape.item);
      return [
        duck.LIST(type),
        (items: Iterable<unknown>) => duck.listValue(Array.from(items, write)),
      ];
    }
    case 'struct': {
      const fields = [...shape.fields].map(([name, field]) => [name, ...writerOf(field)] as const);
      const names = new Set(fields.map(([name]) => name.toLowerCase()));
      if (names.size === 0 || names.size < fields.length || names.has('') || names.has('__proto__'))
        return [duck.VARCHAR, plainText];
      const entries = <Each>(of: (field: (typeof fields)[number]) => Each): Record<string, Each> =>
        Object.fromEntries(fields.map((field) => [field[0], of(field)]));
      return [
        duck.STRUCT(entries(([, type]) => type)),
        (object: Record<string, unknown>) =>
          duck.structValue(
            entries(([name, , write]) => write(Object.hasOwn(object, name) ? object[name] : null)),
          ),
      ];
    }
  }
}

/** A chunk's column as JavaScript values. Whole numbers are bigints only where they must be. */
export function valuesIn(chunk: duck.DuckDBDataChunk, place: number): unknown[] {
  return chunk.convertColumnValues<unknown>(place, function convert(value, type): unknown {
    if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) return Number(value);
    if (
      value instanceof duck.DuckDBTimestampValue ||
      value instanceof duck.DuckDBTimestampTZValue
    ) {
      const rest = ((value.micros % 1000n) + 1000n) % 1000n;
      if (value.isFinite && rest > 0n)
        return new PreciseDate(Number((value.micros - rest) / 1000n), Number(rest));
    }
    const isClock = [
      duck.DuckDBTypeId.TIME,
      duck.DuckDBTypeId.TIME_TZ,
      duck.DuckDBTypeId.INTERVAL,
    ].includes(type.typeId);
    return isClock && value !== null
      ? String(value)
      : duck.JSDuckDBValueConverter(value, type, convert as never);
  });
}

export function columnFrom(values: readonly unknown[]): Column {
  const isSparse = (value: unknown): boolean =>
    value !== null &&
    typeof value === 'object' &&
    !Array.isArray(value) &&
    String(Object.keys(value)) === 'size,indices,values';
  if (values.length === 0 || !values.every(isSparse)) {
    const column = columnOf(values);
    if (column.kind !== 'time') return column;
    return {
      ...column,
      values: column.values.map((time, row) => time + microsecondsOf(values[row]) / 1000),
    };
  }
  const rows = values as { size: number; indices: number[]; values: number[] }[];
  let end = 0;
  return {
    kind: 'sparse',
    size: rows.reduce((most, { size }) => Math.max(most, size), 1),
    offsets: Int32Array.from([0, ...rows.map(({ indices }) => (end += indices.length))]),
    indices: Int32Array.from(rows.flatMap(({ indices }) => indices)),
    values: Float64Array.from(rows.flatMap((row) => row.values)),
  };
}
