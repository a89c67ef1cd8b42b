import { Batch } from '../../../src/batch/batch.js';
import { type DeadLetter, spanAt } from '../../../src/batch/origin.js';
import { UsageError } from '../../../src/errors.js';
import { bufferOf } from '../../../src/util/bytes.js';
import { type Decoded, type Decoder, type Fault, KEPT_BYTES, type RawRecords } from '../decoder.js';
import { ByteWriter } from '../encode/byte-writer.js';
import type { Envelope } from '../envelopes/envelope.js';
import { CHUNK } from '../limits.js';
import type { Columns } from './columns.js';
import { PREFIX, type SchemaCache } from './schema-cache.js';
import { BadValue, type Content, type RegisteredFormat, type ValueSchema } from './value-schema.js';

const TITLES = { avro: 'Avro', protobuf: 'Protobuf', 'json-schema': 'JSON' } as const;

/** A record's fault, with its code. */
class Refusal extends Error {
  constructor(readonly fault: Fault) {
    super(fault.reason);
  }
}

export function badCode(format: string): string {
  return `bad_${format.replace('-', '_')}`;
}

/** The subject of a topic's schemas, as producers name it by default. */
export function subjectOf({ source }: RawRecords, part: 'key' | 'value'): string {
  return `${source.slice(0, source.lastIndexOf('/'))}-${part}`;
}

/**
 * Decodes values that have a schema or an envelope, each by its writer's schema. It goes by way of
 * JSON, so that columns are typed, checked and limited just as in any other stream.
 */
export class SchemaDecoder {
  constructor(
    private readonly columns: Columns,
    private readonly json: Required<Decoder>,
    private readonly envelope: Envelope | undefined,
  ) {}

  /** Types columns from the rows in JSON envelopes that have no schema. */
  sample(records: RawRecords): void {
    const out = new Rewritten(records);
    for (let i = 0; i < records.positions.length; i++) {
      try {
        const row = this.envelope!.open(this.envelope!.readJson(out.bytesOf(i)));
        if (!row.fields) out.add(i, this.columns.asJson(row));
      } catch (error) {
        if (!isBad(error)) throw error;
      }
    }
    this.json.sample(out.records());
  }

  /** Decodes one to `most` leading records, which are JSON in the envelope. */
  decodeJson(records: RawRecords, most: number): Decoded {
    return this.decode(records, most, (bytes) => ({
      read: () => this.envelope!.readJson(bytes),
      blame: (cause) => this.envelopeFault(cause),
    }));
  }

  /** Decodes one to `most` leading records in Confluent's framing, each of which has at least the prefix. */
  async decodeFramed(
    records: RawRecords,
    most: number,
    schemas: SchemaCache,
    wanted: RegisteredFormat | undefined,
  ): Promise<Decoded> {
    const subject = subjectOf(records, 'value');
    const firstId = Buffer.from(spanAt(records.raw, 0)!.subarray(0, PREFIX)).readInt32BE(1);
    const first = schemas.cached(subject, firstId) ?? (await schemas.load(subject, firstId));
    return this.decode(records, most, (bytes) => {
      const id = bytes.readInt32BE(1);
      const schema = id === firstId ? first : schemas.cached(subject, id);
      if (!schema) return undefined;
      const format = wanted ?? (schema instanceof BadValue ? 'avro' : schema.format);
      return {
        read: () => usable(schema, format).read(bytes.subarray(PREFIX)),
        blame: (cause) => ({
          code: badCode(format),
          reason: `The record cannot be read${wanted || !(schema instanceof BadValue) ? ` as ${TITLES[format]}` : ''} with schema ${id}, because ${cause}. Check its producer and --schema-registry.`,
        }),
      };
    });
  }

