import { Batch } from '../../src/batch/batch.js';
import { InputError } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import {
  type Decoded,
  type Decoder,
  type Fault,
  BatchAssembler,
  type RawRecords,
} from '../formats/decoder.js';
import { Envelope, envelopeLike, type EnvelopeName } from '../formats/envelopes/envelope.js';
import { jsonDecoder } from '../formats/json-parser.js';
import { Schema, type SchemaState, type TypingOptions } from '../formats/schema.js';
import { Columns, type Evolution } from '../formats/schemas/columns.js';
import { badCode, SchemaDecoder } from '../formats/schemas/decoder.js';
import type { RegistryOptions } from '../formats/schemas/registry.js';
import { SchemaCache } from '../formats/schemas/schema-cache.js';
import { REGISTERED_FORMATS } from '../formats/schemas/value-schema.js';

export const VALUE_FORMATS = ['json', ...REGISTERED_FORMATS, 'arrow'] as const;
export type ValueFormat = (typeof VALUE_FORMATS)[number];

export interface ValueOptions extends TypingOptions {
  /** By default each value is recognised by its first bytes. */
  readonly format?: ValueFormat;
  /** The row is inside a Debezium change event, or beside its schema as Kafka Connect writes it. */
  readonly envelope?: EnvelopeName;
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
  readonly schema: Schema;
  private readonly json: Required<Decoder>;
  private readonly columns: Columns;
  private readonly withSchemas: SchemaDecoder;
  private cache?: SchemaCache;
  private hasLooked = false;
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
    this.columns = new Columns(this.schema, this.json, state?.evolution);
    const envelope = options.envelope && new Envelope(options.envelope);
    this.withSchemas = new SchemaDecoder(this.columns, this.json, envelope);
    this.hasRows = state?.hasRows ?? false;
  }

  /** Types JSON columns from a stream's first records, which are then given again to `decode`. */
  sample(records: RawRecords): void {
    const { format = 'json', envelope } = this.options;
    if (format === 'json') (envelope ? this.withSchemas : this.json).sample(records);
  }

  /** Undefined if no registry was given. */
  readonly schemas = async (): Promise<SchemaCache | undefined> => {
    const { schemaRegistry, envelope } = this.options;
    if (!schemaRegistry || this.cache) return this.cache;
    const { Registry } = await import('../formats/schemas/registry.js');
    const registry = new Registry(schemaRegistry, this.context);
    return (this.cache ??= new SchemaCache(
      registry,
      envelope !== undefined,
      this.schema.rawDurations,
    ));
  };

  /** Decodes one or more leading records. The rows of a record are never split between batches. */
  async decode(records: RawRecords): Promise<Decoded> {
    const decoded = await this.decodeRun(records);
    this.hasRows ||= decoded.batch.numRows > 0;
    if (!this.hasLooked && decoded.batch.numRows > 0) this.suggestEnvelope(decoded.batch);
    return decoded;
  }

  /** The same object for as long as nothing changes. */
  snapshot(): ValueState {
    const { state, schema, hasRows } = this;
    const evolution = this.columns.snapshot();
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
    this.columns.adopt(state.evolution);
    this.hasRows ||= state.hasRows;
  }

  private suggestEnvelope(batch: Batch): void {
    this.hasLooked = true;
    const envelope = this.options.envelope === 'debezium' ? undefined : envelopeLike(batch.row(0));
    if (!envelope) return;
    const what =
      envelope === 'debezium'
        ? 'change events from Debezium'
        : 'rows beside their schemas, from Kafka Connect';
    this.context.log.warn(
      `The values look like ${what}. To read the rows in them, give --envelope ${envelope}.`,
      'envelope',
    );
  }

  private async decodeRun(records: RawRecords): Promise<Decoded> {
    const { format: wanted, envelope } = this.options;
    const registered = REGISTERED_FORMATS.find((name) => name === wanted);
    const look = lookAt(records, 0);
    let run = 1;
    while (run < records.positions.length && lookAt(records, run) === look) run++;
    if (wanted && look !== (registered ? 'framed' : wanted)) {
      return reject(records, run, {
        code: badCode(wanted),
        reason: `The value is not ${wanted}. Mend its producer, or check --format.`,
      });
    }
    if (look === 'json')
      return envelope ? this.withSchemas.decodeJson(records, run) : this.decodeJson(records, run);
    if (look === 'arrow') {
      const { decodeArrowValues } = await import('../formats/columnar/arrow-values.js');
      return decodeArrowValues(records, run, this.schema);
    }
    const schemas = await this.schemas();
    if (schemas) return this.withSchemas.decodeFramed(records, run, schemas, registered);
    const reason =
      'The value looks like Avro, Protobuf or JSON Schema, which needs its schema. Give --schema-registry.';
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

/** Confluent's framing begins with a zero, an Arrow stream with 0xFFFFFFFF and an Arrow file with "ARROW1". */
function lookAt(
  { raw: { bytes, starts, ends } }: RawRecords,
  index: number,
): 'json' | 'framed' | 'arrow' {
  const start = starts[index];
  if (ends[index] - start < 5) return 'json';
  if (bytes[start] === 0) return 'framed';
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
