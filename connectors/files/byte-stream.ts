import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { constants, createGunzip } from 'node:zlib';
import { FreshetError, InputError } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import { recoder } from '../formats/encoding.js';
import { CHUNK, MAX_UNPACKED_BYTES } from '../formats/limits.js';
import { FILE_FORMATS, type Sheet, type WorkbookReader } from '../formats/registry.js';
import { ByteWindow } from './byte-window.js';
import { type Input, STANDARD_INPUT, unreadable } from '../shared/listing.js';

const BLOCK_BYTES = CHUNK.bytes;

/**
 * A file is read only up to its listed size, which is the part that its fingerprint covers. Every
 * block is in the same buffer: new ones would pile up until the garbage collector got to them.
 */
async function* blocksOfFile(
  { path, size }: Input,
  start: number,
): AsyncGenerator<Uint8Array, void> {
  if (start >= size) return;
  const buffer = Buffer.allocUnsafeSlow(Math.min(BLOCK_BYTES, size - start));
  const file = await open(path);
  try {
    for (let at = start; at < size;) {
      const { bytesRead } = await file.read(buffer, 0, Math.min(buffer.length, size - at), at);
      if (bytesRead === 0) return;
      at += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await file.close();
  }
}

/** The bytes of one input, through the stages that unpack and recode them. */
export class ByteStream {
  /** The output of the last stage. */
  window: ByteWindow;
  private readonly streams: Readable[] = [];
  private readonly file: AsyncGenerator<Uint8Array, void> | undefined;

  constructor(
    private readonly input: Input,
    start: number,
    private readonly signal: AbortSignal,
  ) {
    this.file = input.pipe ? undefined : blocksOfFile(input, start);
    const blocks =
      this.file ??
      this.kept(input === STANDARD_INPUT ? process.stdin : createReadStream(input.path));
    this.window = new ByteWindow(this.explained(blocks), start, input.pipe, signal);
  }

  /** Adds a stage for gzip if the bytes need one. Data that is `growing` may stop anywhere. */
  async unpack(growing: boolean): Promise<boolean> {
    await this.window.fill(2);
    if (this.window.bytes.toString('hex', 0, 2) !== '1f8b') return false;
    const finishFlush = growing ? constants.Z_SYNC_FLUSH : constants.Z_FINISH;
    const gunzip = createGunzip({ chunkSize: BLOCK_BYTES, finishFlush });
    // A failure destroys the last stream, so it reaches whoever reads that.
    this.addStage(
      this.explained(this.kept(pipeline(this.window.drain(), gunzip, () => undefined))),
    );
    return true;
  }

  /** If the bytes are a workbook, adds a stage that gives one of its sheets as CSV. */
  async openSheet(
    wanted: string | undefined,
    log: Logger,
  ): Promise<Omit<Sheet, 'csv'> | undefined> {
    const { window, input } = this;
    const reader = await this.workbookReader();
    if (!reader) return undefined;
    await window.fill(input.size > MAX_UNPACKED_BYTES ? 0 : MAX_UNPACKED_BYTES + 1);
    if (!window.ended) {
      throw new InputError(
        `${input.name} is a workbook or zip archive of more than the limit of ${MAX_UNPACKED_BYTES >> 20} MiB. Save it as CSV, or unpack it.`,
      );
    }
    const { csv, ...sheet } = await reader.open(window.bytes, input.name, wanted, log);
    this.addStage(this.kept(Readable.from(csv)));
    return sheet;
  }

  /** The reader of the workbook that the bytes begin, if they do. */
  async workbookReader(): Promise<WorkbookReader | undefined> {
    await this.window.fill(2);
    // A slow pipe is waited for only if it has begun as a zip archive does.
    if (this.window.bytes.toString('latin1', 0, 2) === 'PK') await this.window.fill(4);
    const magic = this.window.bytes.toString('hex', 0, 4);
    return Object.values(FILE_FORMATS).find(({ workbook }) => workbook?.magic.test(magic))
      ?.workbook;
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
    this.file?.return().catch(() => undefined);
  }

  private addStage(blocks: AsyncIterable<Uint8Array>): void {
    this.window = new ByteWindow(blocks, 0, this.input.pipe, this.signal);
  }

  /** Keeps a stream to be closed. */
  private kept(stream: Readable): AsyncIterable<Uint8Array> {
    // An error before the first read must not go unhandled. Reading reports it.
    this.streams.push(stream.on('error', () => undefined));
    return stream;
  }

  private async *explained(blocks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    try {
      yield* blocks;
    } catch (error) {
      throw error instanceof FreshetError ? error : unreadable(this.input.name, error);
    }
  }
}
