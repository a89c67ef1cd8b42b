import { intervalOf } from '../../../src/batch/arrow/numbers.js';
import { jsonCell, jsonText } from '../../../src/batch/json.js';
import { CONNECT_DURATIONS, CONNECT_TIMES, VARIABLE_DECIMAL } from '../envelopes/connect-types.js';
import {
  BadValue,
  decimalOf,
  textOrBase64,
  TIME_IN,
  type TimeReader,
  type ValueField,
  type ValueType,
} from '../schemas/value-schema.js';
import type { AvroInput } from './input.js';

/** An Avro type, as a way to read its values as JSON text. */
export interface AvroType extends ValueType {
  readonly json: (input: AvroInput) => string;
  /** A record's, or those of the one record in a union with null. */
  readonly fields?: readonly AvroField[];
  readonly branches?: readonly AvroType[];
  /** Turns a default, as a schema spells it, into JSON text. */
  readonly fromDefault?: (value: unknown) => string;
}

export interface AvroField extends ValueField {
  readonly type: AvroType;
}

interface Declared {
  type: unknown;
  name?: string;
  namespace?: string;
  logicalType?: string;
  'connect.name'?: string;
  scale?: number;
  size?: number;
  symbols?: string[];
  items?: unknown;
  values?: unknown;
  fields?: { name: string; type: unknown; aliases?: string[]; default?: unknown }[];
}

const number = (value: number): string => (Number.isFinite(value) ? String(value) : 'null');
const whole: AvroType = { column: 'number', json: (input) => String(input.long()) };
const text = (bytes: Buffer): string => JSON.stringify(textOrBase64(bytes));
const sized: AvroType = { column: 'text', json: (input) => text(input.sized()) };

const NULL: AvroType = { column: 'unknown', json: () => 'null' };
const PRIMITIVES = new Map<unknown, AvroType>([
  ['null', NULL],
  ['boolean', { column: 'boolean', json: (input) => String(input.take(1)[0] !== 0) }],
  ['int', whole],
  ['long', whole],
  ['float', { column: 'number', json: (input) => number(input.float()) }],
  ['double', { column: 'number', json: (input) => number(input.double()) }],
  ['bytes', sized],
  ['string', sized],
]);

const TIMES = new Map<string, TimeReader>([
  ['date', TIME_IN.days],
  ['timestamp-millis', TIME_IN.millis],
  ['timestamp-micros', TIME_IN.micros],
  ['timestamp-nanos', TIME_IN.nanos],
]);

const INTERVAL: AvroType = {
  column: 'number',
  json: (input) => number(intervalOf(input.take(12))),
  fromDefault: (value) => number(intervalOf(Buffer.from(String(value).padEnd(12, '\0'), 'latin1'))),
};

/** Reads schemas, each of which may use the named types of those before it. */
export class AvroTypes {
  private readonly named = new Map<string, AvroType>();

  /** With `connect`, the logical types of Kafka Connect and Debezium are decoded too. See `Reading.rawDurations`. */
  constructor(
    private readonly connect: boolean,
    private readonly rawDurations: boolean,
  ) {}

  parse(schema: unknown, space = ''): AvroType {
    if (Array.isArray(schema)) return unionOf(schema.map((branch) => this.parse(branch, space)));
    if (typeof schema === 'object' && schema !== null)
      return this.declare(schema as Declared, space);
    const name = String(schema);
    const known =
      PRIMITIVES.get(name) ?? this.named.get(fullName(name, space)) ?? this.named.get(name);
    if (known) return known;
    throw new BadValue(`its schema uses the unknown type "${name}"`);
  }

