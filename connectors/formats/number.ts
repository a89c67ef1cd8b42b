import { DOT, isExponent, MINUS, PLUS, skipDigits, ZERO } from './ascii.js';

export type DecimalMark = '.' | ',';

/**
 * How a source spells numbers. `plain` is the spelling of programs. The others also allow grouped
 * thousands, and `either` is for a file that has not shown its decimal mark yet.
 */
export type NumberStyle = DecimalMark | 'either' | 'plain';

/** Every power of ten that float64 holds exactly. */
const POWERS = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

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

const PLAIN = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const WITH_COMMA = /^[+-]?(?:\d+(?:,\d*)?|,\d+)(?:e[+-]?\d+)?$/i;
const GROUPED = {
  '.': /^[+-]?[1-9]\d{0,2}(?:(?:[,'’\s]\d{3})+|(?:,\d\d)+,\d{3})(?:\.\d+)?$/,
  ',': /^[+-]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?:,\d+)?$/,
};

/** A number as people write it, respelled for `Number` and `BigInt`; undefined if it is none. */
export function numeralOf(written: string, style: NumberStyle): string | undefined {
  const text = written.trim().replace('\u2212', '-');
  if (style === 'plain') return PLAIN.test(text) ? text : undefined;
  if (style === 'either') {
    if (PLAIN.test(text)) return text;
    const [point, comma] = [numeralOf(text, '.'), numeralOf(text, ',')];
    return point && comma && point !== comma ? undefined : (point ?? comma);
  }
  if (GROUPED[style].test(text)) {
    return text.replace(style === '.' ? /[,'’\s]/g : /[.'’\s]/g, '').replace(',', '.');
  }
  return (style === '.' ? PLAIN : WITH_COMMA).test(text) ? text.replace(',', '.') : undefined;
}

export function isInteger(numeral: string): boolean {
  return /^[+-]?\d+$/.test(numeral);
}

/** Whether text stands for "no value" in a column that is not text. */
export function isMissing(text: string): boolean {
  return /^(?:[+-]?(?:nan|inf|infinity)|na|#?n\/a|null|none|\\n|)$/i.test(text.trim());
}
