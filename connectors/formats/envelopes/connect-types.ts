// The types of Kafka Connect, as its JSON converter describes and writes them, and those that Debezium adds.
import { jsonText } from '../../../src/batch/json.js';
import { isRecord } from '../../../src/util/objects.js';
import { MAX_NESTING } from '../limits.js';
import {
  BadValue,
  decimalOf,
  TIME_IN,
  type TimeReader,
  type ValueField,
  type ValueType,
} from '../schemas/value-schema.js';

const DECIMAL = 'org.apache.kafka.connect.data.Decimal';
export const VARIABLE_DECIMAL = 'io.debezium.data.VariableScaleDecimal';

function counted(read: TimeReader): (value: unknown) => Date {
  return (value) => {
    if (typeof value === 'number' || typeof value === 'bigint') return read(value);
    throw new BadValue('a time in it is not a number');
  };
}

/** PostgreSQL's `infinity` gives an invalid date, which is a missing value. */
const spelled = (value: unknown): Date => new Date(String(value));

/** By the name of a logical type. */
export const CONNECT_TIMES: ReadonlyMap<string, (value: unknown) => Date> = new Map([
  ['org.apache.kafka.connect.data.Date', counted(TIME_IN.days)],
  ['org.apache.kafka.connect.data.Timestamp', counted(TIME_IN.millis)],
  ['io.debezium.time.Date', counted(TIME_IN.days)],
  ['io.debezium.time.Timestamp', counted(TIME_IN.millis)],
  ['io.debezium.time.MicroTimestamp', counted(TIME_IN.micros)],
  ['io.debezium.time.NanoTimestamp', counted(TIME_IN.nanos)],
  ['io.debezium.time.ZonedTimestamp', spelled],
  ['io.debezium.time.IsoDate', spelled],
  ['io.debezium.time.IsoTimestamp', spelled],
]);

/** The ticks in a millisecond, of the times of day and durations that are counted more finely. */
export const CONNECT_DURATIONS: ReadonlyMap<string, number> = new Map([
  ['io.debezium.time.MicroTime', 1e3],
  ['io.debezium.time.NanoTime', 1e6],
  ['io.debezium.time.MicroDuration', 1e3],
  ['io.debezium.time.NanoDuration', 1e6],
]);

interface ConnectSchema {
  readonly type?: string;
  readonly name?: unknown;
  readonly parameters?: unknown;
  readonly field?: string;
  readonly default?: unknown;
  readonly fields?: unknown;
  readonly items?: unknown;
  readonly values?: unknown;
}

/** Undefined unless the name is that of a time, a duration or a decimal. */
export function logicalType(name: unknown, parameters: unknown): ValueType | undefined {
  const time = CONNECT_TIMES.get(String(name));
  if (time) return { column: 'time', convert: time };
  const perMs = CONNECT_DURATIONS.get(String(name));
  if (perMs) return { column: 'number', convert: (ticks) => Number(ticks) / perMs };
  if (name === DECIMAL) {
    const scale = isRecord(parameters) ? parameters.scale : 0;
    return { column: 'number', convert: (value) => decimal(value, scale) };
  }
  if (name !== VARIABLE_DECIMAL) return undefined;
  return {
    column: 'number',
    convert: (value) => (isRecord(value) ? decimal(value.value, value.scale) : value),
  };
}

/** It is base64, unless the converter has `decimal.format=numeric`. */
function decimal(value: unknown, scale: unknown): unknown {
  return typeof value === 'string' ? decimalOf(Buffer.from(value, 'base64'), Number(scale)) : value;
}

export function connectType(schema: unknown, depth = 0): ValueType {
  if (!isRecord(schema) || depth > MAX_NESTING) throw new BadValue("its schema is not Connect's");
  const { type = '', name, parameters, fields, items, values } = schema as ConnectSchema;
  const logical = logicalType(name, parameters);
  if (logical) return logical;
  if (type === 'struct' && Array.isArray(fields))
    return recordType(fields.map((field) => connectField(field, depth + 1)));
  if (type === 'array') return listType(connectType(items, depth + 1));
  if (type === 'map') {
    const inner = connectType(values, depth + 1);
    // A map whose keys are not strings is a list of pairs.
    const convert = (map: unknown): unknown => {
      const pairs = Array.isArray(map) ? (map as unknown[]) : Object.entries(map as object);
      if (!pairs.every(Array.isArray)) throw new BadValue('a map in it is not one');
      return new Map(pairs.map(([key, value]) => [key, converted(inner, value)]));
    };
    return { column: 'object', convert };
  }
  if (/^(int|float|double)/.test(type)) return { column: 'number' };
  return { column: type === 'boolean' ? 'boolean' : 'text' };
}

function connectField(schema: unknown, depth: number): ValueField {
  const type = connectType(schema, depth);
  const { field, default: given = null } = schema as ConnectSchema;
  const fallback = given === null ? undefined : jsonText(converted(type, given));
  return { name: String(field), type, fallback };
}

function converted({ convert }: ValueType, value: unknown): unknown {
  return convert && value != null ? convert(value) : value;
}

export function recordType(fields: readonly ValueField[]): ValueType {
  const special = fields.filter(({ type }) => type.convert);
  const convert = (value: unknown): unknown => {
    if (!isRecord(value)) return value;
    const present = special.filter(({ name }) => Object.hasOwn(value, name));
    const entries = present.map(({ name, type }) => [name, converted(type, value[name])] as const);
    return { ...value, ...Object.fromEntries(entries) };
  };
  return { column: 'object', fields, ...(special.length > 0 && { convert }) };
}

export function listType(item: ValueType): ValueType {
  const convert = (value: unknown): unknown =>
    Array.isArray(value) ? value.map((each) => converted(item, each)) : value;
  return { column: 'object', ...(item.convert && { convert }) };
}
