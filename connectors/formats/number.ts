import { type NumberStyle, numeralOf } from '../../src/batch/numerals.js';
import { numeralAs } from '../../src/batch/reading.js';
import { DOT, isExponent, MINUS, PLUS, skipDigits, ZERO } from './ascii.js';
import type { Field, Schema } from './schema.js';

/** Every power of ten that float64 holds exactly. */
export const POWERS = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

/** The value of a decimal numeral, exactly as `Number` gives it, or NaN for any other bytes. */
export function parseNumber(bytes: Buffer, start: number, end: number, mark: number): number {
  const negative = bytes[start] === MINUS;
  const first = negative || bytes[start] === PLUS ? start + 1 : start;
  let mantissa = 0;
  let point = -1;
  let at = first;
  for (; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit >= 0 && digit <= 9) mantissa = mantissa * 10 + digit;
    else if (bytes[at] === mark && point < 0) point = at;
    else break;
  }
  if (at - first <= (point < 0 ? 0 : 1)) return NaN;
  const decimals = point < 0 ? 0 : at - point - 1;
  if (at === end && mantissa <= Number.MAX_SAFE_INTEGER && decimals < POWERS.length) {
    // Both operands are exact, so the one rounding in the division is the right one.
    const value = mantissa / POWERS[decimals];
    return negative ? -value : value;
  }
  if (at < end && !isExponentPart(bytes, at, end)) return NaN;
  const text = bytes.toString('latin1', start, end);
  return Number(mark === DOT ? text : text.replace(',', '.'));
}

function isExponentPart(bytes: Buffer, at: number, end: number): boolean {
  const digits = bytes[at + 1] === MINUS || bytes[at + 1] === PLUS ? at + 2 : at + 1;
  return isExponent(bytes[at]) && digits < end && skipDigits(bytes, digits, end) === end;
}

/** `numeralAs`, by the rules that the stream began with. */
export function numeralIn(
  text: string,
  field: Field,
  style: NumberStyle,
  schema: Schema,
): string | undefined {
  return schema.isFirstRelease ? numeralOf(text, style) : numeralAs(text, field, style);
}
