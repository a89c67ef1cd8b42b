import { DOT, MINUS, ZERO } from '../ascii.js';
import { POWERS } from '../number.js';
import type { ByteWriter } from './byte-writer.js';

/** The text of each number below 10,000, padded with zeros, as a little-endian word. */
const QUADS = new Int32Array(10_000);
for (let n = 0; n < QUADS.length; n++)
  QUADS[n] =
    n < 10 ? 0x30303030 + (n << 24) : (QUADS[(n / 10) | 0] >> 8) | ((ZERO + (n % 10)) << 24);

/** Writes a finite double so that it parses back to the same double. */
export function writeNumber(out: ByteWriter, value: number): void {
  out.reserve(32);
  if (value > 0 && value < 1e7) {
    // Most numbers are short decimals. With at most 15 digits, one that parses back is the shortest.
    const scaled = Math.floor(value * 1e8 + 0.5);
    const whole = value | 0;
    if (scaled / 1e8 === value) return writeShort(out, whole, (scaled - whole * 1e8) | 0);
  }
  writeOther(out, value);
}

/** Writes `whole + fraction / 1e8`, without trailing zeros. */
function writeShort(out: ByteWriter, whole: number, fraction: number): void {
  if (whole < 10) out.bytes[out.length++] = ZERO + whole;
  else writeInteger(out, whole);
  if (fraction === 0) return;
  const { view, length } = out;
  const upper = (fraction / 10_000) | 0;
  const lower = fraction - upper * 10_000;
  view.setUint8(length, DOT);
  view.setInt32(length + 1, QUADS[upper], true);
  view.setInt32(length + 5, QUADS[lower], true);
  const zeros = Math.clz32(QUADS[lower === 0 ? upper : lower] ^ 0x30303030) >> 3;
  out.length = length + (lower === 0 ? 5 : 9) - zeros;
}

function writeOther(out: ByteWriter, value: number): void {
  if (value < 0 || Object.is(value, -0)) {
    out.bytes[out.length++] = MINUS;
    return writeNumber(out, -value);
  }
  if (value < 1e9) {
    if ((value | 0) === value) return writeInteger(out, value | 0);
    const places = placesForNineDigits(value);
    const digits = Math.floor(value * POWERS[places] + 0.5);
    // Both operands are exact, so the quotient is the very double that a parser would give.
    if (digits / POWERS[places] === value) return writeDecimal(out, digits | 0, places);
  } else if (Number.isSafeInteger(value)) {
    const low = value % 1e9;
    writeInteger(out, ((value - low) / 1e9) | 0);
    return writeDigits(out, low | 0, 9);
  }
  out.text(String(value));
}

/** Writes a finite float32 in at most nine digits that parse and round back to the same float32. */
export function writeFloat32(out: ByteWriter, value: number): void {
  const size = Math.abs(value);
  if (size < 1e-12 || size >= 1e6) return writeNumber(out, Number(shortened(value)));
  const most = placesForNineDigits(size);
  for (let places = most - 3; ; places++) {
    const digits = Math.floor(size * POWERS[places] + 0.5);
    if (places < most && Math.fround(digits / POWERS[places]) !== size) continue;
    out.reserve(32);
    if (value < 0) out.bytes[out.length++] = MINUS;
    return writeDecimal(out, digits | 0, places);
  }
}

function shortened(float32: number): number | string {
  if (float32 === 0) return float32;
  const short = float32.toPrecision(7);
  return Math.fround(Number(short)) === float32 ? short : float32.toPrecision(9);
}

/** The decimal places at which a size under 1e9 has nine digits, or the most that are exact. */
function placesForNineDigits(size: number): number {
  let places = size < 1 ? 9 : 0;
  while (places < POWERS.length - 1 && size * POWERS[places] < 1e8) places++;
  return places;
}

/** Writes `digits / 10 ** places`, without trailing zeros. */
function writeDecimal(out: ByteWriter, digits: number, places: number): void {
  while (places > 0 && digits % 10 === 0) {
    digits = (digits / 10) | 0;
    places--;
  }
  const whole = places > 9 ? 0 : (digits / POWERS[places]) | 0;
  writeInteger(out, whole);
  if (places === 0) return;
  out.bytes[out.length++] = DOT;
  writeDigits(out, (digits - whole * POWERS[places]) | 0, places);
}

function writeInteger(out: ByteWriter, value: number): void {
  if (value < 10_000) {
    const zeros = value < 10 ? 3 : value < 100 ? 2 : value < 1000 ? 1 : 0;
    out.view.setInt32(out.length, QUADS[value] >> (8 * zeros), true);
    out.length += 4 - zeros;
    return;
  }
  let count = 5;
  while (value >= POWERS[count]) count++;
  writeDigits(out, value, count);
}

/** Writes a non-negative int32, padded with zeros to `count` digits, into reserved room. */
export function writeDigits(out: ByteWriter, value: number, count: number): void {
  const { bytes, length } = out;
  for (let at = length + count - 1; at >= length; at--) {
    const rest = (value / 10) | 0;
    bytes[at] = ZERO + value - rest * 10;
    value = rest;
  }
  out.length = length + count;
}
