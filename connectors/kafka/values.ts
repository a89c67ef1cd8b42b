import { Batch } from '../../src/batch/batch.js';
import { InputError } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import { AvroDecoder, type Evolution } from '../formats/avro/decoder.js';
import type { Registry, RegistryOptions } from '../formats/avro/registry.js';
import {
  type Decoded,
  type Decoder,
  type Fault,
  BatchAssembler,
  type RawRecords,
} from '../formats/decoder.js';
import { jsonDecoder } from '../formats/json-parser.js';
import { Schema, type SchemaState, type TypingOptions } from '../formats/schema.js';

export const VALUE_FORMATS = ['json', 'avro', 'arrow'] as const;
export type ValueFormat = (typeof VALUE_FORMATS)[number];

export interface ValueOptions extends TypingOptions {
  /** By default each value is recognised by its first bytes. */
  readonly format?: ValueFormat;
  readonly schemaRegistry?: RegistryOptions;
}

/** Plain data with no secrets, which never changes once it has been given out. */
export interface ValueState {
  readonly schema: SchemaState;
  readonly evolution: Evolution;
  /** Whether any record has given a row. */
  readonly hasRows: boolean;
}

/** Turns a topic's values into rows, whichever of the formats each is in. */
export class ValueDecoder {
  private readonly schema: Schema;
  private readonly json: Required<Decoder>;
  private readonly avro: AvroDecoder;
  private registry?: Registry;
  private hasRows: boolean;
  private state?: ValueState;
  private adopted?: ValueState;

  constructor(
    private readonly options: ValueOptions,
    private readonly context: { readonly log: Logger; readonly signal: AbortSignal },
    state?: ValueState,
  ) {
    this.schema = new Schema(options, context.log, state?.schema);
    this.json = jsonDecoder(this.schema);
    this.avro = new AvroDecoder(this.schema, this.json, state?.evolution);
    this.hasRows = state?.hasRows ?? false;
  }

  /** Types JSON columns from a stream's first records, which are then given again to `decode`. */
  sample(records: RawRecords): void {
    if ((this.options.format ?? 'json') === 'json') this.json.sample(records);
  }

  /** Decodes one or more leading records. The rows of a record are never split between batches. */
  async decode(records: RawRecords): Promise<Decoded> {
    const decoded = await this.decodeRun(records);
    this.hasRows ||= decoded.batch.numRows > 0;
    return decoded;
  }

  /** The same object for as long as nothing changes. */
  snapshot(): ValueState {
    const { state, schema, hasRows } = this;
    const evolution = this.avro.snapshot();
    const isCurrent =
      state?.schema.fields === schema.fields &&
      state.evolution === evolution &&
      state.hasRows === hasRows;
    return isCurrent ? state : (this.state = { schema: schema.snapshot(), evolution, hasRows });
  }

  /** Takes over what a decoder that is ahead in the same stream has settled, so that both agree. */
  adopt(state: ValueState): void {
    if (state === this.adopted) return;
    this.adopted = state;
    for (const field of state.schema.fields) {
      if (field.type !== 'unknown' || !this.schema.has(field.name)) this.schema.set(field);
    }
    this.avro.adopt(state.evolution);
    this.hasRows ||= state.hasRows;
  }

  private async decodeRun(records: RawRecords): Promise<Decoded> {
    const { format: wanted, schemaRegistry } = this.options;
    const format = formatAt(records, 0);
    let run = 1;
    while (run < records.positions.length && formatAt(records, run) === format) run++;
    if (format !== (wanted ?? format)) {
      return reject(records, run, {
        code: `bad_${wanted}`,
        reason: `The value is not ${wanted}. Mend its producer, or check --format.`,
      });
    }
    if (format === 'json') return this.decodeJson(records, run);
    if (format === 'arrow') {
      const { decodeArrowValues } = await import('../formats/columnar/arrow-values.js');
      return decodeArrowValues(records, run, this.schema);
    }
    if (schemaRegistry) {
      this.registry ??= new (await import('../formats/avro/registry.js')).Registry(
        schemaRegistry,
        this.context,
      );
      return this.avro.decode(records, run, this.registry);
    }
    const reason = 'The value looks like Avro, which needs its schema. Give --schema-registry.';
    if (this.hasRows && !wanted) return reject(records, run, { code: 'bad_avro', reason });
    throw new InputError(
      `${records.source}, offset ${records.positions[0]}: ${reason} If it is not, give --format json.`,
    );
  }

  private decodeJson(records: RawRecords, count: number): Decoded {
    const { positions, raw } = records;
    if (count === positions.length) return this.json.decode(records);
    const { batch, ...rest } = this.json.decode({
      ...records,
      positions: positions.subarray(0, count),
      raw: { ...raw, starts: raw.starts.subarray(0, count) },
    });
    return { ...rest, batch: new Batch({ ...batch, origin: { ...batch.origin!, records } }) };
  }
}

/** An Arrow stream begins with 0xFFFFFFFF and an Arrow file with "ARROW1". */
function formatAt({ raw: { bytes, starts, ends } }: RawRecords, index: number): ValueFormat {
  const start = starts[index];
  if (ends[index] - start < 5) return 'json';
  if (bytes[start] === 0) return 'avro';
  const isArrow =
    bytes[start] === 0xff
      ? bytes[start + 1] === 0xff
      : bytes[start] === 0x41 && bytes[start + 4] === 0x57;
  return isArrow ? 'arrow' : 'json';
}

function reject(records: RawRecords, count: number, fault: Fault): Decoded {
  const assembler = new BatchAssembler(records);
  for (let index = 0; index < count; index++) assembler.reject(index, fault);
  return assembler.finish(new Map());
}
