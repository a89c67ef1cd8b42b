import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CODECS, loadCompression } from '../../../connectors/kafka/compression.js';

const PACKED = CODECS.slice(1);
const text = Buffer.from(Array.from({ length: 300 }, (_, n) => `{"n":${n * n}}`).join());
const hex = (spelled) => Buffer.from(spelled.replaceAll(' ', ''), 'hex');
const unpack = async (codec, bytes) =>
  Buffer.from((await loadCompression(codec)).decompress(bytes));

test.each(CODECS)('%s gives back what it was given', async (codec) => {
  const { compress, decompress } = await loadCompression(codec);
  const property = fc.property(fc.string(), fc.integer({ min: 1, max: 30_000 }), (part, times) => {
    const bytes = Buffer.from(part.repeat(times));
    return bytes.equals(decompress(compress(bytes)));
  });
  fc.assert(property, { seed: 1, numRuns: 20, examples: [['', 1]] });
});

test.each(PACKED)('%s gives results that own their memory', async (codec) => {
  const { compress, decompress } = await loadCompression(codec);
  const first = decompress(compress(text));
  decompress(compress(Buffer.alloc(text.length)));
  expect([text.equals(first), first.buffer.byteLength]).toEqual([true, text.length]);
});

test.each(PACKED)('%s refuses data that is cut short, and survives any damage', async (codec) => {
  const { compress, decompress } = await loadCompression(codec);
  const packed = compress(text);
  for (let length = 0; length < packed.length; length += 7)
    expect(() => decompress(packed.subarray(0, length))).toThrow(/damaged/);
  const place = fc.oneof(fc.nat(15), fc.nat(packed.length - 1));
  const property = fc.property(place, fc.nat(255), (at, byte) => {
    try {
      decompress(packed.with(at, byte));
    } catch (error) {
      expect(error.name).toBe('Error');
    }
    return text.equals(decompress(packed));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test("snappy reads Java's framing", async () => {
  const header = '82 534e41505059 00 00000001 00000001';
  const framed = hex(`${header} 00000004 02046162 00000003 010063`);
  expect(String(await unpack('snappy', framed))).toBe('abc');
});

test('lz4 reads a block that refers to the one before it', async () => {
  const linked = hex('04224d18 4040c0 04000080 61626364 05000000 00 0400 10 65 00000000');
  expect(String(await unpack('lz4', linked))).toBe('abcdabcde');
});

/** A frame with no stated size, of blocks that each repeat one byte 128 Ki times. */
const zstdRun = (blocks) => hex(`28b52ffd 00 58 ${'02001061'.repeat(blocks - 1)} 03001061`);

test('zstd reads frames with and without a size, one after another', async () => {
  const sized = (await loadCompression('zstd')).compress(text);
  const whole = Buffer.concat([Buffer.alloc(20 * 2 ** 17, 'a'), text]);
  expect(whole.equals(await unpack('zstd', Buffer.concat([zstdRun(20), sized])))).toBe(true);
});

test('output is bounded', async () => {
  const [gzip, lz4] = await Promise.all(['gzip', 'lz4'].map(loadCompression));
  const repeated = (bytes) => Array(257).fill(bytes);
  const mebibyte = Buffer.alloc(2 ** 20);
  const frame = lz4.compress(mebibyte);
  const blocks = repeated(frame.subarray(7, -4));
  const cases = [
    ['gzip', Buffer.concat(repeated(gzip.compress(mebibyte))), /larger than/],
    ['lz4', Buffer.concat([frame.subarray(0, 7), ...blocks, frame.subarray(-4)]), /256 MiB/],
    ['snappy', hex('8180808001 00'), /256 MiB/],
    ['zstd', hex('28b52ffd a0 01000010 010000'), /256 MiB/],
    ['zstd', zstdRun(3000), /too large/],
  ];
  for (const [codec, bytes, cause] of cases)
    await expect(unpack(codec, bytes)).rejects.toThrow(cause);
});
