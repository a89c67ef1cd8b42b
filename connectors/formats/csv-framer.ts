import { CR, isSpace, LF, QUOTE } from './ascii.js';
import { hasNumbersAt } from './csv-header.js';
import { closingQuote, skipPadding } from './csv-parser.js';
import { type Frame, type Framer, skipMark } from './framer.js';
import { MAX_RECORD_BYTES, MAX_ROW_LINES } from './limits.js';

const UNFINISHED = -1;

/**
 * One row to a line, or to several where a quoted cell holds line breaks. Lines are joined only if
 * that makes a well-formed row of the header's width, and they are not each a row already. So a
 * stray quote costs at most its own line.
 */
export class CsvFramer implements Framer {
  readonly unit = 'line';
  /** `searched` has no quote from `searchedFrom` up to `quote`, so those lines need no scan. */
  private searched: Buffer | undefined;
  private searchedFrom = 0;
  private quote = 0;

  constructor(
    private readonly delimiter: number,
    private readonly newline: number,
    private readonly width?: number,
    private readonly numeric?: readonly number[],
  ) {}

  frame(bytes: Buffer, from: number, final: boolean, frame: Frame): boolean {
    const start = skipMark(bytes, from);
    const firstEnd = this.lineEnd(bytes, start, final);
    if (firstEnd === UNFINISHED) return false;
    let end = firstEnd;
    if (this.nextQuote(bytes, start) < firstEnd) {
      end = this.rowEnd(bytes, start, firstEnd, final);
      if (end === UNFINISHED) return false;
    }
    const ended = end < bytes.length ? 1 : 0;
    const next = end + ended;
    const lines = this.countLines(bytes, firstEnd, end) + ended;
    while (end > start && bytes[end - 1] === CR) end--;
    let filled = start;
    while (filled < end && (bytes[filled] === this.delimiter || isSpace(bytes[filled]))) filled++;
    const first = bytes[start] === LF ? start + 1 : start;
    return frame.set(filled === end ? end : first, end, next, lines);
  }

  boundary(): Uint8Array {
    return Uint8Array.of(this.newline);
  }

  private lineEnd(bytes: Buffer, from: number, final: boolean): number {
    const found = bytes.indexOf(this.newline, from);
    return found >= 0 ? found : final ? bytes.length : UNFINISHED;
  }

  private nextQuote(bytes: Buffer, from: number): number {
    if (bytes !== this.searched || from < this.searchedFrom || from > this.quote) {
      const found = bytes.indexOf(QUOTE, from);
      this.searched = bytes;
      this.searchedFrom = from;
      this.quote = found < 0 ? bytes.length : found;
    }
    return this.quote;
  }

  private rowEnd(bytes: Buffer, start: number, firstEnd: number, final: boolean): number {
    const { delimiter } = this;
    const tooLong = (end: number): boolean =>
      end - start > MAX_RECORD_BYTES || this.countLines(bytes, firstEnd, end) >= MAX_ROW_LINES;
    let end = firstEnd;
    let cells = 0;
    for (let at = start; at <= end; at++, cells++) {
      at = skipPadding(bytes, at, end, delimiter);
      if (at === end || bytes[at] !== QUOTE) {
        while (at < end && bytes[at] !== delimiter) at++;
        continue;
      }
      const close = closingQuote(bytes, at + 1, bytes.length);
      if (close > end) end = this.lineEnd(bytes, close, final);
      if (close < 0 || end === UNFINISHED) {
        return final || tooLong(bytes.length) ? firstEnd : UNFINISHED;
      }
      at = skipPadding(bytes, close + 1, end, delimiter);
      while (at < end && bytes[at] === CR) at++;
      if (at < end && bytes[at] !== delimiter) return firstEnd;
    }
    if (end === firstEnd || cells !== (this.width ?? cells) || tooLong(end)) return firstEnd;
    return this.areRows(bytes.toString('utf8', start, end), cells) ? firstEnd : end;
  }

  /**
   * Whether lines that two quotes would join are rows in their own right, and the quotes strays. Text
   * seldom has tabs, but often commas, so rows parted by those must show more than their width.
   */
  private areRows(text: string, width: number): boolean {
    const { numeric } = this;
    if (!numeric || width < 2) return false;
    const delimiter = String.fromCharCode(this.delimiter);
    const lines = text.split(String.fromCharCode(this.newline)).filter((line) => line.trim());
    const isRow = lines.map((line) => {
      const cells = line.split(delimiter);
      if (cells.length !== width) return false;
      if (numeric.length > 0) return hasNumbersAt(cells, numeric);
      return delimiter === '\t' || cells.every((cell) => /^"?[^\s"]/.test(cell));
    });
    const rows = isRow.filter(Boolean).length;
    const isShown = numeric.length > 0 || delimiter === '\t' || rows > 2 || /\d"/.test(text);
    return isShown && isRow[0] && isRow.at(-1)! && rows * 2 > lines.length;
  }

  /** Stops counting at the limit, past which the number does not matter. */
  private countLines(bytes: Buffer, from: number, end: number): number {
    let lines = 0;
    for (let at = from; at < end && lines < MAX_ROW_LINES; at++) {
      if (bytes[at] === this.newline) lines++;
    }
    return lines;
  }
}
