import { QUOTE, SPACE, TAB } from './ascii.js';
import { BARE, type CellParser, Cells } from './cells.js';
import type { Fault } from './decoder.js';
import type { NumberStyle } from '../../src/batch/numerals.js';
import { findByte } from './words.js';

export interface CsvDialect {
  readonly delimiter: string;
  readonly numbers: NumberStyle;
  /** A name for each cell of a row. An empty one marks a margin, which holds no values. */
  readonly names: readonly string[];
  /** The cells that hold numbers. If it is absent, quotes are trusted wherever they make a whole row. */
  readonly numeric?: readonly number[];
}

const BAD_QUOTE: Fault = {
  code: 'bad_quote',
  reason:
    'A quoted cell is not closed where it should be. Close it, and double any quote inside it.',
};

/** The quote that closes a cell whose text begins at `at`, or -1. */
export function closingQuote(bytes: Buffer, at: number, end: number): number {
  for (; at < end; at++) {
    if (bytes[at] === QUOTE && (++at === end || bytes[at] !== QUOTE)) return at - 1;
  }
  return -1;
}

function isPadding(byte: number, delimiter: number): boolean {
  return byte <= 0x20 && (byte === SPACE || byte === TAB) && byte !== delimiter;
}

export function skipPadding(bytes: Buffer, at: number, end: number, delimiter: number): number {
  while (at < end && isPadding(bytes[at], delimiter)) at++;
  return at;
}

/** Splits a row into cells, without the padding around them. Returns false for a broken quote. */
export function splitRow(
  bytes: Buffer,
  at: number,
  end: number,
  delimiter: number,
  cells: Cells,
): boolean {
  cells.begin(bytes);
  for (; at <= end; at++) {
    const special = at < end && bytes[at] <= QUOTE;
    if (special) at = skipPadding(bytes, at, end, delimiter);
    const start = at;
    if (special && at < end && bytes[at] === QUOTE) {
      const close = closingQuote(bytes, at + 1, end);
      const after = skipPadding(bytes, close + 1, close < 0 ? 0 : end, delimiter);
      if (close >= 0 && (after === end || bytes[after] === delimiter)) {
        addQuoted(bytes, start + 1, close, cells);
        at = after;
        continue;
      }
      // Tab-separated files often have no quoting at all, and then a quote is ordinary text.
      if (delimiter !== TAB) return false;
    }
    at = findByte(cells.view, at, end, delimiter);
    let stop = at;
    while (stop > start && isPadding(bytes[stop - 1], delimiter)) stop--;
    cells.add(BARE, start, stop);
  }
  return true;
}

function addQuoted(bytes: Buffer, start: number, end: number, cells: Cells): void {
  if (findByte(cells.view, start, end, QUOTE) === end) cells.add(BARE, start, end);
  else cells.addUnescaped(BARE, bytes.toString('utf8', start, end).replaceAll('""', '"'));
}

export class CsvParser implements CellParser {
  readonly cells = new Cells();
  readonly copyable = false;
  readonly numbers: NumberStyle;
  readonly header: readonly string[];
  readonly delimiter: number;
  private readonly names: readonly string[];
  /** The cells that a row must have: all but the margin on the right. */
  private readonly width: number;

  constructor({ delimiter, numbers, names }: CsvDialect) {
    this.delimiter = delimiter.charCodeAt(0);
    this.numbers = numbers;
    this.names = names;
    this.header = names.filter((name) => name !== '');
    this.width = names.findLastIndex((name) => name !== '') + 1;
    this.cells.names.push(...this.header);
  }

  parse(bytes: Buffer, start: number, end: number): Fault | undefined {
    const { cells, width } = this;
    if (!splitRow(bytes, start, end, this.delimiter, cells)) return BAD_QUOTE;
    const { count } = cells;
    if (count === width && count === this.header.length) return undefined;
    if (count >= width && this.dropMargins()) return undefined;
    const sizes = `The row has ${count} ${count === 1 ? 'cell' : 'cells'}, but the header names ${this.header.length}.`;
    return count < width
      ? { code: 'short_row', reason: `${sizes} Give it a cell for each column, even if empty.` }
      : { code: 'long_row', reason: `${sizes} Quote any cell that holds the delimiter.` };
  }

  separators(): Uint8Array[] | undefined {
    const { names, header, delimiter } = this;
    if (header.length !== names.length) return undefined;
    const none = Uint8Array.of();
    return [none, ...header.slice(1).map(() => Uint8Array.of(delimiter)), none];
  }

  /** Removes the cells that have no name. Returns false if one of them holds a value. */
  private dropMargins(): boolean {
    const { cells } = this;
    const { count } = cells;
    cells.count = 0;
    for (let cell = 0; cell < count; cell++) {
      const [start, end] = [cells.start(cell), cells.end(cell)];
      if (!this.names[cell]) {
        if (start !== end) return false;
      } else if (start < 0) cells.addUnescaped(BARE, cells.text(cell));
      else cells.add(BARE, start, end);
    }
    return true;
  }
}
