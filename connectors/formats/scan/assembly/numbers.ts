// Cells to numbers. Each function gives NaN for a cell that it leaves to the general decoder.

const MAX_SAFE: u64 = 9007199254740991;
/** Every power of ten that float64 holds exactly. */
const POWERS = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17,
  1e18, 1e19, 1e20, 1e21, 1e22,
]);
const DAYS_BEFORE_MONTH = memory.data<i32>([
  0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365,
]);
const DAYS_TO_1970 = 719162;

/** Above 9 for a byte that is no digit. */
function digitAt(at: usize): u32 {
  return <u32>load<u8>(at) - 0x30;
}

/** A numeral in JSON's grammar, exactly as `Number` reads it. Unless `strict`, it may begin with zeros. */
export function numberAt(start: usize, end: usize, mark: u32, strict: bool): f64 {
  const negative = load<u8>(start) === 0x2d;
  const first = start + <usize>negative;
  const length = <u64>(end - first);
  const short = length - 1 < 8 ? inline.always(shortNumberAt(first, length, mark, strict)) : NaN;
  const size = isNaN(short) ? anyNumberAt(first, end, mark, strict) : short;
  return reinterpret<f64>(reinterpret<u64>(size) | ((<u64>negative) << 63));
}

/** A byte in each of the eight places of a word. */
function spread(byte: u32): u64 {
  return <u64>byte * (<u64>-1 / 255);
}

/**
 * One of up to eight bytes, with no sign or exponent, read as one word. A loop over its digits would
 * be mispredicted wherever numbers differ in length.
 */
function shortNumberAt(first: usize, length: u64, mark: u32, strict: bool): f64 {
  const given = load<u64>(first);
  // Digits become their values, and the last is in the highest byte.
  let word = (given ^ spread(0x30)) << (64 - 8 * length);
  const marks = word ^ spread(mark ^ 0x30);
  const found = (marks - spread(1)) & ~marks & spread(0x80);
  let decimals: u64 = 0;
  if (found) {
    const below = ((found & (0 - found)) >> 7) - 1;
    decimals = 7 - (ctz(found) >> 3);
    if (decimals === 0 || decimals === length - 1) return NaN;
    word = (word & (~below << 8)) | ((word & below) << 8);
  }
  if (((word + spread(0x76)) | word) & spread(0x80)) return NaN;
  const whole = length - decimals - <u64>(decimals > 0);
  if (strict && (<i32>(whole > 1)) & (<i32>(<u8>given === 0x30))) return NaN;
  word = (word * 10 + (word >> 8)) & ((<u64>-1 / 0xffff) * 0xff);
  word = (word * 100 + (word >> 16)) & ((<u64>-1 / 0xffffffff) * 0xffff);
  return <f64>(<i32>(word * 10000 + (word >> 32))) / load<f64>(POWERS + 8 * <usize>decimals);
}

/** One with no sign. */
function anyNumberAt(first: usize, end: usize, mark: u32, strict: bool): f64 {
  let at = first;
  let mantissa: u64 = 0;
  for (; at < end && digitAt(at) <= 9; at++) mantissa = mantissa * 10 + digitAt(at);
  let digits = at - first;
  if (digits === 0 || (strict && digits > 1 && digitAt(first) === 0)) return NaN;
  let decimals = 0;
  if (at < end && load<u8>(at) === mark) {
    const fraction = ++at;
    if (digits === 1 && mantissa === 0) {
      while (at < end && digitAt(at) === 0) at++;
      digits = 0;
    }
    const significant = at;
    for (; at < end && digitAt(at) <= 9; at++) mantissa = mantissa * 10 + digitAt(at);
    if (at === fraction) return NaN;
    digits += at - significant;
    decimals = <i32>(at - fraction);
  }
  // More digits may have overflowed.
  if (digits > 19) return NaN;
  if (at < end || mantissa > MAX_SAFE || decimals > 22) return scaled(mantissa, decimals, at, end);
  // Both operands are exact, so the one rounding in the division is the right one.
  return <f64>(<i64>mantissa) / load<f64>(POWERS + 8 * decimals);
}

