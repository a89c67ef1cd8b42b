import { amountOf, CLOCK } from '../../src/batch/amounts.js';
import { isClearMajority } from '../../src/batch/number-counts.js';
import { InputError } from '../../src/errors.js';
import { Cells } from './cells.js';
import { CsvFramer } from './csv-framer.js';
import { beginsWithData, firstRowOf, numericCells } from './csv-header.js';
import { type CsvDialect, splitRow } from './csv-parser.js';
import { excerpt } from './decoder.js';
import { Frame } from './framer.js';
import { MAX_COLUMNS, SAMPLE } from './limits.js';
import { type DecimalMark, type NumberStyle, numeralOf } from '../../src/batch/numerals.js';
import type { Schema } from './schema.js';

/** The start of a text file, as UTF-8. */
export interface TextHead {
  readonly name: string;
  readonly bytes: Buffer;
  /** Whether these bytes are all there will be. */
  readonly final: boolean;
  readonly newline: number;
  /** That of the file that was read before, of which this may be a further part. */
  readonly earlier?: CsvDialect;
  /** Set for text that is known to have no stray quotes. */
  readonly trustsQuotes?: boolean;
}

/** A place in the input: the bytes before it, and the lines or rows that they complete. */
export interface Place {
  readonly offset: number;
  readonly units: number;
}

export interface CsvOptions {
  /** One ASCII character. By default a comma, tab, semicolon or bar, whichever fits the file. */
  readonly delimiter?: string;
  /** By default, the mark that the leading rows show. */
  readonly decimal?: DecimalMark;
  /** Whether the first row names the columns. By default it does, unless it is like the rows below. */
  readonly header?: boolean;
  /** Whether pandas' index is a column like any other. By default it is no feature, and is not read from Parquet or Arrow. */
  readonly keepIndex?: boolean;
}

interface Row {
  readonly cells: readonly string[];
  readonly before: Place;
  readonly after: Place;
}

const DELIMITERS = [',', '\t', ';', '|'];
const ROWS_FOR_DELIMITER = 100;
const MAX_TITLE_ROWS = 40;

/** The dialect, and where the data starts. Undefined until a header and a row are in sight. */
export function detectCsv(
  given: TextHead,
  options: CsvOptions,
  schema: Schema,
): { dialect: CsvDialect; start: Place } | undefined {
  const head = { ...given, trustsQuotes: given.trustsQuotes ?? schema.isFirstRelease };
  const declared = /^\ufeff?"?sep=([\t -~])"?[,;]*[\r\n]/i.exec(head.bytes.toString('utf8', 0, 64));
  const delimiter = options.delimiter ?? declared?.[1] ?? likeliestDelimiter(head);
  const rows = rowsOf(head, delimiter, SAMPLE.records).filter(
    (row) => !declared || row.before.units > 0,
  );
  const table = rows.map(({ cells }) => cells);
  const index = options.header === false || beginsWithData(table, schema) ? 0 : headerIndex(rows);
  if (rows.length < index + (head.final ? 1 : 2)) return undefined;
  const header = rows[index];
  const place = `${head.name}, line ${header.before.units + 1}`;
  if (header.cells.length > MAX_COLUMNS) {
    throw new InputError(
      `${place}: the header has ${header.cells.length} columns, and the limit is ${MAX_COLUMNS}. Check the delimiter, or use libsvm for data this wide.`,
    );
  }
  const { log } = schema;
  if (index > 0) log.info(`${place} is taken as the header; the text above it is skipped.`);
  const earlier = head.earlier?.delimiter === delimiter ? head.earlier : undefined;
  const first = firstRowOf(table.slice(index), options.header, earlier?.names, schema);
  if (first === 'data' && options.header === undefined) {
    log.warn(
      `${place} is like the rows below it, so it is read as data, and columns are named column1, column2… If it is a header, give --header.`,
      'no_header',
    );
  }
  if (first === 'continuation')
    log.info(
      `${head.name} has no header, so it takes that of the file before it. If it has one, give --header.`,
    );
  const data = rows.slice(first === 'header' ? index + 1 : index);
  const start = first === 'header' ? header.after : header.before;
  const continued = first === 'continuation' ? earlier : undefined;
  const written = first === 'header' ? header.cells : header.cells.map(() => '');
  const names = continued?.names ?? columnNames(written, data, schema);
  if (first === 'header' && !options.keepIndex && !schema.isFirstRelease)
    noteIndex(written, names, data, schema);
  const settled = continued?.numbers === 'either' ? undefined : continued?.numbers;
  const numbers =
    options.decimal ?? settled ?? numberStyle(head.name, delimiter, data, names, schema);
  if (head.trustsQuotes) return { dialect: { delimiter, numbers, names }, start };
  const numeric = continued?.numeric ?? numericCells(data.map(({ cells }) => cells));
  return { dialect: { delimiter, numbers, names, numeric }, start };
}

function rowsOf(head: TextHead, delimiter: string, most: number): Row[] {
  const { bytes, final, newline } = head;
  const byte = delimiter.charCodeAt(0);
  const [framer, frame, cells] = [
    new CsvFramer(byte, newline, undefined, head.trustsQuotes ? undefined : []),
    new Frame(),
    new Cells(),
  ];
  const rows: Row[] = [];
  let before: Place = { offset: 0, units: 0 };
  while (rows.length < most && before.offset < bytes.length) {
    if (!framer.frame(bytes, before.offset, final, frame)) {
      // Like the end of the file, the end of the head shows an open quote to be a stray one.
      if (rows.length === 0 || bytes.indexOf(newline, before.offset) < 0) break;
      framer.frame(bytes, before.offset, true, frame);
    }
    const after = { offset: frame.next, units: before.units + frame.units };
    if (frame.end > frame.start) {
      const texts = splitRow(bytes, frame.start, frame.end, byte, cells)
        ? Array.from({ length: cells.count }, (_, cell) => cells.text(cell))
        : bytes.toString('utf8', frame.start, frame.end).split(delimiter);
      rows.push({ cells: texts.map((text) => text.trim()), before, after });
    }
    before = after;
  }
  return rows;
}

