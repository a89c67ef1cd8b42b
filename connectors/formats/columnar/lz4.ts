import { bufferOf } from '../../../src/util/bytes.js';

const MAGIC = 0x184d2204;
const HAS_BLOCK_CHECKSUMS = 0x10;
const HAS_CONTENT_SIZE = 0x08;
const STORED = 0x80000000;
const MIN_MATCH = 4;

/**
 * Decompresses one LZ4 frame. Arrow's writers link a frame's blocks, so that a match may reach into
 * the block before, which the block decoder in hyparquet-compressors cannot follow.
 */
export function decompressLz4Frame(frame: Uint8Array, limit = Infinity): Uint8Array {
  const input = bufferOf(frame);
  if (input.readUInt32LE(0) !== MAGIC) throw damaged();
  const flags = input[4];
  const maxBlock = 1 << (8 + 2 * ((input[5] >> 4) & 7));
  let at = flags & HAS_CONTENT_SIZE ? 15 : 7;
  let output = new Uint8Array(0);
  let length = 0;
  for (let word = input.readUInt32LE(at); word !== 0; word = input.readUInt32LE(at)) {
    const block = input.subarray(at + 4, (at += 4 + (word & ~STORED)));
    if (flags & HAS_BLOCK_CHECKSUMS) at += 4;
    // LZ4 cannot expand a byte more than 255 times.
    const needed = length + Math.min(maxBlock, 255 * block.length);
    if (needed > output.length) {
      const larger = new Uint8Array(
        Math.max(needed, Math.min(2 * output.length, limit + maxBlock)),
      );
      larger.set(output.subarray(0, length));
      output = larger;
    }
    if (word & STORED) output.set(block, length);
    length = word & STORED ? length + block.length : decompressBlock(block, output, length);
    if (length > limit) throw new Error(`it unpacks to more than ${limit / 2 ** 20} MiB`);
  }
  return output.subarray(0, length);
}

/** Appends a block's bytes to the `length` that `output` has, and returns the new length. */
function decompressBlock(block: Uint8Array, output: Uint8Array, length: number): number {
  let at = 0;
  const extended = (count: number): number => {
    for (let more = count === 15; more; more = block[at++] === 255) count += block[at];
    return count;
  };
  while (at < block.length) {
    const token = block[at++];
    const literals = extended(token >> 4);
    if (!(at + literals <= block.length && length + literals <= output.length)) throw damaged();
    for (const end = at + literals; at < end;) output[length++] = block[at++];
    if (at === block.length) break;
    const distance = block[at++] | (block[at++] << 8);
    const end = length + extended(token & 15) + MIN_MATCH;
    if (distance === 0 || distance > length || !(end <= output.length)) throw damaged();
    for (; length < end; length++) output[length] = output[length - distance];
  }
  return length;
}

function damaged(): Error {
  return new Error('an LZ4 buffer is damaged');
}