/** `mantissa / 10 ** decimals`, for a long mantissa or with an exponent from `at` up to `end`. */
function scaled(mantissa: u64, decimals: i32, at: usize, end: usize): f64 {
  if (at < end) {
    if ((load<u8>(at++) | 0x20) !== 0x65) return NaN;
    const sign = load<u8>(at);
    if (sign === 0x2d || sign === 0x2b) at++;
    if (at >= end || end - at > 3) return NaN;
    let exponent = 0;
    for (; at < end; at++) {
      if (digitAt(at) > 9) return NaN;
      exponent = exponent * 10 + digitAt(at);
    }
    decimals += sign === 0x2d ? exponent : -exponent;
  }
  if (abs(decimals) > 22) return NaN;
  const power = load<f64>(POWERS + 8 * abs(decimals));
  let size: f64 = NaN;
  if (mantissa <= MAX_SAFE) size = decimals < 0 ? <f64>mantissa * power : <f64>mantissa / power;
  else if (decimals > 0) size = quotient(mantissa, power);
  // Beyond this, the general decoder keeps an integer's digits.
  return size <= <f64>MAX_SAFE ? size : NaN;
}

/**
 * The nearest float64 to `mantissa / power`. A first quotient is corrected by its remainder, which
 * Dekker's product gives exactly. NaN if the result is too near a tie to be sure of.
 */
function quotient(mantissa: u64, power: f64): f64 {
  const high = <f64>mantissa;
  const low = <f64>(<i64>(mantissa - <u64>high));
  const first = high / power;
  const product = first * power;
  const a = upperHalf(first);
  const b = upperHalf(power);
  const error = a * b - product + a * (power - b) + (first - a) * b + (first - a) * (power - b);
  const correction = (high - product - error + low) / power;
  const result = first + correction * (1 + 1e-12);
  return result === first + correction * (1 - 1e-12) ? result : NaN;
}

/** The leading 26 bits of a number, by Veltkamp's split. */
function upperHalf(value: f64): f64 {
  const widened = value * 134217729;
  return widened - (widened - value);
}

/** 1 or 0. Unless `strict`, the words may be in any letter case. */
export function booleanAt(start: usize, end: usize, strict: bool): f64 {
  const length = end - start;
  if (length === 1) return digitAt(start) <= 1 ? <f64>digitAt(start) : NaN;
  const lower: u32 = strict ? 0 : 0x20202020;
  const word = load<u32>(start) | lower;
  // "true", and "fals" before an "e". Labels are hard to predict, so this does not branch on which.
  const isTrue = (<i32>(length === 4)) & (<i32>(word === 0x65757274));
  const isFalse =
    (<i32>(length === 5)) &
    (<i32>(word === 0x736c6166)) &
    (<i32>((load<u8>(start, 4) | (<u8>lower)) === 0x65));
  return isTrue | isFalse ? <f64>isTrue : NaN;
}

function pairAt(at: usize): i32 {
  return <i32>load<u8>(at) * 10 + <i32>load<u8>(at, 1) - 0x30 * 11;
}

/** A bit for each of 16 bytes that is not a digit where the layout has 0, nor else the layout's own. */
function misfits(at: usize, layout: usize): i32 {
  const wanted = v128.load(layout);
  const most = v128.and(i8x16.eq(wanted, i8x16.splat(0x30)), i8x16.splat(9));
  return i8x16.bitmask(i8x16.gt_u(i8x16.sub(v128.load(at), wanted), most));
}

/** Milliseconds since 1970 of a time in a layout that `parseIsoTime` reads, such as `0000-00-00 00:00`. */
export function timeAt(at: usize, length: i32, layout: usize): f64 {
  if ((misfits(at, layout) | (misfits(at + 16, layout + 16) << 16)) & ((1 << length) - 1))
    return NaN;
  const year = 100 * pairAt(at) + pairAt(at + 2);
  const month = pairAt(at + 5);
  const day = pairAt(at + 8);
  if (year < 1 || month < 1 || month > 12 || day < 1) return NaN;
  const leap = <i32>((year & 3) === 0 && (year % 100 !== 0 || year % 400 === 0));
  const before = load<i32>(DAYS_BEFORE_MONTH + 4 * (month - 1)) + (month > 2 ? leap : 0);
  if (before + day > load<i32>(DAYS_BEFORE_MONTH + 4 * month) + (month > 1 ? leap : 0)) return NaN;
  const past = <u32>year - 1;
  const days =
    <i32>(past * 365 + past / 4 - past / 100 + past / 400) + before + day - 1 - DAYS_TO_1970;
  const hour = length >= 16 ? pairAt(at + 11) : 0;
  const minute = length >= 16 ? pairAt(at + 14) : 0;
  const second = length >= 19 ? pairAt(at + 17) : 0;
  const millisecond = length >= 23 ? 10 * pairAt(at + 20) + <i32>digitAt(at + 22) : 0;
  if (hour > 23 || minute > 59 || second > 59) return NaN;
  return <f64>days * 86400000 + <f64>(((hour * 60 + minute) * 60 + second) * 1000 + millisecond);
}
