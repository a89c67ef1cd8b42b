import type { DecodedArray, SchemaElement, SchemaTree } from 'hyparquet';
import { DEFAULT_PARSERS, parseFloat16 } from 'hyparquet/src/convert.js';
import {
  divide,
  fromDecimals,
  fromInt64,
  fromNumbers,
  intervalOf,
  millisecondsOf,
} from '../../../src/batch/arrow/numbers.js';
import { type Column, textColumn } from '../../../src/batch/column.js';
import { jsonCell } from '../../../src/batch/json.js';
import { MS_PER_DAY } from '../../../src/util/duration.js';

/** Makes a column of a page's physical values, among which there are no nulls. */
export type Converter = (values: DecodedArray) => Column;

const TICKS_PER_SECOND = { MILLIS: 1e3, MICROS: 1e6, NANOS: 1e9 };
const JULIAN_DAY_OF_1970 = 2_440_588;

/** The schema alone decides a column's kind. Files may carry the old annotations, the new, or both. */
export function converterFor(element: SchemaElement): Converter {
  const { type, converted_type: converted, logical_type: logical } = element;
  const annotation = logical?.type ?? converted;

  if (annotation === 'DECIMAL') {
    const scale = logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0);
    return (values) => fromDecimals(Array.from<unknown, bigint>(values, unscaledOf), scale);
  }
  if (annotation === 'DATE') {
    return (values) => ({ kind: 'time', values: fromNumbers(values as Int32Array, MS_PER_DAY) });
  }
  if (annotation?.startsWith('TIME')) {
    const perSecond = ticksOf(element);
    const kind = annotation.startsWith('TIMESTAMP') ? 'time' : 'number';
    return (values) => ({
      kind,
      values: millisecondsOf(type === 'INT32' ? (values as Int32Array) : int64s(values), perSecond),
    });
  }
  const unsigned = logical?.type === 'INTEGER' ? !logical.isSigned : converted?.startsWith('UINT');
  switch (type) {
    case 'BOOLEAN':
      return (values) => ({ kind: 'boolean', values: new Float64Array(values as number[]) });
    case 'INT64':
      return (values) => fromInt64(unsigned ? new BigUint64Array(int64s(values)) : int64s(values));
    case 'INT96':
      return (values) => ({ kind: 'time', values: Float64Array.from(values as bigint[], int96) });
    case 'BYTE_ARRAY':
    case 'FIXED_LEN_BYTE_ARRAY':
      return (values) => fromBytes(values as Uint8Array[], annotation);
    default:
      return (values) => ({
        kind: 'number',
        values: fromNumbers(unsigned ? new Uint32Array(values as number[]) : (values as number[])),
      });
  }
}

/** Of a time or a timestamp, in a second. */
function ticksOf({ converted_type: converted, logical_type: logical }: SchemaElement): number {
  const legacyUnit = converted?.endsWith('MICROS') ? 'MICROS' : 'MILLIS';
  return TICKS_PER_SECOND[logical && 'unit' in logical ? logical.unit : legacyUnit];
}

/** Has hyparquet give a nested column's durations and times of day in milliseconds, by calling them decimals. */
export function scaleNestedTimes(column: SchemaTree, durations: readonly number[] = []): void {
  const leavesOf = ({ element, children }: SchemaTree): SchemaElement[] =>
    children.length > 0 ? children.flatMap(leavesOf) : [element];
  const leaves = leavesOf(column);
  leaves.forEach((leaf, i) => {
    const isTime = /^TIME(_|$)/.test(leaf.logical_type?.type ?? leaf.converted_type ?? '');
    const isDuration = leaves.length === durations.length && leaf.type === 'INT64';
    const perSecond = isTime ? ticksOf(leaf) : isDuration && durations[i];
    if (!perSecond) return;
    const scale = Math.round(Math.log10(perSecond)) - 3;
    Object.assign(leaf, { converted_type: 'DECIMAL', logical_type: undefined, scale });
  });
}

/** Gives durations in milliseconds, as Arrow's are. Undefined for any other column. */
export function durationConverter(
  { type, converted_type: converted }: SchemaElement,
  perSecond: number | undefined,
): Converter | undefined {
  if (type === 'INT64' && perSecond)
    return (values) => ({ kind: 'number', values: millisecondsOf(int64s(values), perSecond) });
  if (converted !== 'INTERVAL') return undefined;
  return (values) => ({
    kind: 'number',
    values: Float64Array.from(values as Uint8Array[], intervalOf),
  });
}

/** A page with no values is a plain empty array, whatever its type. */
function int64s(values: DecodedArray): BigInt64Array {
  return values instanceof BigInt64Array ? values : BigInt64Array.from(values as bigint[]);
}

/** Spark's and Impala's timestamp: a Julian day above the nanoseconds of that day. */
function int96(value: bigint): number {
  const days = Number(value >> 64n) - JULIAN_DAY_OF_1970;
  return days * MS_PER_DAY + divide(BigInt.asIntN(64, value), 1e6);
}

function unscaledOf(value: unknown): bigint {
  if (!(value instanceof Uint8Array)) return BigInt(value as number | bigint);
  const unsigned = value.reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  return BigInt.asIntN(8 * value.length, unsigned);
}

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

function fromBytes(values: Uint8Array[], annotation: string | undefined): Column {
  switch (annotation) {
    case 'STRING':
    case 'UTF8':
    case 'ENUM':
      return textColumn(values.map((bytes) => utf8.decode(bytes)));
    case 'UUID':
      return textColumn(values.map((bytes) => DEFAULT_PARSERS.uuidFromBytes(bytes) as string));
    case 'FLOAT16':
      return { kind: 'number', values: fromNumbers(values.map((v) => parseFloat16(v) ?? NaN)) };
    case 'JSON':
      return { kind: 'object', values: values.map((bytes) => jsonCell(utf8.decode(bytes))) };
    default:
      return { kind: 'object', values: values.map(plainValue) };
  }
}

/** A nested value as the other readers give it, holding no view of its page. */
export function plainValue(value: unknown): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (typeof value === 'number') return Number.isFinite(value) ? value : null;
  if (typeof value !== 'object' || value === null || value instanceof Date) return value ?? null;
  if (value instanceof Uint8Array) return new Uint8Array(value);
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, plainValue);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plainValue(item)]));
}
