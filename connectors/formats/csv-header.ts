// Whether the first row of a table names its columns, or is data.
import { amountOf } from '../../src/batch/amounts.js';
import { isMissingMark, isMissingWord, numeralOf } from '../../src/batch/numerals.js';
import { MAX_COLUMNS } from './limits.js';
import type { Schema } from './schema.js';
import { parseTime } from './time.js';

type Table = readonly (readonly string[])[];

/** `continuation` is data in a further part of a table whose header was in an earlier file. */
export type FirstRow = 'header' | 'data' | 'continuation';

/** So many rows below the first are compared with it. */
const COMPARED_ROWS = 100;

/** Most cells are such, and need no closer look. */
const PLAIN_NUMBER = /^-?\d+(?:\.\d+)?$/;

const isBlank = (text: string): boolean =>
  !PLAIN_NUMBER.test(text) && (isMissingWord(text) || isMissingMark(text));
const isNumber = (text: string): boolean => PLAIN_NUMBER.test(text) || amountOf(text) !== undefined;
const isTime = (text: string): boolean =>
  !Number.isNaN(parseTime(text, 'dmy')) || !Number.isNaN(parseTime(text, 'mdy'));

/** Whether a cell could stand in a column of numbers. */
function mayBeNumber(text: string): boolean {
  return isNumber(text) || isBlank(text);
}

/** Whether a row has a number in one of these cells, and nothing else in the others. */
export function hasNumbersAt(cells: readonly string[], places: readonly number[]): boolean {
  const texts = places.map((place) => cells[place] ?? '');
  return texts.some(isNumber) && texts.every(mayBeNumber);
}

/** The columns that hold numbers. */
export function numericCells(rows: Table): number[] {
  return cellsWith(isNumber, rows);
}

/** `earlier` has the names in the file before this one. */
export function firstRowOf(
  table: Table,
  told: boolean | undefined,
  earlier: readonly string[] | undefined,
  schema: Schema,
): FirstRow {
  if (told !== undefined) return told ? 'header' : 'data';
  const [first] = table;
  if (schema.isFirstRelease) return isOnlyNumbers(first) ? 'data' : 'header';
  if (earlier?.length === first.length && continues(table, earlier, schema)) return 'continuation';
  if (first.some((cell) => schema.isNamed(cell)) || isCounting(first)) return 'header';
  const isNamedByPlace = first.some((cell, i) => cell !== '' && schema.isNamed(`column${i + 1}`));
  return isNamedByPlace || isOnlyNumbers(first) || isLikeRest(table) ? 'data' : 'header';
}

/** Whether the very first row is data, which however few cells it fills is then not a title. */
export function beginsWithData(table: Table, schema: Schema): boolean {
  if (schema.isFirstRelease || table.length < 2 || !isLikeRest(table)) return false;
  const rest = table.slice(1, COMPARED_ROWS);
  // Under a title that happens to be a number, the header is still to come.
  const isHeaderBelow = numericCells(rest).some((cell) =>
    rest.slice(0, 5).some((cells) => !mayBeNumber(cells[cell] ?? '')),
  );
  return table[0].length === table[1].length && !isHeaderBelow;
}

/** Whether the first row has numbers or times wherever the rows below do. */
function isLikeRest([first, ...rest]: Table): boolean {
  if (!first.some((text) => isNumber(text) || isTime(text))) return false;
  const checked = [isNumber, isTime].flatMap((fits) =>
    cellsWith(fits, rest)
      .filter((cell) => !isBlank(first[cell] ?? ''))
      .map((cell) => fits(first[cell])),
  );
  return checked.length > 0 && checked.every(Boolean);
}

function continues(table: Table, names: readonly string[], schema: Schema): boolean {
  const [first, ...rest] = table;
  const known = new Set(names.map((name) => name.toLowerCase()));
  const repeated = first.filter((cell) => cell !== '' && known.has(cell.toLowerCase()));
  if (repeated.length * 2 >= first.length) return false;
  const checked = names.flatMap((name, cell) => {
    const { type } = schema.get(name);
    if ((type !== 'number' && type !== 'time') || isBlank(first[cell])) return [];
    return isNumber(first[cell]) || (type === 'time' && isTime(first[cell]));
  });
  if (checked.length > 0) return checked.every(Boolean);
  // With only text to go by: a name does not come again in its own column, as a category does.
  return first.some((text, cell) => text !== '' && rest.some((cells) => cells[cell] === text));
}

function cellsWith(fits: (text: string) => boolean, table: Table): number[] {
  const rows = table.slice(0, COMPARED_ROWS);
  const width = Math.max(0, ...rows.map((cells) => cells.length));
  return Array.from({ length: Math.min(width, MAX_COLUMNS) }, (_, cell) => cell).filter((cell) => {
    let fitting = 0;
    let others = 0;
    for (const { [cell]: text = '' } of rows) {
      if (fits(text)) fitting++;
      else if (!isBlank(text) && ++others * 4 > rows.length) return false;
    }
    return fitting > 4 * others;
  });
}

function isOnlyNumbers(cells: readonly string[]): boolean {
  const areNumbers = cells.every((cell) => cell === '' || numeralOf(cell, 'either') !== undefined);
  return areNumbers && !isCounting(cells);
}

/** Frames written from pandas without column names have the header 0, 1, 2… */
function isCounting(cells: readonly string[]): boolean {
  return cells.every((cell, i) => cell === '' || cell === `${i}` || cell === `${i - 1}`);
}
