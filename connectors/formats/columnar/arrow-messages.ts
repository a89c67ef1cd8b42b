import type * as Arrow from 'apache-arrow';
import { arrow, arrowFooter } from '../../../src/batch/arrow/library.js';
import { checkMetadata } from './arrow-checks.js';
import { type ReadAt, readExactly } from './read-at.js';

/*
 * The framing of Arrow IPC. A stream is a schema message, then dictionary and record batch
 * messages, then an end mark. A file wraps a stream in magic bytes and adds a footer that lists the
 * messages. The library encodes and decodes messages, but it cannot skip one unread or append to an
 * existing file, and it takes some cut-off streams for whole ones.
 */

export const FILE_START = Buffer.from('ARROW1\0\0', 'latin1');
export const FILE_END = FILE_START.subarray(0, 6);
export const STREAM_END = Buffer.from([255, 255, 255, 255, 0, 0, 0, 0]);

const PREFIX_BYTES = 8;
const CONTINUATION = -1;
/** A longer header can only be damage, and a stream would be buffered in search of its end. */
const MAX_HEADER_BYTES = 1 << 26;

export interface Frame {
  readonly offset: number;
  /** The prefix and the encoded message. The body follows. */
  readonly head: Uint8Array;
  readonly message: Arrow.Message;
}

/** The message at an offset, or undefined at the end of the stream. */
async function frameAt(read: ReadAt, offset: number): Promise<Frame | undefined> {
  const prefix = Buffer.from(await read(offset, PREFIX_BYTES));
  if (prefix.length === 0) return undefined;
  const isMessage = prefix.length === PREFIX_BYTES && prefix.readInt32LE(0) === CONTINUATION;
  if (!isMessage || prefix.readUInt32LE(4) > MAX_HEADER_BYTES) {
    throw new Error(`there is no Arrow message at byte ${offset}`);
  }
  const length = prefix.readUInt32LE(4);
  if (length === 0) return undefined;
  const head = await readExactly(read, offset, PREFIX_BYTES + length);
  const message = arrow().Message.decode(checkMetadata(head.subarray(PREFIX_BYTES), 'message'));
  if (message.bodyLength < 0) throw new Error(`the message at byte ${offset} is damaged`);
  return { offset, head, message };
}

/** The messages from an offset to the end of the stream. */
export async function* framesFrom(read: ReadAt, offset: number): AsyncGenerator<Frame> {
  for (let frame = await frameAt(read, offset); frame;) {
    yield frame;
    frame = await frameAt(read, frame.offset + frame.head.length + frame.message.bodyLength);
  }
}

/** A file's messages, by its footer: some writers put the schema nowhere else. */
export async function* framesOfFile(read: ReadAt, size: number): AsyncGenerator<Frame> {
  const trailerStart = Math.max(0, size - 4 - FILE_END.length);
  const trailer = Buffer.from(await read(trailerStart, size));
  if (!trailer.subarray(4).equals(FILE_END)) {
    throw new Error('it has no footer, so its writer has not finished or it was cut short');
  }
  const length = trailer.readInt32LE(0);
  const encoded = await read(trailerStart - length, length);
  const footer = arrowFooter().Footer.decode(checkMetadata(encoded, 'footer'));
  const message = arrow().Message.from(footer.schema);
  yield { offset: 0, head: headOf(message), message };
  for (const blocks of [footer.dictionaryBatches(), footer.recordBatches()]) {
    for (const block of blocks) {
      const frame = await frameAt(read, block.offset);
      if (!frame) throw new Error(`there is no Arrow message at byte ${block.offset}`);
      yield frame;
    }
  }
}

export function headOf(message: Arrow.Message): Uint8Array {
  const encoded = arrow().Message.encode(message);
  const head = Buffer.alloc(PREFIX_BYTES + ((encoded.length + 7) & ~7));
  head.writeInt32LE(CONTINUATION, 0);
  head.writeInt32LE(head.length - PREFIX_BYTES, 4);
  head.set(encoded, PREFIX_BYTES);
  return head;
}

/** The length of the head that these bytes begin with. */
export function headLength(bytes: Buffer): number {
  return PREFIX_BYTES + bytes.readInt32LE(4);
}
