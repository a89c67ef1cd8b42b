import { amountOf, numeralOfAmount } from '../../../src/batch/amounts.js';
import type { Batch } from '../../../src/batch/batch.js';
import {
  type Column,
  isNumeric,
  type TextColumn,
  textColumn,
  valueAt,
} from '../../../src/batch/column.js';
import { columnOrPath } from '../../../src/batch/find.js';
import { isMissingMark } from '../../../src/batch/numerals.js';

// A column's kind depends on which rows share its batch: it may be absent, all missing, or of
// mixed types. These readers go by each value alone, so that batch cuts never show in results.

const DECIMAL = /^\s*[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?\s*$/i;
const MISSING = /^\s*(?:na|n\/a|null|[-+]?(?:nan|inf|infinity))?\s*$/i;

/** The named column or path, or one that is missing in every row. */
export function columnIn(batch: Batch, name: string): Column {
  return (
    columnOrPath(batch, name) ?? {
      kind: 'number',
      values: new Float64Array(batch.numRows).fill(NaN),
    }
  );
}

/** The items of an array or typed array. Bytes are not a list. */
export function listIn(value: unknown): ArrayLike<unknown> | undefined {
  if (Array.isArray(value)) return value as unknown[];
  const typed = ArrayBuffer.isView(value) && 'length' in value && !(value instanceof Uint8Array);
  return typed ? (value as Float64Array) : undefined;
}

/** A value as a typed column would give it back: null if missing, and a bigint only if it must be. */
export function normalized(value: unknown): unknown {
  if (typeof value === 'number') return Number.isFinite(value) ? value : null;
  if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) return Number(value);
  return value instanceof Date && Number.isNaN(value.getTime()) ? null : (value ?? null);
}

/** A value as a number: NaN if it is missing, and undefined if it is something else. */
export function numberIn(value: unknown): number | undefined {
  if (value == null) return NaN;
  if (typeof value === 'string') {
    if (!DECIMAL.test(value)) return MISSING.test(value.trim()) ? NaN : undefined;
  } else if (typeof value === 'object' && !(value instanceof Date)) return undefined;
  const number = Number(value);
  return Number.isFinite(number) ? number : NaN;
}

/** Like `numberIn`, where a number is expected: text may also have a unit, or be a mark such as `?`. */
export function writtenNumberIn(value: unknown): number | undefined {
  const number = numberIn(value);
  if (number !== undefined || typeof value !== 'string') return number;
  if (isMissingMark(value)) return NaN;
  const amount = amountOf(value);
  if (!amount) return undefined;
  const numeral = numeralOfAmount(amount, '.') ?? numeralOfAmount(amount, ',');
  return numeral === undefined ? undefined : Number(numeral);
}

/** Each cell as a number, or NaN if it is not one. The result may be the column's own array. */
export function numbersIn(column: Column, numRows: number): Float64Array {
  if (isNumeric(column)) return column.values;
  const numbers = new Float64Array(numRows).fill(NaN);
  if (column.kind === 'text') {
    const entries = column.dictionary.map((text) => numberIn(text) ?? NaN);
    const { codes } = column;
    for (let row = 0; row < numRows; row++) if (codes[row] >= 0) numbers[row] = entries[codes[row]];
  } else if (column.kind === 'object') {
    for (let row = 0; row < numRows; row++) numbers[row] = numberIn(column.values[row]) ?? NaN;
  }
  return numbers;
}

/** A value as a category, in which `1` and `"1"` are the same. Null if it is missing. */
export function categoryIn(value: unknown): string | null {
  const cell = normalized(value) as string | number | bigint | boolean | object | null;
  if (cell === null) return null;
  if (typeof cell !== 'object') return String(cell);
  if (cell instanceof Date) return cell.toISOString();
  return JSON.stringify(cell, (_, item: unknown) => (typeof item === 'bigint' ? `${item}` : item));
}

/** Each cell as a category. */
export function categoriesIn(batch: Batch, name: string): TextColumn {
  const column = columnIn(batch, name);
  if (column.kind === 'text') return column;
  const textAt = (row: number): string | null => categoryIn(valueAt(column, row));
  if (isNumeric(column) && !column.exact) return encodeByNumber(column.values, textAt);
  return textColumn(Array.from({ length: batch.numRows }, (_, row) => textAt(row)));
}

/** Each row's combination of categories. It is missing where any of them is. */
export function combinationsIn(batch: Batch, names: readonly string[]): TextColumn {
  return names
    .map((name) => categoriesIn(batch, name))
    .reduce((left, right) => {
      const pairs = new Float64Array(batch.numRows);
      for (let row = 0; row < pairs.length; row++) {
        const missing = left.codes[row] < 0 || right.codes[row] < 0;
        pairs[row] = missing ? NaN : left.codes[row] * right.dictionary.length + right.codes[row];
      }
      return encodeByNumber(pairs, (row) => {
        const first = left.dictionary[left.codes[row]];
        // The length keeps ("a", "bc") apart from ("ab", "c").
        return `${first.length}:${first}${right.dictionary[right.codes[row]]}`;
      });
    });
}

/** Rows with equal ids have equal text, so it is made once for each id. NaN is missing. */
function encodeByNumber(ids: Float64Array, textAt: (row: number) => string | null): TextColumn {
  const seen = new Map<number, number>();
  const dictionary: string[] = [];
  const codes = new Int32Array(ids.length);
  for (let row = 0; row < ids.length; row++) {
    let code = Number.isNaN(ids[row]) ? -1 : seen.get(ids[row]);
    if (code === undefined) {
      const text = textAt(row);
      seen.set(ids[row], (code = text === null ? -1 : dictionary.push(text) - 1));
    }
    codes[row] = code;
  }
  return { kind: 'text', codes, dictionary };
}
