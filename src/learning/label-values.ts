import { type Column, type TextColumn, valueAt } from '../batch/column.js';
import { storable } from '../store/codec.js';

/** A label as the trainer sees it. Null is missing. */
export type LabelValue = number | bigint | string | boolean | number[] | null;

/** Stands for a cell that can be no kind of label. */
export const UNUSABLE = Symbol('unusable label');

const MISSING = /^(|na|n\/a|nan|null|[+-]?inf(inity)?)$/i;
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** Reads the labels in a column. Text is trimmed, and is missing where it says so. */
export function labelReader(column: Column): (row: number) => LabelValue | typeof UNUSABLE {
  if (column.kind === 'number' && !column.exact) {
    const { values } = column;
    return (row) => (Number.isFinite(values[row]) ? values[row] : null);
  }
  if (column.kind === 'boolean') {
    const { values } = column;
    return (row) => (Number.isNaN(values[row]) ? null : values[row] !== 0);
  }
  if (column.kind === 'text') {
    const labels = column.dictionary.map((text) => labelOf(cellOf(column, text)));
    return (row) => (column.codes[row] < 0 ? null : labels[column.codes[row]]);
  }
  return (row) => labelOf(valueAt(column, row));
}

/** A label's cell, to be kept until it is due. Read from any column, it gives the same label. */
export function labelCell(column: Column, row: number): unknown {
  const value = valueAt(column, row);
  return column.kind === 'text' && typeof value === 'string' ? cellOf(column, value) : value;
}

/** Whether text in a column is a word that makes its label missing, though it may be meant as a class. */
export function isDoubtful(column: TextColumn, text: string): boolean {
  return text.trim() === 'NA' && column.literal === undefined;
}

/** A word that would mean "missing" is wrapped where its column has it as a value. */
function cellOf({ literal }: TextColumn, text: string): string | { literalLabel: string } {
  const word = text.trim();
  const isValue = literal === 'all' ? word !== '' && MISSING.test(word) : word === literal;
  return isValue ? { literalLabel: word } : text;
}

function labelOf(cell: unknown): LabelValue | typeof UNUSABLE {
  const { literalLabel } = (cell ?? {}) as { literalLabel?: unknown };
  if (typeof literalLabel === 'string') return literalLabel;
  const value: unknown = Array.isArray(cell)
    ? cell.flat(Infinity)
    : cell instanceof Float32Array || cell instanceof Float64Array
      ? [...cell]
      : cell;
  if (typeof value === 'string') return MISSING.test(value.trim()) ? null : storable(value.trim());
  if (typeof value === 'number') return Number.isFinite(value) ? value : null;
  if (value === null || typeof value === 'boolean' || typeof value === 'bigint') return value;
  if (
    !Array.isArray(value) ||
    value.length === 0 ||
    !value.every((item) => typeof item === 'number')
  )
    return UNUSABLE;
  if (!value.every(Number.isFinite)) return null;
  return value.length === 1 ? value[0] : value;
}

/** The number that a label spells, or NaN. */
export function numberOf(label: LabelValue): number {
  if (typeof label === 'string')
    return DECIMAL.test(label) && Number.isFinite(Number(label)) ? Number(label) : NaN;
  return label === null || Array.isArray(label) ? NaN : Number(label);
}
