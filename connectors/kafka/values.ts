import { Batch } from '../../src/batch/batch.js';
import { spanAt } from '../../src/batch/origin.js';
import { FreshetError, InputError } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import { AvroDecoder, type Evolution } from '../formats/avro/decoder.js';
import type { Registry, RegistryOptions } from '../formats/avro/registry.js';
import {
  type Decoded,
  type Decoder,
  type Fault,
  Ledger,
  type RawRecords,
} from '../formats/decoder.js';
import { jsonDecoder } from '../formats/json-parser.js';
import { Schema, type SchemaState, type TypingOptions } from '../formats/schema.js';
import type { ValueFormat } from './options.js';

export interface ValueOptions extends TypingOptions {
  /** By default each value is recognised by its first byte. */
  readonly format?: ValueFormat;
  readonly schemaRegistry?: RegistryOptions;
}

export interface ValueState {
  readonly schema: SchemaState;
  readonly evolution: Evolution;
}

/** Turns a topic's values into rows, whichever of the formats each is in. */
export class ValueDecoder {
  private readonly schema: Schema;
  private readonly json: Required<Decoder>;
  private readonly avro: AvroDecoder;
  private registry?: Registry;

  constructor(
    private readonly options: ValueOptions,
    private readonly context: { readonly log: Logger; readonly signal: AbortSignal },
    state?: ValueState,
  ) {
    this.schema = new Schema(options, context.log, state?.schema);
    this.json = jsonDecoder(this.schema);
    this.avro = new AvroDecoder(this.schema, this.json, state?.evolution);
  }

  /** Types JSON columns from a stream's first records, which are then given again to `decode`. */
  sample(records: RawRecords): void {
    if ((this.options.format ?? 'json') === 'json') this.json.sample(records);
  }

  /** Decodes one or more leading records. The rows of a record are never split between batches. */
  async decode(records: RawRecords): Promise<Decoded> {
    const { format: wanted, schemaRegistry } = this.options;
    const format = formatAt(records, 0);
    let run = 1;
    while (run < records.positions.length && formatAt(records, run) === format) run++;
    if (format !== (wanted ?? format)) {
      return rejectFirst(records, {
        code: `bad_${wanted}`,
        reason: `The value is not ${wanted}. Mend its producer, or check --format.`,
      });
    }
    if (format === 'arrow') return decodeArrow(records);
    if (format === 'json') return this.decodeJson(records, run);
    if (schemaRegistry) {
      this.registry ??= new (await import('../formats/avro/registry.js')).Registry(
        schemaRegistry,
        this.context,
      );
      return this.avro.decode(records, run, this.registry);
    }
    const reason = 'The value looks like Avro, which needs its schema. Give --schema-registry.';
    if (this.schema.size > 0 && !wanted) return rejectFirst(records, { code: 'bad_avro', reason });
    throw new InputError(
      `${records.source}, offset ${records.positions[0]}: ${reason} If it is not, give --format json.`,
    );
  }

  snapshot(): ValueState {
    return { schema: this.schema.snapshot(), evolution: this.avro.snapshot() };
  }

  /** Takes over what a decoder that is ahead in the same stream has settled, so that both agree. */
  adopt({ schema, evolution }: ValueState): void {
    for (const field of schema.fields) this.schema.set(field);
    this.avro.adopt(evolution);
  }

  private decodeJson(records: RawRecords, count: number): Decoded {
    const { positions, raw } = records;
    if (count === positions.length) return this.json.decode(records);
    return this.json.decode({
      ...records,
      positions: positions.subarray(0, count),
      raw: { ...raw, starts: raw.starts.subarray(0, count) },
    });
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

async function decodeArrow(records: RawRecords): Promise<Decoded> {
  const { readArrowBytes } = await import('../formats/columnar/arrow.js');
  const parts: Batch[] = [];
  try {
    for await (const part of readArrowBytes(spanAt(records.raw, 0)!, 'the value')) parts.push(part);
  } catch (error) {
    if (!(error instanceof FreshetError)) throw error;
    return rejectFirst(records, { code: 'bad_arrow', reason: error.message });
  }
  const batch =
    parts.length === 1 ? parts[0] : Batch.fromRows(parts.flatMap((part) => part.rows()));
  return {
    batch: new Batch({ ...batch, origin: { records, rows: new Int32Array(batch.numRows) } }),
    rejected: [],
    count: 1,
  };
}

function rejectFirst(records: RawRecords, fault: Fault): Decoded {
  const ledger = new Ledger(records);
  ledger.reject(0, fault);
  return ledger.finish(new Map());
}
