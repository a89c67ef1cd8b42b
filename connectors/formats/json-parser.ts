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
  sameBytes,
  skipDigits,
  skipSpace,
  SPACE,
  ZERO,
} from './ascii.js';
import { CellDecoder } from './cell-decoder.js';
import { BARE, type CellParser, Cells, NESTED, NULL, STRING } from './cells.js';
import { type Decoder, excerpt, type Fault } from './decoder.js';
import { MAX_COLUMNS, MAX_NESTING } from './limits.js';
import type { Schema } from './schema.js';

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

/** Scanning methods return the offset after what they read, or one of these. */
const BROKEN = -1;
const DEEP = -2;

class JsonParser implements CellParser {
  readonly cells = new Cells();
  readonly numbers = 'plain';
  copyable = false;
  /** By cell, the bytes from a key's opening quote through its colon, as last seen there. */
  private readonly keys: Uint8Array[] = [];
  /** The text of the string just scanned, if it had escapes. */
  private unescaped: string | undefined;

  parse(bytes: Buffer, start: number, end: number): Fault | undefined {
    this.cells.count = 0;
    let at = skipSpace(bytes, start, end);
    if (at === end || bytes[at] !== OPEN_BRACE) {
      return isJson(bytes.toString('utf8', at, end)) ? NOT_OBJECT : broken(bytes, at, end);
    }
    this.copyable = at === start;
    at = this.skip(bytes, at + 1, end);
    if (at < end && bytes[at] === CLOSE_BRACE) this.copyable = false;
    else {
      for (;;) {
        const member = at;
        at = this.key(bytes, at, end);
        if (at >= 0) at = this.value(bytes, this.skip(bytes, at, end), end);
        if (at < 0) return at === DEEP ? TOO_DEEP : broken(bytes, member, end);
        at = this.skip(bytes, at, end);
        if (at === end || bytes[at] !== COMMA) break;
        at = this.skip(bytes, at + 1, end);
      }
    }
    if (at === end || bytes[at] !== CLOSE_BRACE) return broken(bytes, at, end);
    if (++at === end) return undefined;
    this.copyable = false;
    return skipSpace(bytes, at, end) === end ? undefined : broken(bytes, at, end);
  }

  private skip(bytes: Buffer, at: number, end: number): number {
    while (at < end && bytes[at] === SPACE) at++;
    if (at === end || bytes[at] > SPACE) return at;
    this.copyable = false;
    return skipSpace(bytes, at, end);
  }

  private key(bytes: Buffer, at: number, end: number): number {
    const cell = this.cells.count;
    if (cell < this.keys.length) {
      const key = this.keys[cell];
      if (at + key.length <= end && sameBytes(bytes, at, key, 0, key.length)) {
        return at + key.length;
      }
    }
    const close = at < end && bytes[at] === QUOTE ? this.string(bytes, at, end) : BROKEN;
    if (close < 0) return BROKEN;
    const colon = this.skip(bytes, close, end);
    if (colon === end || bytes[colon] !== COLON) return BROKEN;
    this.cells.names[cell] = this.unescaped ?? bytes.toString('utf8', at + 1, close - 1);
    // A key with space before its colon is never predicted, since the space may be a line break.
    if (cell < MAX_COLUMNS) {
      this.keys[cell] = colon === close ? copyOf(bytes, at, colon + 1) : UNMATCHABLE;
    }
    return colon + 1;
  }

  private value(bytes: Buffer, at: number, end: number): number {
    if (at === end) return BROKEN;
    const first = bytes[at];
    if (first === QUOTE) {
      const close = this.string(bytes, at, end);
      if (this.unescaped === undefined) this.cells.add(STRING, bytes, at + 1, close - 1);
      else this.cells.addUnescaped(STRING, this.unescaped);
      return close;
    }
    if (first === OPEN_BRACE || first === OPEN_BRACKET) return this.nested(bytes, at, end);
    const after = skipNumber(bytes, at, end);
    if (after < 0) return this.word(bytes, at, end);
    this.cells.add(BARE, bytes, at, after);
    return after;
  }

  private string(bytes: Buffer, open: number, end: number): number {
    this.unescaped = undefined;
    let escaped = false;
    for (let at = open + 1; at < end; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) return escaped ? this.unescape(bytes, open, at + 1) : at + 1;
      if (byte < SPACE) break;
      if (byte === BACKSLASH) {
        escaped = true;
        at++;
      }
    }
    return BROKEN;
  }

  private unescape(bytes: Buffer, start: number, end: number): number {
    try {
      this.unescaped = JSON.parse(bytes.toString('utf8', start, end)) as string;
      return end;
    } catch {
      return BROKEN;
    }
  }

  private word(bytes: Buffer, at: number, end: number): number {
    for (const word of WORDS) {
      const after = at + word.bytes.length;
      if (after > end || !sameBytes(bytes, at, word.bytes, 0, word.bytes.length)) continue;
      this.copyable &&= word.standard;
      this.cells.add(word.kind, bytes, at, after);
      return after;
    }
    return BROKEN;
  }

  private nested(bytes: Buffer, start: number, end: number): number {
    let depth = 0;
    for (let at = start; at >= 0 && at < end;) {
      const byte = bytes[at];
      at = byte === QUOTE ? this.string(bytes, at, end) : at + 1;
      if (byte < SPACE) this.copyable = false;
      if ((byte === OPEN_BRACE || byte === OPEN_BRACKET) && ++depth >= MAX_NESTING) return DEEP;
      if ((byte === CLOSE_BRACE || byte === CLOSE_BRACKET) && --depth === 0) {
        this.cells.add(NESTED, bytes, start, at);
        return isJson(bytes.toString('utf8', start, at)) ? at : BROKEN;
      }
    }
    return BROKEN;
  }
}

/** No record of valid UTF-8 has this byte. */
const UNMATCHABLE = Uint8Array.of(0xff);

function copyOf(bytes: Buffer, start: number, end: number): Uint8Array {
  const copy = new Uint8Array(end - start);
  for (let at = start; at < end; at++) copy[at - start] = bytes[at];
  return copy;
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
