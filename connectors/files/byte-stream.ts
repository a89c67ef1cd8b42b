import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { constants, createGunzip } from 'node:zlib';
import { FreshetError } from '../../src/errors.js';
import { recoder } from '../formats/encoding.js';
import { CHUNK } from '../formats/limits.js';
import { ByteWindow } from './byte-window.js';
import { type Input, STANDARD_INPUT, unreadable } from '../shared/listing.js';

/** A stream reads one block ahead, and a chunk that needed two would wait for the second. */
const BLOCK_BYTES = CHUNK.bytes;

/** A file is read only up to its listed size, which is the part that its fingerprint covers. */
function openStream(input: Input, start: number): Readable {
  if (input === STANDARD_INPUT) return process.stdin;
  if (input.pipe) return createReadStream(input.path);
  if (start >= input.size) return Readable.from([]);
  return createReadStream(input.path, { start, end: input.size - 1, highWaterMark: BLOCK_BYTES });
}

/** The bytes of one input, through the stages that unpack and recode them. */
export class ByteStream {
  /** The output of the last stage. */
  window: ByteWindow;
  private readonly streams: Readable[] = [];

  constructor(
    private readonly input: Input,
    start: number,
    private readonly signal: AbortSignal,
  ) {
    const stream = openStream(input, start);
    this.window = new ByteWindow(this.blocksOf(stream), start, input.pipe, signal);
  }

  /** Adds a stage for gzip if the bytes need one. Data that is `growing` may stop anywhere. */
  async unpack(growing: boolean): Promise<boolean> {
    await this.window.fill(2);
    if (this.window.bytes.toString('hex', 0, 2) !== '1f8b') return false;
    const finishFlush = growing ? constants.Z_SYNC_FLUSH : constants.Z_FINISH;
    const gunzip = createGunzip({ chunkSize: BLOCK_BYTES, finishFlush });
    // A failure destroys the last stream, so it reaches whoever reads that.
    this.addStage(this.blocksOf(pipeline(this.window.drain(), gunzip, () => undefined)));
    return true;
  }

  recode(encoding: string): void {
    if (encoding === 'utf-8') return;
    const recode = recoder(encoding);
    async function* recoded(blocks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
      for await (const block of blocks) yield recode(block);
    }
    this.addStage(recoded(this.window.drain()));
  }

  close(): void {
    for (const stream of this.streams) stream.destroy();
  }

  private addStage(blocks: AsyncIterable<Uint8Array>): void {
    this.window = new ByteWindow(blocks, 0, this.input.pipe, this.signal);
  }

  private blocksOf(stream: Readable): AsyncIterable<Uint8Array> {
    // An error before the first read must not go unhandled. Reading reports it.
    this.streams.push(stream.on('error', () => undefined));
    const { name } = this.input;
    return (async function* () {
      try {
        yield* stream as AsyncIterable<Uint8Array>;
      } catch (error) {
        throw error instanceof FreshetError ? error : unreadable(name, error);
      }
    })();
  }
}