/** The delimiter that splits the most rows as it splits a header of names. */
function likeliestDelimiter(head: TextHead): string {
  const scores = DELIMITERS.map((delimiter) => {
    const rows = head.bytes.includes(delimiter) ? rowsOf(head, delimiter, ROWS_FOR_DELIMITER) : [];
    const index = headerIndex(rows);
    const header = rows.at(index)?.cells ?? [];
    if (header.length < 2) return 0;
    const alike = rows.filter(({ cells }) => cells.length === header.length).length;
    const joined = header.some((cell) => /[\t;]/.test(cell));
    const named = !joined && !header.some(isNumeral);
    return alike / rows.length + (named ? 0.5 : 0) + (joined ? 0 : 0.5) + (index > 0 ? 0 : 0.25);
  });
  return DELIMITERS[scores.indexOf(Math.max(...scores))];
}

/** The header is the first row that is as wide as the table and mostly filled. Titles are not. */
function headerIndex(rows: readonly Row[]): number {
  const filled = rows.map(({ cells }) => cells.filter((cell) => cell !== '').length);
  const width = median(rows.map(({ cells }) => cells.findLastIndex((cell) => cell !== '') + 1));
  const usual = median(filled);
  const index = rows.findIndex(({ cells }, i) => cells.length >= width && filled[i] * 2 > usual);
  if (index <= 0 || index > MAX_TITLE_ROWS) return 0;
  // A header that lacks one name is still a better header than the data below it.
  const above = filled[index - 1] >= filled[index] - 1 && rows[index].cells.some(isNumeral);
  return above ? index - 1 : index;
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

function isNumeral(text: string): boolean {
  return numeralOf(text, 'either') !== undefined;
}

/** Distinct names. One that differs only in case from an earlier file's column is that column. */
function columnNames(header: readonly string[], data: readonly Row[], schema: Schema): string[] {
  const written = new Set(header);
  const earlier = schema.fields.map(({ name }) => name).filter((name) => !written.has(name));
  const byLowerCase = new Map(earlier.map((name) => [name.toLowerCase(), name]));
  const used = new Set<string>();
  return header.map((cell, index) => {
    if (cell === '' && !data.some(({ cells }) => cells[index])) return '';
    const known = schema.has(cell) ? cell : byLowerCase.get(cell.toLowerCase());
    const base = known ?? (cell || `column${index + 1}`);
    let name = base;
    for (let copy = 2; used.has(name) || (name !== cell && written.has(name)); copy++) {
      name = `${base}_${copy}`;
    }
    used.add(name);
    if (cell && name !== base)
      schema.log.warn(`A second column "${cell}" is read as "${name}".`, 'duplicate_column');
    return name;
  });
}

/** pandas and R write their rows' numbers under no name, which pandas then reads as `Unnamed: 0`. */
function noteIndex(
  header: readonly string[],
  names: readonly string[],
  data: readonly Row[],
  schema: Schema,
): void {
  header.forEach((cell, place) => {
    const name = names[place];
    const isUnnamed = (cell === '' && place === 0) || /^Unnamed: 0(\.\d+)*$/.test(cell);
    if (!isUnnamed || name === '' || schema.isNamed(name)) return;
    const numbers = data.map(({ cells }) => cells[place]).filter((text) => /^\d+$/.test(text));
    const isIndex =
      isClearMajority(numbers.length, data.length) && 2 * new Set(numbers).size > numbers.length;
    if (isIndex && schema.addIndex(name))
      schema.log.info(
        `Column "${name}" is taken as pandas' index, so it is no feature. To learn from it, give --keep-index.`,
      );
  });
}

/** The decimal mark shown by numbers that can be read in only one way, such as 1,5 or 1,234.5. */
function numberStyle(
  file: string,
  delimiter: string,
  data: readonly Row[],
  names: readonly string[],
  schema: Schema,
): NumberStyle {
  const votes = { '.': 0, ',': 0 };
  let doubtful: { text: string; line: number } | undefined;
  const numeric = names.map((name) => ['number', 'unknown'].includes(schema.get(name).type));
  for (const { cells, before } of data) {
    cells.forEach((cell, index) => {
      if (!numeric[index] || !/\d[.,]\d/.test(cell)) return;
      const amount = schema.isFirstRelease ? undefined : amountOf(cell);
      const text = amount && amount.unit !== CLOCK ? amount.digits : cell;
      const [point, comma] = [numeralOf(text, '.'), numeralOf(text, ',')];
      if (point && comma) doubtful ??= { text, line: before.units + 1 };
      else if (point ?? comma) votes[point ? '.' : ',']++;
    });
  }
  // Where commas part the cells, decimal commas are so rare that one stray must not decide.
  if (delimiter === ',') return votes[','] > Math.max(1, votes['.']) ? ',' : '.';
  if (votes['.'] !== votes[',']) return votes['.'] > votes[','] ? '.' : ',';
  if (!doubtful) return 'either';
  if (delimiter !== ';' && doubtful.text.includes('.')) return '.';
  throw new InputError(
    `${file}, line ${doubtful.line}: ${excerpt(doubtful.text)} may have decimals or grouped thousands. Name the decimal mark with --decimal . or --decimal ,`,
  );
}
