import { viewOf } from '../../src/util/bytes.js';
import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  isSpace,
  LF,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  skipSpace,
  trimEnd,
} from './ascii.js';
import { type Frame, type Framer, skipMark } from './framer.js';
import { findStringStop } from './words.js';

const UNFINISHED = -1;
const DAMAGED = -2;

/** The elements of a JSON array, or objects that simply follow each other, in any layout. */
export class JsonFramer implements Framer {
  readonly unit = 'row';
  private viewed: Buffer = Buffer.alloc(0);
  private view = viewOf(this.viewed);

  frame(bytes: Buffer, from: number, final: boolean, frame: Frame): boolean {
    let start = skipMark(bytes, from);
    while (start < bytes.length && isSeparator(bytes[start])) start++;
    if (start > from) return frame.set(start, start, start, 0);
    if (bytes !== this.viewed) this.view = viewOf((this.viewed = bytes));
    const { view } = this;
    let next =
      bytes[start] === OPEN_BRACE ? objectEnd(bytes, view, start) : scalarEnd(bytes, view, start);
    if (next === DAMAGED) next = bytes.indexOf(this.boundary(bytes, start), start + 1);
    if (next < 0 && !final) return false;
    if (next < 0) next = bytes.length;
    return frame.set(start, trimEnd(bytes, start, next), next, 1);
  }

  /** The next element is taken to open as this one does: with a brace and the same first key. */
  boundary(bytes: Buffer, from: number): Uint8Array {
    const quote = skipSpace(bytes, from + 1, bytes.length);
    const opening = bytes.subarray(from, Math.min(quote + 64, bytes.length));
    const keyed = bytes[from] === OPEN_BRACE && bytes[quote] === QUOTE;
    const close = keyed ? opening.indexOf(QUOTE, quote - from + 1) : -1;
    const whole = close > 0 && !opening.subarray(0, close).includes(COLON);
    return new Uint8Array(whole ? opening.subarray(0, close + 1) : [OPEN_BRACE]);
  }
}

function isSeparator(byte: number): boolean {
  return byte === COMMA || byte === OPEN_BRACKET || byte === CLOSE_BRACKET || isSpace(byte);
}

/** The offset after the string that opens at `at`. No string holds a line break. */
function stringEnd(view: DataView, at: number): number {
  const end = view.byteLength;
  for (at++; (at = findStringStop(view, at, end)) < end; at++) {
    const byte = view.getUint8(at);
    if (byte === QUOTE) return at + 1;
    if (byte === LF) return DAMAGED;
    if (byte === BACKSLASH) at++;
  }
  return UNFINISHED;
}

/** Notices lost quotes and braces, which would otherwise swallow every element after them. */
function objectEnd(bytes: Buffer, view: DataView, start: number): number {
  let depth = 1;
  let previous = OPEN_BRACE;
  for (let at = start + 1; at < bytes.length; at++) {
    const byte = bytes[at];
    if (isSpace(byte)) continue;
    const closes = byte === CLOSE_BRACE || byte === CLOSE_BRACKET;
    if (previous === QUOTE && !closes && byte !== COLON && byte !== COMMA) return DAMAGED;
    if (byte === QUOTE) {
      const after = stringEnd(view, at);
      if (after < 0) return after;
      at = after - 1;
    } else if (closes) {
      if (--depth === 0) return at + 1;
    } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (depth++ === 1 && previous !== COLON) return byte === OPEN_BRACE ? at : DAMAGED;
    }
    previous = byte;
  }
  return UNFINISHED;
}

function scalarEnd(bytes: Buffer, view: DataView, start: number): number {
  if (bytes[start] === QUOTE) return stringEnd(view, start);
  for (let at = start + 1; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === COMMA || byte === CLOSE_BRACKET || byte === OPEN_BRACE || byte === LF) return at;
  }
  return UNFINISHED;
}
