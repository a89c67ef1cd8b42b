import { gunzipSync, gzipSync } from 'node:zlib';
import { messageOf } from '../../src/errors.js';
import { bufferOf } from '../../src/util/bytes.js';
import { decompressLz4Frame } from '../formats/columnar/lz4.js';
import { MAX_UNPACKED_BYTES } from '../formats/limits.js';

/** In the order of their numbers in a record batch's attributes. */
export const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
export type Codec = (typeof CODECS)[number];

export interface Compression {
  compress(bytes: Uint8Array): Uint8Array;
  /** Throws if the bytes are damaged, or would come to more than 256 MiB. */
  decompress(bytes: Uint8Array): Uint8Array;
}

const ZSTD = { magic: 0xfd2fb528, maxBlock: 2 ** 17, repeated: 1, compressed: 2 } as const;
/** Java's snappy streams begin with this and two version numbers. librdkafka's are bare blocks. */
const XERIAL = Buffer.from('\x82SNAPPY\0', 'latin1');

const LOADERS: Record<Codec, () => Compression | Promise<Compression>> = {
  none: () => ({ compress: (bytes) => bytes, decompress: (bytes) => bytes }),
  gzip: () => ({
    compress: (bytes) => gzipSync(bytes, { level: 1 }),
    decompress: (bytes) => gunzipSync(bytes, { maxOutputLength: MAX_UNPACKED_BYTES }),
  }),
  async snappy() {
    // The decoder in snappyjs is slower, and fills a block that was cut short with zeros.
    const [{ default: snappy }, { compressors }] = await Promise.all([
      import('snappyjs'),
      import('hyparquet-compressors'),
    ]);
    return {
      compress: (bytes) => snappy.compress(bytes),
      decompress(bytes) {
        const blocks = snappyBlocks(bufferOf(bytes));
        checkSize(blocks.reduce((sum, block) => sum + snappySize(block), 0));
        const pieces = blocks.map((block) => compressors.SNAPPY!(block, snappySize(block)));
        return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
      },
    };
  },
  async lz4() {
    const { compressFrameSync } = await import('lz4-napi');
    return {
      compress: (bytes) => compressFrameSync(bufferOf(bytes)),
      // The library's decoder has no bound on its output.
      decompress: (bytes) => decompressLz4Frame(bytes, MAX_UNPACKED_BYTES),
    };
  },
  async zstd() {
    const zstd = await import('@bokuweb/zstd-wasm');
    await zstd.init();
    return {
      compress: (bytes) => zstd.compress(bytes, 1),
      decompress(bytes) {
        const pieces: Uint8Array[] = [];
        let size = 0;
        for (const { frame, most } of zstdFrames(bufferOf(bytes))) {
          const defaultHeapSize = Math.min(most, MAX_UNPACKED_BYTES + ZSTD.maxBlock);
          pieces.push(zstd.decompress(frame, { defaultHeapSize }));
          checkSize((size += pieces.at(-1)!.length));
        }
        return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
      },
    };
  },
};

const loaded = new Map<Codec, Promise<Compression>>();

export function loadCompression(codec: Codec): Promise<Compression> {
  if (!loaded.has(codec)) loaded.set(codec, load(codec));
  return loaded.get(codec)!;
}

/** What a producer needs in order to write with a codec. */
export async function packingOf(
  codec: Codec,
): Promise<{ codec: number; compression: Compression }> {
  return { codec: CODECS.indexOf(codec), compression: await loadCompression(codec) };
}

async function load(codec: Codec): Promise<Compression> {
  const library = await LOADERS[codec]();
  if (codec === 'none') return library;
  return {
    compress: (bytes) => owned(library.compress(bytes)),
    decompress(bytes) {
      try {
        return owned(library.decompress(bytes));
      } catch (cause) {
        throw new Error(`its ${codec} data is damaged or too large (${messageOf(cause)})`, {
          cause,
        });
      }
    },
  };
}

/** Small buffers are cut from a pool, all of which a batch would keep alive and post to threads. */
function owned(bytes: Uint8Array): Uint8Array {
  return bytes.length < Buffer.poolSize ? new Uint8Array(bytes) : bytes;
}

function checkSize(size: number): void {
  if (size > MAX_UNPACKED_BYTES)
    throw new Error(`it unpacks to more than ${MAX_UNPACKED_BYTES >> 20} MiB`);
}

function snappyBlocks(bytes: Buffer): Buffer[] {
  if (!XERIAL.equals(bytes.subarray(0, XERIAL.length))) return [bytes];
  const blocks: Buffer[] = [];
  let at = XERIAL.length + 8;
  while (at < bytes.length) blocks.push(bytes.subarray(at + 4, (at += 4 + bytes.readUInt32BE(at))));
  if (at > bytes.length) throw new Error('it ends too soon');
  return blocks;
}

/** The size that a block states in its leading varint. */
function snappySize(block: Buffer): number {
  for (let at = 0, size = 0; at < 5 && at < block.length; at++) {
    size += (block[at] & 0x7f) * 2 ** (7 * at);
    if (block[at] < 0x80) return size;
  }
  throw new Error('a block has no size');
}

/**
 * Each frame, and the most that its blocks can hold. The decoder needs its room beforehand: it
 * trusts a stated size, and producers that stream state none.
 */
function* zstdFrames(bytes: Buffer): Generator<{ frame: Buffer; most: number }> {
  let at = 0;
  do {
    const start = at;
    if (bytes.readUInt32LE(at) !== ZSTD.magic) throw new Error('a frame has no magic number');
    const flags = bytes.readUInt8(at + 4);
    const hasWindow = (flags & 0x20) === 0;
    at += 5 + Number(hasWindow) + [0, 1, 2, 4][flags & 3];
    const width = [hasWindow ? 0 : 1, 2, 4, 8][flags >> 6];
    if (width >= 4)
      checkSize(width === 4 ? bytes.readUInt32LE(at) : Number(bytes.readBigUInt64LE(at)));
    at += width;
    let most = 0;
    for (let last = false; !last;) {
      const header = bytes.readUIntLE(at, 3);
      const kind = (header >> 1) & 3;
      const size = header >> 3;
      most += kind === ZSTD.compressed ? ZSTD.maxBlock : size;
      at += 3 + (kind === ZSTD.repeated ? 1 : size);
      last = (header & 1) === 1;
    }
    const checksumBytes = flags & 4;
    yield { frame: bytes.subarray(start, (at += checksumBytes)), most };
  } while (at < bytes.length);
}
