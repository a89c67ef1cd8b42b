import type * as Arrow from 'apache-arrow';
import { decompressZstd } from 'hyparquet-compressors';
import { arrow } from '../../../src/batch/arrow/library.js';
import { Batch } from '../../../src/batch/batch.js';
import type { ColumnarContext } from '../registry.js';
import { checkLengths } from './arrow-checks.js';
import { FILE_START, type Frame, framesFrom, framesOfFile } from './arrow-messages.js';
import { detach, rowsPerBatch, withinTarget } from './batch-size.js';
import { decompressLz4Frame } from './lz4.js';
import { decodeFile, type ReadAt, readerOfStream, readExactly, unreadable } from './read-at.js';
import { pandasIndex } from './writer-notes.js';

const FORMAT = 'Arrow IPC';

/**
 * The rows of a file in Arrow's IPC file or stream format, after the first `skipRows`. It holds one
 * record batch at a time, and does not read those that it skips.
 */
export function readArrowFile(
  path: string,
  skipRows: number,
  context?: ColumnarContext,
): AsyncIterable<Batch> {
  return decodeFile(path, FORMAT, (read, size) => decodeWhole(read, size, skipRows, context));
}

/** Like `readArrowFile`, for bytes in memory. Its errors give the cause alone. */
export function readArrowBytes(bytes: Uint8Array): AsyncIterable<Batch> {
  const read: ReadAt = (offset, length) =>
    offset < 0 || length < 0
      ? Promise.reject(new Error('an offset points outside it'))
      : Promise.resolve(new Uint8Array(bytes.subarray(offset, offset + length)));
  return decodeWhole(read, bytes.length, 0);
}

async function* decodeWhole(
  read: ReadAt,
  size: number,
  skipRows: number,
  context?: ColumnarContext,
): AsyncGenerator<Batch> {
  const frames = (await isFileFormat(read)) ? framesOfFile(read, size) : framesFrom(read, 0);
  yield* decode(read, frames, skipRows, context);
}

/** Like `readArrowFile`, for bytes that come only once. Each batch is given as soon as it is whole. */
export async function* readArrowStream(
  bytes: AsyncIterable<Uint8Array>,
  name: string,
  skipRows: number,
  context?: ColumnarContext,
): AsyncIterable<Batch> {
  const source = bytes[Symbol.asyncIterator]();
  try {
    const read = readerOfStream(source);
    const start = (await isFileFormat(read)) ? FILE_START.length : 0;
    yield* decode(read, framesFrom(read, start), skipRows, context);
  } catch (error) {
    throw unreadable(name, FORMAT, error);
  } finally {
    await source.return?.();
  }
}

async function isFileFormat(read: ReadAt): Promise<boolean> {
  return FILE_START.equals(await read(0, FILE_START.length));
}

async function* decode(
  read: ReadAt,
  frames: AsyncIterable<Frame>,
  skipRows: number,
  context?: ColumnarContext,
): AsyncGenerator<Batch> {
  const decoder = new MessageDecoder();
  let skip = skipRows;
  for await (const frame of frames) {
    const { offset, head, message } = frame;
    if (message.isSchema()) context?.onIndex(pandasIndex(message.header().metadata));
    const numRows = message.isRecordBatch() ? message.header().length : undefined;
    if (numRows !== undefined && numRows <= skip) {
      skip -= numRows;
      continue;
    }
    decoder.push(frame, await readExactly(read, offset + head.length, message.bodyLength));
    if (numRows === undefined) continue;
    yield* cut(decoder.next(), skip);
    skip = 0;
  }
}

function* cut(records: Arrow.RecordBatch, skip: number): Generator<Batch> {
  const limit = rowsPerBatch(records.data.byteLength, records.numRows);
  for (let row = skip; row < records.numRows; row += limit) {
    const batch = Batch.fromArrow(records.slice(row, Math.min(row + limit, records.numRows)));
    yield* withinTarget(detach(batch, 0, batch.numRows));
  }
}

/** Feeds whole messages to the library's reader, which keeps the schema and the dictionaries. */
class MessageDecoder {
  private readonly queue: Uint8Array[] = [];
  private reader: Iterator<Arrow.RecordBatch> | undefined;
  private hasSchema = false;

  push({ head, message }: Frame, body: Uint8Array): void {
    this.hasSchema ||= message.isSchema();
    if (!this.hasSchema) {
      throw new Error('it does not begin with a schema, so it can only be read as a plain file');
    }
    if (message.isRecordBatch()) {
      // The reader would pad the columns to the longest length that any of them claims.
      const { length, nodes } = message.header();
      if (nodes.length > 0 && nodes[0].length !== length) {
        throw new Error('a record batch and its first column differ in length');
      }
    }
    // The reader asks for another chunk before it uses up the last, so it is given an empty one.
    this.queue.push(head, body, new Uint8Array(0));
  }

  /** The record batch that was pushed last. */
  next(): Arrow.RecordBatch {
    this.reader ??= this.open();
    const next = this.reader.next();
    if (next.done) throw new Error('a record batch is incomplete');
    next.value.data.children.forEach(checkLengths);
    return next.value;
  }

  private open(): Iterator<Arrow.RecordBatch> {
    registerCodecs();
    return arrow().RecordBatchReader.from(drain(this.queue))[Symbol.iterator]();
  }
}

function* drain(queue: Uint8Array[]): Iterable<Uint8Array> {
  for (let chunk = queue.shift(); chunk; chunk = queue.shift()) yield chunk;
}

/** The registry is shared with the user's code, so codecs that are already there stay. */
function registerCodecs(): void {
  const { compressionRegistry, CompressionType } = arrow();
  const decoders = [
    [CompressionType.LZ4_FRAME, decompressLz4Frame],
    // Typed arrays need aligned bytes, which a copy has.
    [CompressionType.ZSTD, (bytes: Uint8Array) => decompressZstd(bytes).slice()],
  ] as const;
  for (const [type, decode] of decoders) {
    const codec = compressionRegistry.get(type);
    if (!codec?.decode) compressionRegistry.set(type, { ...codec, decode });
  }
}