  private declare(schema: Declared, outer: string): AvroType {
    const { type, logicalType = '', size = 0, symbols = [] } = schema;
    const name = fullName(schema.name ?? '', schema.namespace ?? outer);
    const define = (defined: AvroType): AvroType => (this.named.set(name, defined), defined);
    const connectName = (this.connect && schema['connect.name']) || '';
    const connectTime = CONNECT_TIMES.get(connectName);
    if (connectTime && type === 'string')
      return {
        column: 'time',
        json: (input) => jsonText(connectTime(jsonCell(sized.json(input)))),
      };
    if (connectName === VARIABLE_DECIMAL && type === 'record')
      return define({ column: 'number', json: variableDecimal });
    const unit = TIMES.get(logicalType.replace(/^local-/, '')) ?? connectTime;
    if (unit !== undefined && (type === 'int' || type === 'long')) return timeIn(unit);
    const perMs = logicalType === 'time-micros' ? 1e3 : CONNECT_DURATIONS.get(connectName);
    if (perMs && type === 'long' && !this.rawDurations) return ticksIn(perMs);
    if (logicalType === 'duration' && size === 12 && !this.rawDurations) return define(INTERVAL);
    const read =
      logicalType === 'decimal'
        ? (bytes: Buffer) => jsonText(decimalOf(bytes, schema.scale ?? 0))
        : text;
    const column = logicalType === 'decimal' ? 'number' : 'text';
    const fromDefault = (value: unknown): string => read(Buffer.from(String(value), 'latin1'));
    if (type === 'bytes') return { column, fromDefault, json: (input) => read(input.sized()) };
    if (type === 'fixed')
      return define({ column, fromDefault, json: (input) => read(input.take(size)) });
    if (type === 'enum')
      return define({ column: 'text', json: (input) => JSON.stringify(input.choice(symbols)) });
    if (type === 'array' || type === 'map') {
      const { json } = this.parse(type === 'map' ? schema.values : schema.items, outer);
      const list = (input: AvroInput): string => `[${input.items(() => json(input)).join()}]`;
      const map = (input: AvroInput): string =>
        `{${input.items(() => `${text(input.sized())}:${json(input)}`).join()}}`;
      return { column: 'object', json: type === 'map' ? map : list };
    }
    if (type !== 'record' && type !== 'error') return this.parse(type, outer);

    // The record is defined before its fields, which may refer to it.
    const fields: AvroField[] = [];
    const members = (input: AvroInput): string[] =>
      fields.map((field) => `${JSON.stringify(field.name)}:${field.type.json(input)}`);
    const record = define({
      column: 'object',
      fields,
      json: (input) => input.nested(() => `{${members(input).join()}}`),
    });
    for (const field of schema.fields ?? []) {
      const type = this.parse(field.type, name.slice(0, Math.max(0, name.lastIndexOf('.'))));
      const fallback =
        field.default == null ? undefined : (type.fromDefault ?? jsonText)(field.default);
      fields.push({ name: field.name, aliases: field.aliases ?? [], type, fallback });
    }
    return record;
  }
}

function fullName(name: string, space: string): string {
  return name.includes('.') || space === '' ? name : `${space}.${name}`;
}

function unionOf(branches: readonly AvroType[]): AvroType {
  const present = branches.filter((branch) => branch !== NULL);
  const columns = new Set(present.map(({ column }) => column));
  return {
    column: columns.size === 1 ? present[0].column : columns.size === 0 ? 'unknown' : 'object',
    json: (input) => input.choice(branches).json(input),
    fromDefault: present[0]?.fromDefault,
    fields: present.length === 1 ? present[0].fields : undefined,
    branches,
  };
}

function timeIn(read: TimeReader): AvroType {
  const iso = (value: unknown): string =>
    JSON.stringify(read(typeof value === 'bigint' ? value : Number(value)));
  return { column: 'time', json: (input) => iso(input.long()), fromDefault: iso };
}

/** A time of day or a duration, as milliseconds. */
function ticksIn(perMs: number): AvroType {
  const scaled = (ticks: unknown): string => number(Number(ticks) / perMs);
  return { column: 'number', json: (input) => scaled(input.long()), fromDefault: scaled };
}

function variableDecimal(input: AvroInput): string {
  const scale = Number(input.long());
  return jsonText(decimalOf(input.sized(), scale));
}
