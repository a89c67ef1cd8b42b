// Freshet's own messages may be larger than a record, so each goes in chunks.
import { randomBytes } from 'node:crypto';
import { UsageError } from '../../../src/errors.js';
import { checkFormat, FORMAT } from '../../../src/store/format.js';
import { bufferOf } from '../../../src/util/bytes.js';
import { crc32c } from '../../../src/util/crc32c.js';

const MAGIC = Buffer.from('freshet');
/** After the magic and a byte for the format: the message's id, the chunk's place, their count, and the whole's checksum. */
const HEADER = { id: 8, index: 20, count: 24, checksum: 28, size: 32 } as const;
const CHUNK_BYTES = 400_000;
const MAX_BYTES = 2 ** 29;
/** Past this many unfinished messages the oldest is given up. Its writer has most likely died. */
const MOST_UNFINISHED = 32;

export interface Message {
  readonly id: string;
  readonly bytes: Uint8Array;
}

export function newMessage(bytes: Uint8Array): Message {
  return { id: randomBytes(HEADER.index - HEADER.id).toString('hex'), bytes };
}

export function chunksOf({ id, bytes }: Message): Buffer[] {
  if (bytes.length > MAX_BYTES)
    throw new UsageError(
      `A model or a state of ${bytes.length} bytes is to go through Kafka, and the limit is ${MAX_BYTES}. Make it smaller.`,
    );
  const count = Math.max(1, Math.ceil(bytes.length / CHUNK_BYTES));
  const checksum = crc32c(bytes);
  return Array.from({ length: count }, (_, index) => {
    const header = Buffer.concat([MAGIC, Buffer.of(FORMAT), Buffer.from(id, 'hex')], HEADER.size);
    header.writeUInt32BE(index, HEADER.index);
    header.writeUInt32BE(count, HEADER.count);
    header.writeInt32BE(checksum, HEADER.checksum);
    return Buffer.concat([header, bytes.subarray(index * CHUNK_BYTES, (index + 1) * CHUNK_BYTES)]);
  });
}

/** Joins chunks, however those of several writers are interleaved. What it does depends on their order alone. */
export class Assembler {
  private readonly unfinished: Map<string, Uint8Array[]>;

  constructor(
    private readonly place: string,
    state: Assembler['state'] = [],
  ) {
    this.unfinished = new Map(state);
  }

  get state(): [id: string, chunks: Uint8Array[]][] {
    return [...this.unfinished];
  }

  /** The message that a chunk completes. One that lacks a chunk or fails its checksum is never given. */
  add(value: Uint8Array): Message | undefined {
    const chunk = bufferOf(value);
    if (chunk.length < HEADER.size || !MAGIC.equals(chunk.subarray(0, MAGIC.length)))
      return undefined;
    checkFormat(chunk[MAGIC.length], `A message in ${this.place}`);
    const id = chunk.toString('hex', HEADER.id, HEADER.index);
    const parts = this.unfinished.get(id) ?? [];
    if (chunk.readUInt32BE(HEADER.index) !== parts.length) return undefined;
    this.unfinished.delete(id);
    if (parts.push(chunk.subarray(HEADER.size)) < chunk.readUInt32BE(HEADER.count)) {
      if (this.unfinished.set(id, parts).size > MOST_UNFINISHED)
        this.unfinished.delete(this.unfinished.keys().next().value!);
      return undefined;
    }
    const bytes = Buffer.concat(parts);
    return crc32c(bytes) === chunk.readInt32BE(HEADER.checksum) ? { id, bytes } : undefined;
  }
}
