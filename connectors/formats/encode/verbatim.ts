import type { Batch } from '../../../src/batch/batch.js';
import { bufferOf, viewOf } from '../../../src/util/bytes.js';
import {
  COMMA,
  DOT,
  isExponent,
  MINUS,
  PLUS,
  QUOTE,
  SEMICOLON,
  skipDigits,
  SPACE,
  ZERO,
} from '../ascii.js';
import type { ByteWriter } from './byte-writer.js';
import type { CellWriter } from './cells.js';

/** A column's cells in the records that they were read from. */
interface Written {
  readonly syntax: 'csv' | 'json';
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly spans: Int32Array;
  /** Writes the cells whose text is known with `copy`, unless that declines, and the rest by value. */
  writer(copy: (out: ByteWriter, start: number, end: number) => boolean): CellWriter;
}

/**
 * Writes the leading cells of a CSV row by copying the row that they were read from, where that gives
 * the same bytes as writing each. It returns how many cells it wrote.
 */
export function rowCopier(
  { origin, columns }: Batch,
  header: readonly string[],
  delimiter: number,
): (out: ByteWriter, row: number) => number {
  const read = origin?.verbatim ? origin.csvRows : undefined;
  const leading = [...columns.keys()].slice(0, read?.columns);
  if (read?.delimiter !== delimiter || leading.some((name, place) => name !== header[place]))
    return () => 0;
  const { rows, records } = origin!;
  const { bytes, starts, ends } = records.raw!;
  const view = viewOf(bytes);
  return (out, row) => {
    const record = rows[row];
    if (read.plain[record] === 0) return 0;
    out.copy(view, starts[record], ends[record]);
    return read.columns;
  };
}

/** Writes a column to CSV as it was read, if the batch asks for that, and otherwise `byValue`. */
export function verbatimCsv(batch: Batch, name: string, byValue: CellWriter): CellWriter {
  const column = batch.column(name);
  const written = column && writtenIn(batch, name, byValue);
  if (!written) return byValue;
  const { bytes, view } = written;
  const asRead = written.writer((out, start, end) => {
    if (start === end) return false;
    let needsQuotes = false;
    for (let at = start; at < end; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) return false;
      needsQuotes ||= byte === COMMA || byte === SEMICOLON || byte < SPACE;
    }
    needsQuotes ||= bytes[start] === SPACE || bytes[end - 1] === SPACE;
    if (needsQuotes) out.byte(QUOTE);
    out.copy(view, start, end);
    if (needsQuotes) out.byte(QUOTE);
    return true;
  });
  // Text is its own spelling, and has to be kept from running as a formula. But a cell such as `NA`
  // that came before the column had a type is missing, whatever type the column then took.
  if (column.kind === 'text')
    return (out, row) => (column.codes[row] < 0 ? asRead : byValue)(out, row);
  if (column.kind === 'object')
    return (out, row) => (column.values[row] === null ? asRead : byValue)(out, row);
  return asRead;
}

/**
 * The same for JSON. A number from CSV stays a number, so one that JSON cannot spell as it was, such
 * as `+5` or `1,5`, is written by its value and reported to `respelled`.
 */
export function verbatimJson(
  batch: Batch,
  name: string,
  byValue: CellWriter,
  respelled: (text: string) => void,
): CellWriter {
  const written = writtenIn(batch, name, byValue);
  if (!written) return byValue;
  const { bytes, view, syntax } = written;
  if (syntax === 'json') {
    return written.writer((out, start, end) => {
      const quotes = Number(bytes[start - 1] === QUOTE);
      if (start === end && !quotes) return false;
      // A nested value may have been spread over several lines.
      for (let at = start; at < end; at++) if (bytes[at] < SPACE) return false;
      out.copy(view, start - quotes, end + quotes);
      return true;
    });
  }
  if (batch.column(name)?.kind !== 'number') return byValue;
  let reported = false;
  const checked = written.writer((out, start, end) => {
    if (isJsonNumber(bytes, start, end)) {
      out.copy(view, start, end);
      return true;
    }
    const text = reported ? '' : bytes.toString('utf8', start, end);
    if (/\d/.test(text)) {
      reported = true;
      respelled(text);
    }
    return false;
  });
  const { rows, csvRows } = batch.origin!;
  if (!csvRows) return checked;
  const { plain } = csvRows;
  const { spans } = written;
  return (out, row) => {
    const record = rows[row];
    const start = spans[2 * record];
    const end = spans[2 * record + 1];
    if (plain[record] === 0 || start === end) return checked(out, row);
    // A plain row's numbers differ from JSON's only by leading zeros.
    const first = start + Number(bytes[start] === MINUS);
    if (first + 1 < end && bytes[first + 1] !== DOT && bytes[first] === ZERO) checked(out, row);
    else out.copy(view, start, end, bytes.length);
  };
}

function writtenIn({ origin }: Batch, name: string, byValue: CellWriter): Written | undefined {
  const cells = origin?.verbatim ? origin.written?.get(name) : undefined;
  const raw = origin?.records.raw?.bytes;
  if (!cells || !raw) return undefined;
  const { syntax, spans } = cells;
  const { rows } = origin;
  return {
    syntax,
    spans,
    bytes: bufferOf(raw),
    view: viewOf(raw),
    writer: (copy) => (out, row) => {
      const at = 2 * rows[row];
      if (spans[at + 1] <= 0 || !copy(out, spans[at], spans[at + 1])) byValue(out, row);
    },
  };
}

function isJsonNumber(bytes: Buffer, start: number, end: number): boolean {
  const first = bytes[start] === MINUS ? start + 1 : start;
  let at = skipDigits(bytes, first, end);
  if (at === first || (bytes[first] === ZERO && at > first + 1)) return false;
  if (at < end && bytes[at] === DOT) {
    const fraction = at + 1;
    at = skipDigits(bytes, fraction, end);
    if (at === fraction) return false;
  }
  if (at === end) return true;
  if (!isExponent(bytes[at])) return false;
  const digits = bytes[at + 1] === MINUS || bytes[at + 1] === PLUS ? at + 2 : at + 1;
  return digits < end && skipDigits(bytes, digits, end) === end;
}
