import { Batch } from '../../../src/batch/batch.js';
import { type DeadLetter, spanAt } from '../../../src/batch/origin.js';
import { type Decoded, type Decoder, KEPT_BYTES, type RawRecords } from '../decoder.js';
import { ByteWriter } from '../encode/byte-writer.js';
import { CHUNK, MAX_COLUMNS } from '../limits.js';
import type { Schema } from '../schema.js';
import { AvroInput, BadAvro } from './input.js';
import type { Registry } from './registry.js';
import type { AvroField, AvroType } from './types.js';

/** The magic byte and the schema's id. */
const PREFIX = 5;

/** A registry cannot be asked for one: it answers as it does to a wrong URL. */
const NEGATIVE_ID = new BadAvro('no schema has a negative id');

/** A schema's fields' keys, and the defaults of what it lacks, as JSON text. */
interface Layout {
  readonly keys: readonly string[];
  readonly rest: readonly string[];
}

/** What the schemas so far have said about the stream's columns. */
export interface Evolution {
  /** The column of each field name and alias: the name that the stream had first. */
  readonly columns: readonly (readonly [name: string, column: string])[];
  /** As JSON text, for records whose own schema lacks the column. */
  readonly defaults: readonly (readonly [column: string, json: string])[];
}

/**
 * Decodes Avro in the Confluent wire format, each record by its writer's schema. It goes by way of
 * JSON, so that columns are typed, checked and limited just as in any other stream.
 */
export class AvroDecoder {
  private readonly columns: Map<string, string>;
  private readonly defaults: Map<string, string>;
  private evolution?: Evolution;
  private layouts = new WeakMap<AvroType, Layout>();

  constructor(
    private readonly schema: Schema,
    private readonly json: Decoder,
    state: Evolution | undefined,
  ) {
    [this.columns, this.defaults] = [new Map(state?.columns), new Map(state?.defaults)];
  }

  snapshot(): Evolution {
    return (this.evolution ??= { columns: [...this.columns], defaults: [...this.defaults] });
  }

  /** Names only: a default must not reach a record sooner than it would have without a leader. */
  adopt({ columns }: Evolution): void {
    for (const [name, column] of columns) if (!this.columns.has(name)) this.name(name, column);
  }

  /** Decodes one to `most` leading records, each of which has at least the prefix. */
  async decode(records: RawRecords, most: number, registry: Registry): Promise<Decoded> {
    const { raw } = records;
    const bytes = Buffer.from(raw.bytes.buffer, raw.bytes.byteOffset, raw.bytes.byteLength);
    const out = new ByteWriter(1 << 16);
    const [starts, ends] = [new Int32Array(most), new Int32Array(most)];
    const reasons = new Map<number, string>();
    let count = 0;
    for (; count < most && out.length < CHUNK.bytes; count++) {
      const id = bytes.readInt32BE(raw.starts[count] + 1);
      const type =
        id < 0 ? NEGATIVE_ID : (registry.cached(id) ?? (count === 0 && (await registry.load(id))));
      // A schema's first record begins a batch, so what it changes is in effect from that record on.
      if (!type || (count > 0 && !(type instanceof BadAvro) && !this.layouts.has(type))) break;
      starts[count] = out.length;
      try {
        if (type instanceof BadAvro) throw type;
        out.text(this.asJson(type, bytes.subarray(raw.starts[count] + PREFIX, raw.ends[count])));
      } catch (error) {
        if (!(error instanceof BadAvro)) throw error;
        reasons.set(
          records.positions[count],
          `The record cannot be read as Avro with schema ${id}, because ${error.message}. Check its producer and --schema-registry.`,
        );
      }
      ends[count] = out.length;
    }
    const asJson = {
      bytes: out.written(),
      starts: starts.subarray(0, count),
      ends: ends.subarray(0, count),
    };
    const { batch, rejected, ...decoded } = this.json.decode({
      ...records,
      positions: records.positions.subarray(0, count),
      raw: asJson,
    });
    let index = 0;
    const original = (letter: DeadLetter): DeadLetter => {
      const reason = reasons.get(letter.position);
      index = records.positions.indexOf(letter.position, index);
      const whole = spanAt(raw, index)!;
      const record = letter.code === 'too_long' ? whole.slice(0, KEPT_BYTES) : whole;
      return { ...letter, record, ...(reason && { code: 'bad_avro', reason }) };
    };
    return {
      ...decoded,
      batch: new Batch({ ...batch, origin: { records, rows: batch.origin!.rows } }),
      rejected: rejected.map(original),
    };
  }

  private asJson(type: AvroType, body: Buffer): string {
    const { keys, rest } = this.layouts.get(type) ?? this.layOut(type);
    const input = new AvroInput(body);
    const members = type.fields!.map((field, i) => keys[i] + field.type.json(input));
    if (!input.ended) throw new BadAvro('it is longer than its schema');
    return `{${members.concat(rest).join()}}`;
  }

  private layOut(type: AvroType): Layout {
    const { schema, defaults } = this;
    const names = this.columnsOf(type.fields!);
    if (schema.size + names.filter((name) => !schema.has(name)).length > MAX_COLUMNS)
      throw new BadAvro(`it would take the stream past the limit of ${MAX_COLUMNS} columns`);
    type.fields!.forEach(({ name, aliases, type: { column: declared }, fallback }, i) => {
      const column = names[i];
      for (const each of [name, ...aliases]) {
        const isOther = each !== column && names.includes(each);
        if (!isOther && !this.columns.has(each)) this.name(each, column);
      }
      const field = schema.get(column);
      schema.set(field.type === 'unknown' ? { name: column, type: declared } : field);
      if (fallback !== undefined && !defaults.has(column) && this.fits(column, fallback)) {
        defaults.set(column, fallback);
        [this.layouts, this.evolution] = [new WeakMap(), undefined];
      }
    });
    const key = (column: string): string => `${JSON.stringify(column)}:`;
    const rest = [...defaults]
      .filter(([column]) => !names.includes(column))
      .map(([column, json]) => key(column) + json);
    const layout = { keys: names.map(key), rest };
    this.layouts.set(type, layout);
    return layout;
  }

  /** A field takes the column that its name or an alias has had, unless another field has it. */
  private columnsOf(fields: readonly AvroField[]): string[] {
    const taken = new Set(fields.map(({ name }) => name));
    const known = (name: string): string | undefined =>
      this.columns.get(name) ?? (this.schema.has(name) ? name : undefined);
    return fields.map(({ name, aliases }) => {
      const column = [name, ...aliases]
        .map(known)
        .find((each) => each !== undefined && (each === name || !taken.has(each)));
      taken.add(column ?? name);
      return column ?? name;
    });
  }

  /** A default that its column cannot hold would cost every record that lacks the field. */
  private fits(column: string, json: string): boolean {
    const bytes = Buffer.from(`{${JSON.stringify(column)}:${json}}`);
    const raw = { bytes, starts: Int32Array.of(0), ends: Int32Array.of(bytes.length) };
    const trial = { source: '', unit: 'offset', positions: Float64Array.of(0), raw } as const;
    return this.json.decode(trial).rejected.length === 0;
  }

  private name(name: string, column: string): void {
    this.columns.set(name, column);
    this.evolution = undefined;
  }
}
