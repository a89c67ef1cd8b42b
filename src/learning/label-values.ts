import { type Column, valueAt } from '../batch/column.js';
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
    const labels = column.dictionary.map(labelOf);
    return (row) => (column.codes[row] < 0 ? null : labels[column.codes[row]]);
  }
  return (row) => labelOf(valueAt(column, row));
}

function labelOf(cell: unknown): LabelValue | typeof UNUSABLE {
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
