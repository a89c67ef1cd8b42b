import { isUtf8 } from 'node:buffer';
import { plainText } from '../../src/batch/json.js';
import { UsageError } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import { isRecord } from '../../src/util/objects.js';
import { Envelope } from '../formats/envelopes/envelope.js';
import { subjectOf } from '../formats/schemas/decoder.js';
import { PREFIX, type SchemaCache } from '../formats/schemas/schema-cache.js';
import { BadValue, parseJson, valueOf } from '../formats/schemas/value-schema.js';
import { textOf } from './client/headers.js';
import type { Messages } from './client/partition-log.js';

export const KEY_FORMATS = ['text', 'int', 'long', 'double', 'uuid', 'bytes', 'registry'] as const;
export type KeyFormat = (typeof KEY_FORMATS)[number];

/** By topic, the format that its first keys showed. */
export type KeyFormats = readonly (readonly [topic: string, format: KeyFormat])[];

type Records = Messages['records'];

const hex = (key: Buffer): string => `0x${key.toString('hex')}`;

/** Each gives undefined for a key that is not in its format. Numbers are as Java's serialisers write them. */
const READERS: Record<Exclude<KeyFormat, 'registry'>, (key: Buffer) => string | undefined> = {
  text: textOf,
  bytes: hex,
  int: (key) => (key.length === 4 ? String(key.readInt32BE()) : undefined),
  long: (key) => (key.length === 8 ? String(key.readBigInt64BE()) : undefined),
  double: (key) => (key.length === 8 ? String(key.readDoubleBE()) : undefined),
  uuid: (key) =>
    key.length === 16
      ? key.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
      : undefined,
};

/** Spells keys as text, so that different keys stay different. One that does not fit its format is spelled in hexadecimal. */
export class KeyDecoder {
  private readonly connect = new Envelope('connect');

  constructor(
    private readonly options: { readonly keyFormat?: KeyFormat; readonly envelope?: string },
    private readonly schemas: () => Promise<SchemaCache | undefined>,
    private readonly log: Logger,
    public formats: KeyFormats = [],
  ) {}

  /** Takes over what a reader that is ahead has settled. */
  adopt(formats: KeyFormats): void {
    const known = new Set(this.formats.map(([topic]) => topic));
    const added = formats.filter(([topic]) => !known.has(topic));
    if (added.length > 0) this.formats = [...this.formats, ...added];
  }

  /** Settles a topic's format from the first of its records that have keys. */
  async sample(topic: string, records: Records): Promise<void> {
    if (this.formatOf(topic)) return;
    const keys = Array.from(records.positions, (_, i) => keyAt(records, i)).filter(
      (key) => key !== null,
    );
    if (keys.length === 0) return;
    const format = await this.guess(keys, subjectOf(records, 'key'));
    this.formats = [...this.formats, [topic, format]];
    if (format !== 'text')
      this.log.info(
        `The keys of ${topic} are read as ${format}. To read them otherwise, give --key-format.`,
      );
  }

  async read(topic: string, records: Records, indices: Int32Array): Promise<(string | null)[]> {
    const format = this.formatOf(topic) ?? 'text';
    const keys = Array.from(indices, (i) => keyAt(records, i));
    if (format !== 'registry') {
      const read = format === 'text' && this.options.envelope ? this.readJson : READERS[format];
      return keys.map((key) => key && (read(key) ?? hex(key)));
    }
    const schemas = await this.schemas();
    if (!schemas)
      throw new UsageError(`The keys of ${topic} need their schemas. Give --schema-registry.`);
    const subject = subjectOf(records, 'key');
    const texts: (string | null)[] = [];
    for (const key of keys) {
      const id = key && isFramed(key) ? key.readInt32BE(1) : -1;
      const schema = schemas.cached(subject, id) ?? (await schemas.load(subject, id));
      const read = (): unknown => {
        if (schema instanceof BadValue) throw schema;
        return valueOf(schema.read(key!.subarray(PREFIX)));
      };
      texts.push(key && (spelled(read) ?? hex(key)));
    }
    return texts;
  }

  private formatOf(topic: string): KeyFormat | undefined {
    return this.options.keyFormat ?? this.formats.find(([name]) => name === topic)?.[1];
  }

  /** Connect writes keys as it does values. */
  private readonly readJson = (key: Buffer): string =>
    spelled(() => valueOf(this.connect.readJson(key))) ??
    spelled(() => parseJson(key)) ??
    textOf(key);

  private async guess(keys: readonly Buffer[], subject: string): Promise<KeyFormat> {
    if (keys.every((key) => isUtf8(key) && !/[^\P{Cc}\t\r\n]/u.test(key.toString()))) return 'text';
    const hasLength = (length: number): boolean => keys.every((key) => key.length === length);
    const schemas = keys.every(isFramed) ? await this.schemas() : undefined;
    // A small 64-bit integer begins with a zero too.
    if (schemas && (!hasLength(8) || (await schemas.registry.bySubject(subject, 'latest'))))
      return 'registry';
    if (hasLength(8)) return 'long';
    if (hasLength(4)) return 'int';
    return hasLength(16) && !keys.every((key) => isUtf8(key)) ? 'uuid' : 'text';
  }
}

function keyAt({ keys: { bytes, starts, ends } }: Records, i: number): Buffer | null {
  return starts[i] < 0
    ? null
    : Buffer.from(bytes.buffer, bytes.byteOffset + starts[i], ends[i] - starts[i]);
}

function isFramed(key: Buffer): boolean {
  return key.length > PREFIX && key[0] === 0 && key.readInt32BE(1) > 0;
}

/** A record with one field, as most tables' keys are, is spelled as that field. */
function spelled(read: () => unknown): string | undefined {
  try {
    const value = read();
    const parts = isRecord(value) ? Object.values(value) : [];
    return plainText(parts.length === 1 ? parts[0] : value);
  } catch (error) {
    if (error instanceof BadValue || error instanceof UsageError) return undefined;
    throw error;
  }
}