  /** It stops before a record for which there is no reader yet. */
  private decode(
    records: RawRecords,
    most: number,
    readerOf: (bytes: Buffer) => RecordReader | undefined,
  ): Decoded {
    const out = new Rewritten(records);
    const faults = new Map<number, Fault>();
    let count = 0;
    for (; count < most && out.length < CHUNK.bytes; count++) {
      const reader = readerOf(out.bytesOf(count));
      if (!reader) break;
      try {
        const row = this.unwrapped(reader.read());
        if ('value' in row && row.value === null) continue;
        // A schema's first record begins a batch, so what it changes is in effect from that record on.
        if (count > 0 && this.columns.isNew(row)) break;
        out.add(count, this.columns.asJson(row));
      } catch (error) {
        if (!(error instanceof Refusal) && !isBad(error)) throw error;
        faults.set(
          records.positions[count],
          error instanceof Refusal ? error.fault : reader.blame(error.message),
        );
        // The JSON decoder rejects an empty record in its turn.
        out.add(count, '');
      }
    }
    return this.restored(out, records, count, faults);
  }

  private unwrapped(content: Content): Content {
    try {
      return this.envelope?.open(content) ?? content;
    } catch (error) {
      throw error instanceof BadValue ? new Refusal(this.envelopeFault(error.message)) : error;
    }
  }

  private envelopeFault(cause: string): Fault {
    return {
      code: 'bad_envelope',
      reason: `The record cannot be read with --envelope ${this.envelope!.name}, because ${cause}. Check its producer and that option.`,
    };
  }

  /** Decodes the JSON, and ties its rows and dead letters to the records as they came. */
  private restored(
    out: Rewritten,
    records: RawRecords,
    read: number,
    faults: ReadonlyMap<number, Fault>,
  ): Decoded {
    const { indices } = out;
    const { batch, rejected, count: used } = this.json.decode(out.records());
    const count = used < indices.length ? indices[used] : read;
    let index = 0;
    const original = (letter: DeadLetter): DeadLetter => {
      index = records.positions.indexOf(letter.position, index);
      const whole = spanAt(records.raw, index)!;
      const record = letter.code === 'too_long' ? whole.slice(0, KEPT_BYTES) : whole;
      return { ...letter, record, ...faults.get(letter.position) };
    };
    const rows = batch.origin!.rows.map((row) => indices[row]);
    return {
      batch: new Batch({ ...batch, origin: { records, rows, reading: batch.origin?.reading } }),
      rejected: rejected.map(original),
      count,
      skipped: count - used,
    };
  }
}

interface RecordReader {
  read(): Content;
  blame(cause: string): Fault;
}

/** `jsonText` refuses what is nested too deeply as a fault of usage. */
function isBad(error: unknown): error is Error {
  return error instanceof BadValue || error instanceof UsageError;
}

function usable(schema: ValueSchema | BadValue, format: RegisteredFormat): ValueSchema {
  if (schema instanceof BadValue) throw schema;
  if (schema.format !== format) throw new BadValue(`that is for ${TITLES[schema.format]}`);
  return schema;
}

/** Some of a run of records, written anew as JSON. */
class Rewritten {
  /** Each one's place in the run. */
  readonly indices: number[] = [];
  private readonly ends: number[] = [];
  private readonly out = new ByteWriter(1 << 12);
  private readonly bytes: Buffer;

  constructor(private readonly from: RawRecords) {
    this.bytes = bufferOf(from.raw.bytes);
  }

  get length(): number {
    return this.out.length;
  }

  /** A record of the run, as it came. */
  bytesOf(index: number): Buffer {
    return this.bytes.subarray(this.from.raw.starts[index], this.from.raw.ends[index]);
  }

  add(index: number, json: string): void {
    this.out.text(json);
    this.indices.push(index);
    this.ends.push(this.out.length);
  }

  records(): RawRecords {
    const { source, unit, positions } = this.from;
    const ends = Int32Array.from(this.ends);
    const starts = ends.map((_, i) => (i === 0 ? 0 : ends[i - 1]));
    return {
      source,
      unit,
      positions: Float64Array.from(this.indices, (index) => positions[index]),
      raw: { bytes: this.out.written(), starts, ends },
    };
  }
}
