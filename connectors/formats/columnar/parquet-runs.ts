import { viewOf } from '../../../src/util/bytes.js';

/** A value of so many bits lies within the 32 that begin at its first byte. */
const MOST_IN_WORD = 25;

/**
 * Fills `output` from Parquet's hybrid of repeated and bit-packed runs. hyparquet's decoder trusts
 * each run's length, so one damaged byte can make it exhaust the heap; this one stops at `output`.
 */
export function readRuns(bytes: Uint8Array, bitWidth: number, output: Int32Array): Int32Array {
  const view = viewOf(bytes);
  let at = 0;
  const nextByte = (): number => {
    if (at >= bytes.length || bitWidth > 31) throw new Error('a page is damaged');
    return bytes[at++];
  };
  for (let filled = 0; bitWidth > 0 && filled < output.length;) {
    let header = 0;
    for (let shift = 0, more = true; more; shift += 7) {
      const byte = nextByte();
      header |= (byte & 0x7f) << shift;
      more = byte >= 0x80;
    }
    const isPacked = (header & 1) === 1;
    const end = Math.min(output.length, filled + (header >>> 1) * (isPacked ? 8 : 1));
    if (!isPacked) {
      let value = 0;
      for (let shift = 0; shift < bitWidth; shift += 8) value |= nextByte() << shift;
      output.fill(value, filled, end);
      filled = end;
    }
    if (isPacked && bitWidth <= MOST_IN_WORD) {
      // Eight values end on a byte. The last few are left to the loop below, since a word may pass the end.
      const groups = Math.min((end - filled) >> 3, Math.floor((bytes.length - at - 3) / bitWidth));
      if (groups > 0) {
        unpack(view, at, bitWidth, output, filled, 8 * groups);
        filled += 8 * groups;
        at += groups * bitWidth;
      }
    }
    // `spare` holds the `spareBits` bits of the last byte that no value has taken yet.
    for (let spare = 0, spareBits = 0; filled < end; filled++) {
      let value = spare;
      let bits = spareBits;
      let last = 0;
      for (; bits < bitWidth; bits += 8) value |= (last = nextByte()) << bits;
      output[filled] = value & ~(-1 << bitWidth);
      spare = spareBits >= bitWidth ? spare >> bitWidth : last >> (8 - (bits - bitWidth));
      spareBits = bits - bitWidth;
    }
  }
  return output;
}

function unpack(
  view: DataView,
  at: number,
  bitWidth: number,
  output: Int32Array,
  first: number,
  count: number,
): void {
  const mask = ~(-1 << bitWidth);
  for (let i = 0, bit = 0; i < count; i++) {
    output[first + i] = (view.getInt32(at, true) >>> bit) & mask;
    bit += bitWidth;
    at += bit >> 3;
    bit &= 7;
  }
}
