import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  DOT,
  isExponent,
  MINUS,
  OPEN_BRACE,
  OPEN_BRACKET,
  PLUS,
  QUOTE,
  skipDigits,
  skipSpace,
  SPACE,
  ZERO,
} from './ascii.js';
import { CellDecoder } from './cell-decoder.js';
import { BARE, type CellParser, Cells, NESTED, NULL, STRING } from './cells.js';
import { type Decoder, excerpt, type Fault } from './decoder.js';
import { MAX_NESTING } from './limits.js';
import { JSON_SYNTAX } from './scan/assembly/codes.js';
import type { Schema } from './schema.js';
import { findStringStop, sameWords } from './words.js';

/** Decodes records that each hold one JSON object, wherever their bytes came from. */
export function jsonDecoder(schema: Schema): Required<Decoder> {
  return new CellDecoder(new JsonParser(), schema);
}

const NOT_OBJECT: Fault = {
  code: 'not_object',
  reason: 'The record is not a JSON object. Write each row as {"column": value, …}.',
};

const TOO_DEEP: Fault = {
  code: 'too_deep',
  reason: `The record nests deeper than the limit of ${MAX_NESTING} levels. Flatten it.`,
};

/** The last three are not JSON, but Python writes them. */
const WORDS = ['true', 'false', 'null', 'NaN', 'Infinity', '-Infinity'].map((word, index) => ({
  bytes: Buffer.from(word),
  kind: index < 2 ? BARE : NULL,
  standard: index < 3,
}));

const WORD_BY_INITIAL = Array.from({ length: 256 }, (_, byte) =>
  WORDS.find((word) => word.bytes[0] === byte),
);

/** Scanning methods return the offset after what they read, or one of these. */
const BROKEN = -1;
const DEEP = -2;

class JsonParser implements CellParser {
  readonly cells = new Cells();
  readonly numbers = 'plain';
  readonly delimiter = JSON_SYNTAX;
  copyable = false;
  /**
   * By cell, where in this buffer its key was last spelled, from the opening quote through the
   * colon. A key with the same bytes has the same name, and needs no parsing.
   */
  private readonly keyStarts: number[] = [];
  private readonly keyLengths: number[] = [];
  /** The text of the string just scanned, if it had escapes. */
  private unescaped: string | undefined;

  parse(bytes: Buffer, start: number, end: number): Fault | undefined {
    const { cells, keyStarts, keyLengths } = this;
    if (cells.begin(bytes)) keyLengths.length = 0;
    const { view } = cells;
    let at = bytes[start] === OPEN_BRACE ? start : skipSpace(bytes, start, end);
    if (at === end || bytes[at] !== OPEN_BRACE) {
      return isJson(bytes.toString('utf8', at, end)) ? NOT_OBJECT : broken(bytes, at, end);
    }
    this.copyable = at === start;
    at = this.skip(bytes, at + 1, end);
    if (at < end && bytes[at] === CLOSE_BRACE) this.copyable = false;
    else {
      for (let cell = 0; ; cell++) {
        const member = at;
        const length = cell < keyLengths.length ? keyLengths[cell] : 0;
        if (length >= 4 && at + length <= end && sameWords(view, at, keyStarts[cell], length)) {
          at += length;
        } else at = this.key(bytes, at, end);
        if (at >= 0) at = this.value(bytes, at, end);
        if (at < 0) return at === DEEP ? TOO_DEEP : broken(bytes, member, end);
        if (bytes[at] !== COMMA) at = this.skip(bytes, at, end);
        if (at === end || bytes[at] !== COMMA) break;
        if (bytes[++at] !== QUOTE) at = this.skip(bytes, at, end);
      }
    }
    if (at === end || bytes[at] !== CLOSE_BRACE) return broken(bytes, at, end);
    if (++at === end) return undefined;
    this.copyable = false;
    return skipSpace(bytes, at, end) === end ? undefined : broken(bytes, at, end);
  }

  separators(start: number, end: number): Uint8Array[] | undefined {
    const { cells } = this;
    const separators: Uint8Array[] = [];
    for (let cell = 0; cell < cells.count; cell++) {
      if (cells.start(cell) < 0) return undefined;
      const quotes = Number(cells.kind(cell) === STRING);
      separators.push(cells.bytes.subarray(start, cells.start(cell) - quotes));
      start = cells.end(cell) + quotes;
    }
    return [...separators, cells.bytes.subarray(start, end)];
  }

  private skip(bytes: Buffer, at: number, end: number): number {
    while (at < end && bytes[at] === SPACE) at++;
    if (at === end || bytes[at] > SPACE) return at;
    this.copyable = false;
    return skipSpace(bytes, at, end);
  }

