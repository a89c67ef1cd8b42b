import { jsonText } from '../../../src/batch/json.js';
import { isRecord } from '../../../src/util/objects.js';
import { remember } from '../schemas/schema-cache.js';
import {
  BadValue,
  type Content,
  parseJson,
  valueOf,
  type ValueType,
} from '../schemas/value-schema.js';
import { connectType } from './connect-types.js';

export const ENVELOPES = ['debezium', 'connect'] as const;
export type EnvelopeName = (typeof ENVELOPES)[number];

/** Creates, updates and the reads of a snapshot have a row. Deletes, truncations and messages have none. */
const OPERATIONS = { withRow: ['c', 'u', 'r'], without: ['d', 't', 'm'] };
const SCHEMA_FIRST = Buffer.from('{"schema":');
const PAYLOAD = Buffer.from(',"payload":');

/** Finds the row in what Kafka Connect or Debezium wrote. */
export class Envelope {
  /** By their text. Every message repeats its schema, which is often most of it. */
  private readonly types = new Map<string, ValueType | undefined>();

  constructor(readonly name: EnvelopeName) {}

  /** What a JSON message holds, with the fields of its schema if it has one. */
  readJson(bytes: Buffer): Content {
    const usual = this.readUsual(bytes);
    if (usual) return usual;
    const value = parseJson(bytes);
    if (isRecord(value) && 'schema' in value && 'payload' in value)
      return { fields: this.typeOf(jsonText(value.schema))?.fields, value: value.payload };
    if (this.name === 'debezium') return { fields: undefined, value };
    throw new BadValue('it has no "schema" and "payload"');
  }

  /** The row, or a null value if there is none. */
  open(content: Content): Content {
    if (this.name === 'connect') return content;
    const event = valueOf(content);
    if (event === null) return content;
    const op = isRecord(event) ? String(event.op) : '';
    if (OPERATIONS.without.includes(op)) return { fields: undefined, value: null };
    if (!isRecord(event) || !OPERATIONS.withRow.includes(op))
      throw new BadValue('it is not a change event');
    // MongoDB's connector gives the document as JSON text.
    const value = typeof event.after === 'string' ? parseJson(event.after) : event.after;
    if (!isRecord(value)) throw new BadValue('its change event has no row in "after"');
    return { fields: content.fields?.find(({ name }) => name === 'after')?.type.fields, value };
  }

  /** The converter's own spelling, in which only the payload needs parsing. */
  private readUsual(bytes: Buffer): Content | undefined {
    const isUsual =
      SCHEMA_FIRST.equals(bytes.subarray(0, SCHEMA_FIRST.length)) && bytes.at(-1) === 0x7d;
    const at = isUsual ? bytes.indexOf(PAYLOAD) : -1;
    if (at < 0) return undefined;
    try {
      const fields = this.typeOf(bytes.toString('utf8', SCHEMA_FIRST.length, at))?.fields;
      return { fields, value: parseJson(bytes.subarray(at + PAYLOAD.length, -1)) };
    } catch (error) {
      if (error instanceof BadValue) return undefined;
      throw error;
    }
  }

  private typeOf(text: string): ValueType | undefined {
    if (!this.types.has(text))
      remember(this.types, text, text === 'null' ? undefined : connectType(parseJson(text)));
    return this.types.get(text);
  }
}

/** The envelope that a row with these members seems to be. */
export function envelopeLike(row: Readonly<Record<string, unknown>>): EnvelopeName | undefined {
  const isEvent = (value: unknown): boolean =>
    isRecord(value) && ['op', 'source', 'after'].every((name) => name in value);
  if (isEvent(row)) return 'debezium';
  if (!('schema' in row && isRecord(row.payload) && isRecord(row.schema) && 'type' in row.schema))
    return undefined;
  return isEvent(row.payload) ? 'debezium' : 'connect';
}
