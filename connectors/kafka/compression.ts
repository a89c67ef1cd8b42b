import { gunzipSync, gzipSync } from 'node:zlib';
import { decompressLz4Frame } from '../formats/columnar/lz4.js';

/** In the order of their numbers in a record batch's attributes. */
export const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
export type Codec = (typeof CODECS)[number];

export interface Compression {
  compress(bytes: Uint8Array): Uint8Array;
  /** Throws if the bytes are damaged, or would come to more than `MAX_BYTES`. */
  decompress(bytes: Uint8Array): Uint8Array;
}

const MAX_BYTES = 256 * 2 ** 20;
/** Java's snappy streams begin with this and two version numbers. librdkafka's are bare blocks. */
const XERIAL = Buffer.from('\x82SNAPPY\0', 'latin1');

const LOADERS: Record<Codec, () => Compression | Promise<Compression>> = {
  none: () => ({ compress: (bytes) => bytes, decompress: (bytes) => bytes }),
  gzip: () => ({
    compress: (bytes) => gzipSync(bytes, { level: 1 }),
    decompress: (bytes) => gunzipSync(bytes, { maxOutputLength: MAX_BYTES }),
  }),
  async snappy() {
    const { compress, uncompress } = (await import('snappyjs')).default;
    return {
      compress: (bytes) => compress(bytes),
      decompress: (bytes) =>
        gather((add) => snappyBlocks(bytes).forEach((block) => add(uncompress(block, MAX_BYTES)))),
    };
  },
  async lz4() {
    const { compressFrameSync } = await import('lz4-napi');
    return {
      compress: (bytes) => compressFrameSync(bufferOf(bytes)),
      decompress: (bytes) => gather((add) => add(decompressLz4Frame(bytes))),
    };
  },
  async zstd() {
    // Producers often leave the size out of a frame, which only the streaming decoder allows.
    const [{ Decompress }, zstd] = await Promise.all([
      import('fzstd'),
      import('@bokuweb/zstd-wasm'),
    ]);
    await zstd.init();
    return {
      compress: (bytes) => zstd.compress(bytes, 1),
      decompress: (bytes) =>
        gather((add) => new Decompress((piece) => add(piece)).push(bytes, true)),
    };
  },
};

const loaded = new Map<Codec, Promise<Compression>>();

export function loadCompression(codec: Codec): Promise<Compression> {
  if (!loaded.has(codec)) loaded.set(codec, Promise.resolve(LOADERS[codec]()));
  return loaded.get(codec)!;
}

function snappyBlocks(bytes: Uint8Array): Uint8Array[] {
  const buffer = bufferOf(bytes);
  if (!XERIAL.equals(buffer.subarray(0, XERIAL.length))) return [bytes];
  const blocks: Uint8Array[] = [];
  for (let at = XERIAL.length + 8; at < buffer.length;)
    blocks.push(buffer.subarray(at + 4, (at += 4 + buffer.readUInt32BE(at))));
  return blocks;
}

function gather(produce: (add: (piece: Uint8Array) => void) => void): Uint8Array {
  const pieces: Uint8Array[] = [];
  let size = 0;
  produce((piece) => {
    if ((size += piece.length) > MAX_BYTES)
      throw new Error(`it unpacks to more than ${MAX_BYTES >> 20} MiB`);
    pieces.push(piece);
  });
  return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
}

function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
