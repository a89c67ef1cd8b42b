import { deserialize, serialize } from 'node:v8';
import type * as Arrow from 'apache-arrow';
import type { FileBlock } from 'apache-arrow/ipc/metadata/file';
import { recordBatchOf, unaliased } from '../../../src/batch/arrow/data.js';
import { arrow, arrowFooter } from '../../../src/batch/arrow/library.js';
import { Batch, type BatchParts } from '../../../src/batch/batch.js';
import {
  FILE_END,
  FILE_START,
  framesFrom,
  headLength,
  headOf,
  STREAM_END,
} from '../columnar/arrow-messages.js';
import { detach } from '../columnar/batch-size.js';
import { dataAs, type FileType, fileTypeOf, hasValue } from './arrow-types.js';
import { columnWarnings, type Encoder, type EncoderContext } from './encoder.js';

type Fields = readonly (readonly [name: string, type: FileType])[];

export interface ArrowState {
  /** Null until the schema is fixed. */
  readonly fields: Fields | null;
  /** The batches that wait for the schema, each as a serialised structured clone. */
  readonly held: readonly Uint8Array[];
}

const MAX_HELD_ROWS = 65_536;
const MAX_HELD_BYTES = 8 << 20;

/** Writes Arrow IPC under one schema, which the leading rows decide. */
export async function arrowEncoder(
  container: 'file' | 'stream',
  context: EncoderContext<ArrowState>,
): Promise<Encoder<ArrowState>> {
  if (container === 'stream') return new ArrowEncoder(context, undefined);
  // The footer's list grows with the file, so it is read back instead of kept in every checkpoint.
  const { FileBlock } = arrowFooter();
  const blocks: FileBlock[] = [];
  for await (const { offset, head, message } of framesFrom(
    context.written.read,
    FILE_START.length,
  )) {
    if (message.isRecordBatch())
      blocks.push(new FileBlock(head.length, message.bodyLength, offset));
  }
  return new ArrowEncoder(context, blocks);
}

class ArrowEncoder implements Encoder<ArrowState> {
  private fields: Fields | null;
  private leading = new LeadingRows();
  private length: number;
  private chunks: Uint8Array[] = [];
  private readonly warn: (column: string, why: string) => void;

  /** Only the file format has `blocks`: where its record batches are. */
  constructor(
    { name, log, state, written }: EncoderContext<ArrowState>,
    private readonly blocks: FileBlock[] | undefined,
  ) {
    this.fields = state?.fields ?? null;
    for (const bytes of state?.held ?? []) this.leading.add(bytes);
    this.length = written.length;
    this.warn = columnWarnings(log, name);
  }

  encode(batch: Batch): Uint8Array {
    if (this.fields) this.writeBatch(this.begin(), batch);
    else if (this.leading.add(serialize(detach(batch, 0, batch.numRows)))) this.begin();
    return Buffer.concat(this.chunks.splice(0));
  }

  state(): ArrowState {
    return { fields: this.fields, held: [...this.leading.serialised] };
  }

  finish(): Uint8Array {
    const fields = this.begin();
    this.emit(STREAM_END);
    if (this.blocks) {
      const { Footer } = arrowFooter();
      const version = arrow().MetadataVersion.V5;
      const footer = Footer.encode(new Footer(this.schemaOf(fields), version, this.blocks, []));
      const length = Buffer.alloc(4);
      length.writeInt32LE(footer.length);
      for (const bytes of [footer, length, FILE_END]) this.emit(bytes);
    }
    return Buffer.concat(this.chunks.splice(0));
  }

  /** Fixes the schema and writes it, with the rows that waited for it, unless that is done. */
  private begin(): Fields {
    const fields = (this.fields ??= this.leading.fields());
    if (this.length > 0) return fields;
    if (this.blocks) this.emit(FILE_START);
    this.emit(headOf(arrow().Message.from(this.schemaOf(fields))));
    for (const batch of this.leading.batches) this.writeBatch(fields, batch);
    this.leading = new LeadingRows();
    return fields;
  }

  private writeBatch(fields: Fields, batch: Batch): void {
    const known = new Set(fields.map(([name]) => name));
    for (const [name, column] of batch.columns) {
      if (known.has(name) || !hasValue(column)) continue;
      this.warn(name, 'appeared after the Arrow schema was written, and is left out');
    }
    // The library writes only whole streams, so the one message is cut out of its own stream.
    const { Table, tableToIPC } = arrow();
    const { buffer, byteOffset, length } = tableToIPC(new Table(this.conform(fields, batch)));
    const stream = Buffer.from(buffer, byteOffset, length);
    const message = stream.subarray(headLength(stream), -STREAM_END.length);
    const head = headLength(message);
    this.blocks?.push(new (arrowFooter().FileBlock)(head, message.length - head, this.length));
    this.emit(message);
  }

  private conform(fields: Fields, batch: Batch): Arrow.RecordBatch {
    const columns = unaliased(batch.columns);
    const members = fields.map(([name, type]) => {
      const data = dataAs(type, columns.get(name), batch.numRows, (outcome) => {
        const written = outcome === 'rounded' ? 'rounded' : `written as ${outcome}`;
        this.warn(
          name,
          `is ${type.name} in the Arrow schema, so values that are not are ${written}`,
        );
      });
      return [name, data] as const;
    });
    return recordBatchOf(members, batch.numRows);
  }

  private schemaOf(fields: Fields): Arrow.Schema {
    return this.conform(fields, Batch.fromRows([])).schema;
  }

  private emit(bytes: Uint8Array): void {
    this.chunks.push(bytes);
    this.length += bytes.length;
  }
}

/** The rows that wait until every column has shown its type, or until there are too many. */
class LeadingRows {
  readonly serialised: Uint8Array[] = [];
  readonly batches: Batch[] = [];
  private readonly isTyped = new Map<string, boolean>();
  private numRows = 0;
  private byteLength = 0;

  /** Tells whether the wait is over. */
  add(bytes: Uint8Array): boolean {
    const batch = new Batch(deserialize(bytes) as BatchParts);
    this.serialised.push(new Uint8Array(bytes));
    this.batches.push(batch);
    this.numRows += batch.numRows;
    this.byteLength += bytes.length;
    for (const [name, column] of batch.columns) {
      if (!this.isTyped.get(name)) this.isTyped.set(name, hasValue(column));
    }
    const isFull = this.numRows >= MAX_HELD_ROWS || this.byteLength >= MAX_HELD_BYTES;
    return isFull || [...this.isTyped.values()].every(Boolean);
  }

  fields(): Fields {
    return [...this.isTyped.keys()].map((name) => [
      name,
      fileTypeOf(this.batches.flatMap((batch) => batch.column(name) ?? [])),
    ]);
  }
}