  private key(bytes: Buffer, at: number, end: number): number {
    const { cells } = this;
    const close = at < end && bytes[at] === QUOTE ? this.string(bytes, at, end) : BROKEN;
    if (close < 0) return BROKEN;
    const colon = this.skip(bytes, close, end);
    if (colon === end || bytes[colon] !== COLON) return BROKEN;
    const name = this.unescaped ?? bytes.toString('utf8', at + 1, close - 1);
    if (cells.names[cells.count] !== name) cells.naming++;
    cells.names[cells.count] = name;
    this.keyStarts[cells.count] = at;
    // Space before the colon may be a line break, which `skip` must see every time.
    this.keyLengths[cells.count] = colon === close ? colon + 1 - at : 0;
    return colon + 1;
  }

  private value(bytes: Buffer, at: number, end: number): number {
    let first = bytes[at];
    if (first <= SPACE) first = bytes[(at = this.skip(bytes, at, end))];
    if (at === end) return BROKEN;
    if (first === QUOTE) {
      const close = this.string(bytes, at, end);
      if (this.unescaped === undefined) this.cells.add(STRING, at + 1, close - 1);
      else this.cells.addUnescaped(STRING, this.unescaped);
      return close;
    }
    if (first === OPEN_BRACE || first === OPEN_BRACKET) return this.nested(bytes, at, end);
    const after = skipNumber(bytes, at, end);
    if (after < 0) return this.word(bytes, at, end);
    this.cells.add(BARE, at, after);
    return after;
  }

  private string(bytes: Buffer, open: number, end: number): number {
    this.unescaped = undefined;
    const stop = findStringStop(this.cells.view, open + 1, end);
    return stop < end && bytes[stop] === QUOTE
      ? stop + 1
      : this.escapedString(bytes, open, stop, end);
  }

  private escapedString(bytes: Buffer, open: number, at: number, end: number): number {
    while (at + 1 < end && bytes[at] === BACKSLASH)
      at = findStringStop(this.cells.view, at + 2, end);
    if (at === end || bytes[at] !== QUOTE) return BROKEN;
    try {
      this.unescaped = JSON.parse(bytes.toString('utf8', open, at + 1)) as string;
      return at + 1;
    } catch {
      return BROKEN;
    }
  }

  private word(bytes: Buffer, at: number, end: number): number {
    const word = WORD_BY_INITIAL[bytes[at]];
    if (word === undefined || at + word.bytes.length > end) return BROKEN;
    const { length } = word.bytes;
    for (let i = 1; i < length; i++) if (bytes[at + i] !== word.bytes[i]) return BROKEN;
    this.copyable &&= word.standard;
    this.cells.add(word.kind, at, at + length);
    return at + length;
  }

  private nested(bytes: Buffer, start: number, end: number): number {
    let depth = 0;
    for (let at = start; at >= 0 && at < end;) {
      const byte = bytes[at];
      at = byte === QUOTE ? this.string(bytes, at, end) : at + 1;
      if (byte < SPACE) this.copyable = false;
      if ((byte === OPEN_BRACE || byte === OPEN_BRACKET) && ++depth >= MAX_NESTING) return DEEP;
      if ((byte === CLOSE_BRACE || byte === CLOSE_BRACKET) && --depth === 0) {
        this.cells.add(NESTED, start, at);
        return isJson(bytes.toString('utf8', start, at)) ? at : BROKEN;
      }
    }
    return BROKEN;
  }
}

function skipNumber(bytes: Buffer, start: number, end: number): number {
  const first = bytes[start] === MINUS ? start + 1 : start;
  let at = skipDigits(bytes, first, end);
  if (at === first || (bytes[first] === ZERO && at > first + 1)) return BROKEN;
  if (at < end && bytes[at] === DOT) {
    const fraction = at + 1;
    if ((at = skipDigits(bytes, fraction, end)) === fraction) return BROKEN;
  }
  if (at < end && isExponent(bytes[at])) {
    const power = bytes[at + 1] === MINUS || bytes[at + 1] === PLUS ? at + 2 : at + 1;
    if ((at = skipDigits(bytes, power, end)) === power) return BROKEN;
  }
  return at;
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function broken(bytes: Buffer, at: number, end: number): Fault {
  const rest = bytes.toString('utf8', at, Math.min(end, at + 256));
  const place = at < end ? `at ${excerpt(rest)}` : 'because it ends too soon';
  return { code: 'bad_json', reason: `The record is not valid JSON ${place}. Mend it.` };
}
