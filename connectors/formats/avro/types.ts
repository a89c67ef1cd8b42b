import { isUtf8 } from 'node:buffer';
import { jsonText } from '../../../src/batch/json.js';
import type { Field } from '../schema.js';
import { type AvroInput, BadAvro } from './input.js';

/** An Avro type, as a way to read its values as JSON text. */
export interface AvroType {
  readonly json: (input: AvroInput) => string;
  /** What a column of it is. `unknown` leaves that to its first value. */
  readonly column: Field['type'];
  /** A record's. */
  readonly fields?: readonly AvroField[];
  /** Turns a default, as a schema spells it, into JSON text. */
  readonly fromDefault?: (value: unknown) => string;
}

export interface AvroField {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly type: AvroType;
  /** As JSON text. */
  readonly fallback: string | undefined;
}

interface Declared {
  type: unknown;
  name?: string;
  namespace?: string;
  logicalType?: string;
  scale?: number;
  size?: number;
  symbols?: string[];
  items?: unknown;
  values?: unknown;
  fields?: { name: string; type: unknown; aliases?: string[]; default?: unknown }[];
}

const number = (value: number): string => (Number.isFinite(value) ? String(value) : 'null');
const whole: AvroType = { column: 'number', json: (input) => String(input.long()) };
/** Bytes and strings may be promoted to each other, so bytes that are text stay text. */
const text = (bytes: Buffer): string =>
  JSON.stringify(bytes.toString(isUtf8(bytes) ? 'utf8' : 'base64'));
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

/** Division is exact where multiplying by 0.001 is not, and a long may be beyond 2^53. */
const per = (ticks: number) => (value: number | bigint) =>
  typeof value === 'number'
    ? Math.floor(value / ticks)
    : Number(value / BigInt(ticks)) - (value % BigInt(ticks) < 0n ? 1 : 0);

const MILLISECONDS = new Map<string, (value: number | bigint) => number>([
  ['date', (days) => Number(days) * 86_400_000],
  ['timestamp-millis', Number],
  ['timestamp-micros', per(1e3)],
  ['timestamp-nanos', per(1e6)],
]);

/** Reads schemas, each of which may use the named types of those before it. */
export class AvroTypes {
  private readonly named = new Map<string, AvroType>();

  parse(schema: unknown, space = ''): AvroType {
    if (Array.isArray(schema)) return unionOf(schema.map((branch) => this.parse(branch, space)));
    if (typeof schema === 'object' && schema !== null)
      return this.declare(schema as Declared, space);
    const name = String(schema);
    const known =
      PRIMITIVES.get(name) ?? this.named.get(fullName(name, space)) ?? this.named.get(name);
    if (known) return known;
    throw new BadAvro(`its schema uses the unknown type "${name}"`);
  }

  private declare(schema: Declared, outer: string): AvroType {
    const { type, logicalType = '', size = 0, symbols = [] } = schema;
    const name = fullName(schema.name ?? '', schema.namespace ?? outer);
    const define = (defined: AvroType): AvroType => (this.named.set(name, defined), defined);
    const unit = MILLISECONDS.get(logicalType.replace(/^local-/, ''));
    if (unit !== undefined && (type === 'int' || type === 'long')) return timeIn(unit);
    const read =
      logicalType === 'decimal' ? (bytes: Buffer) => decimal(bytes, schema.scale ?? 0) : text;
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
  };
}

function timeIn(milliseconds: (value: number | bigint) => number): AvroType {
  const iso = (value: unknown): string =>
    JSON.stringify(new Date(milliseconds(typeof value === 'bigint' ? value : Number(value))));
  return { column: 'time', json: (input) => iso(input.long()), fromDefault: iso };
}

function decimal(bytes: Buffer, scale: number): string {
  if (bytes.length > 64) throw new BadAvro('a decimal in it is too long');
  const digits = BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString('hex')}`));
  return scale === 0 ? String(digits) : number(Number(`${digits}e${-scale}`));
}
