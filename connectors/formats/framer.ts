import { isSpace, skipSpace, trimEnd } from './ascii.js';

/** One stretch of input. A framer fills the same instance each time. */
export class Frame {
  /** The record, without its line ending. If it is empty, the stretch holds no record. */
  start = 0;
  end = 0;
  /** Where the next stretch begins. */
  next = 0;
  /** How many lines or rows the stretch completes. */
  units = 0;

  set(start: number, end: number, next: number, units: number): true {
    this.start = start;
    this.end = end;
    this.next = next;
    this.units = units;
    return true;
  }
}

/** Cuts bytes into records. It keeps no state between records, so reading can resume at any. */
export interface Framer {
  readonly unit: 'line' | 'row';
  /**
   * Finds the stretch that begins at `from`, which is within `bytes`. Returns false if that takes
   * more input, which it never does when `final` says that there is no more. The answer never
   * depends on how much input beyond the stretch is at hand.
   */
  frame(bytes: Buffer, from: number, final: boolean, frame: Frame): boolean;
  /** For a record that cannot be framed, the bytes that mark where framing can start again. */
  boundary(bytes: Buffer, from: number): Uint8Array;
}

/** One record to a line, without the space around it. Lines that begin with `comment` hold none. */
export class LineFramer implements Framer {
  readonly unit = 'line';

  constructor(
    private readonly newline: number,
    private readonly comment = -1,
  ) {}

  frame(bytes: Buffer, from: number, final: boolean, frame: Frame): boolean {
    const found = bytes.indexOf(this.newline, from);
    if (found < 0 && !final) return false;
    const lineEnd = found < 0 ? bytes.length : found;
    let start = skipMark(bytes, from);
    if (isSpace(bytes[start])) start = skipSpace(bytes, start, lineEnd);
    const end = bytes[start] === this.comment ? start : trimEnd(bytes, start, lineEnd);
    return found < 0 ? frame.set(start, end, lineEnd, 0) : frame.set(start, end, found + 1, 1);
  }

  boundary(): Uint8Array {
    return Uint8Array.of(this.newline);
  }
}

/** Skips a byte-order mark, which files that were joined end to end have in the middle too. */
export function skipMark(bytes: Uint8Array, at: number): number {
  return bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf ? at + 3 : at;
}
