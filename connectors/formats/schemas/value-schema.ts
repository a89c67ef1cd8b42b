// What the formats with a schema have in common.
import { isUtf8 } from 'node:buffer';
import { jsonCell } from '../../../src/batch/json.js';
import { MS_PER_DAY } from '../../../src/util/duration.js';
import type { Field } from '../schema.js';

export const REGISTERED_FORMATS = ['avro', 'protobuf', 'json-schema'] as const;
export type RegisteredFormat = (typeof REGISTERED_FORMATS)[number];

/** A value that does not follow its schema, or a schema that cannot be used. The message follows "because". */
export class BadValue extends Error {}

export interface ValueType {
  /** What a column of it is. `unknown` leaves that to its first value. */
  readonly column: Field['type'];
  /** A record's. The same array each time. */
  readonly fields?: readonly ValueField[];
  /** Turns a value that is not null into what it stands for, such as a count of days into a date. */
  readonly convert?: (value: unknown) => unknown;
}

export interface ValueField {
  readonly name: string;
  /** Other names under which the stream may have had its column. */
  readonly aliases?: readonly string[];
  readonly type: ValueType;
  /** Its default, as JSON text. */
  readonly fallback?: string | undefined;
}

/** A message's value: either each field's JSON text, or a plain value that may lack fields or have more. */
export type Content =
  | { readonly fields: readonly ValueField[]; readonly cells: readonly string[] }
  | { readonly fields: readonly ValueField[] | undefined; readonly value: unknown };

export interface ValueSchema {
  readonly format: RegisteredFormat;
  /** Reads what follows the schema's id. Throws `BadValue`. */
  read(body: Buffer): Content;
}

/** A schema's text, under the name by which others refer to it. */
export interface NamedSchema {
  readonly name: string;
  readonly text: string;
}

export function valueOf(content: Content): unknown {
  if ('value' in content) return content.value;
  return Object.fromEntries(
    content.fields.map(({ name }, i) => [name, jsonCell(content.cells[i])]),
  );
}

/** Long integers keep their digits. */
export function parseJson(json: Buffer | string): unknown {
  if (typeof json !== 'string' && !isUtf8(json)) throw new BadValue('it is not UTF-8');
  const text = json.toString();
  const value = jsonCell(text);
  if (value === text) throw new BadValue('it is not JSON');
  return value;
}

/** Bytes that are text stay text, since schemas may change the one into the other. */
export function textOrBase64(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'base64');
}

/** A decimal, from its digits as a big-endian integer in two's complement. */
export function decimalOf(bytes: Buffer, scale: number): number | bigint {
  if (bytes.length > 64) throw new BadValue('a decimal in it is too long');
  const digits = BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString('hex')}`));
  return scale === 0 ? digits : Number(`${digits}e${-scale}`);
}

/** Turns a count since 1970 into a time, rounded down to the millisecond. */
export type TimeReader = (count: number | bigint) => Date;

/** Division is exact where multiplying by 0.001 is not, and a long may be beyond 2^53. */
const per =
  (ticks: number): TimeReader =>
  (count) =>
    new Date(
      typeof count === 'number'
        ? Math.floor(count / ticks)
        : Number(count / BigInt(ticks)) - (count % BigInt(ticks) < 0n ? 1 : 0),
    );

export const TIME_IN = {
  days: (count) => new Date(Number(count) * MS_PER_DAY),
  millis: per(1),
  micros: per(1e3),
  nanos: per(1e6),
} as const satisfies Record<string, TimeReader>;
