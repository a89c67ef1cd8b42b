import { Batch } from '../../../src/batch/batch.js';
import { type DeadLetter, spanAt } from '../../../src/batch/origin.js';
import type { Decoded, Decoder, RawRecords } from '../decoder.js';
import { ByteWriter } from '../encode/byte-writer.js';
import { CHUNK } from '../limits.js';
import type { Schema } from '../schema.js';
import { AvroInput, BadAvro } from './input.js';
import type { Registry } from './registry.js';
import type { AvroType } from './types.js';

/** The magic byte and the schema's id. */
const PREFIX = 5;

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
  /** For each schema, its fields' keys, and the defaults of what it lacks. */
  private layouts = new WeakMap<AvroType, { keys: string[]; rest: string[] }>();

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

  /** Decodes some leading records, at least one and at most `most`. */
  async decode(records: RawRecords, most: number, registry: Registry): Promise<Decoded> {
    const { raw } = records;
    const bytes = Buffer.from(raw.bytes.buffer, raw.bytes.byteOffset, raw.bytes.byteLength);
    const idAt = (i: number): number =>
      raw.ends[i] - raw.starts[i] < PREFIX ? -1 : bytes.readUInt32BE(raw.starts[i] + 1);
    const out = new ByteWriter(1 << 16);
    const [starts, ends] = [new Int32Array(most), new Int32Array(most)];
    const reasons = new Map<number, string>();
    let count = 0;
    for (; count < most && out.length < CHUNK.bytes; count++) {
      const id = idAt(count);
      const type =
        id < 0
          ? new BadAvro('it ends too soon')
          : (registry.cached(id) ?? (count === 0 && (await registry.load(id))));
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
    const original = (letter: DeadLetter): DeadLetter => {
      const reason = reasons.get(letter.position);
      const record = spanAt(raw, records.positions.indexOf(letter.position))!;
      return { ...letter, record, ...(reason && { code: 'bad_avro', reason }) };
    };
    return {
      ...decoded,
      batch: new Batch({ ...batch, origin: { records, rows: batch.origin!.rows } }),
      rejected: rejected.map(original),
    };
  }

  private asJson(type: AvroType, body: Buffer): string {
    if (!type.fields) throw new BadAvro('its schema is not that of a record');
    const { keys, rest } = this.layouts.get(type) ?? this.layOut(type);
    const input = new AvroInput(body);
    const members = type.fields.map((field, i) => keys[i] + field.type.json(input));
    if (!input.ended) throw new BadAvro('it is longer than its schema');
    return `{${members.concat(rest).join()}}`;
  }

  private layOut(type: AvroType): { keys: string[]; rest: string[] } {
    const { schema, columns, defaults } = this;
    const names = type.fields!.map(({ name, aliases, type: { column: declared }, fallback }) => {
      const spellings = [
        name,
        ...aliases.filter((alias) => !type.fields!.some((field) => field.name === alias)),
      ];
      const column =
        spellings.map((each) => columns.get(each)).find((known) => known !== undefined) ?? name;
      for (const each of spellings) if (!columns.has(each)) this.name(each, column);
      const field = schema.get(column);
      schema.set(field.type === 'unknown' ? { name: column, type: declared } : field);
      if (fallback !== undefined && !defaults.has(column)) {
        defaults.set(column, fallback);
        [this.layouts, this.evolution] = [new WeakMap(), undefined];
      }
      return column;
    });
    const key = (column: string): string => `${JSON.stringify(column)}:`;
    const rest = [...defaults]
      .filter(([column]) => !names.includes(column))
      .map(([column, json]) => key(column) + json);
    const layout = { keys: names.map(key), rest };
    this.layouts.set(type, layout);
    return layout;
  }

  private name(name: string, column: string): void {
    this.columns.set(name, column);
    this.evolution = undefined;
  }
}
