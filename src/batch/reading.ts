import { amountOf, numeralOfAmount } from './amounts.js';
import { type DecimalMark, type NumberStyle, numeralOf } from './numerals.js';

/** How the cells of a column, or of a path in one, are written. */
export interface Notation {
  readonly name: string;
  /** What numbers may be written with, such as `$` or `kg`. See `Amount.unit`. */
  readonly unit?: string;
  /** The decimal mark of numbers in JSON strings. */
  readonly decimal?: DecimalMark;
  readonly dateOrder?: 'dmy' | 'mdy';
}

/** What a source knows of its cells, and their values do not tell. A model keeps that of the rows that it learned. */
export interface Reading {
  /** The spellings of a missing value, if they were given. */
  readonly missing?: readonly string[];
  readonly notations?: readonly Notation[];
  /** The columns that only number the rows. */
  readonly index?: readonly string[];
  /** Set for what began in the first release, which left durations and times of day in their stored units. */
  readonly rawDurations?: true;
  /** Set for a program's own rows, whose text has not been typed as a file's is. */
  readonly isUntyped?: true;
}

/** That of a model in format 1, which did not record any. */
export const FIRST_READING: Reading = { rawDurations: true };

/** Rows to score may spell a name in another case. */
export function notationOf(reading: Reading | undefined, name: string): Notation | undefined {
  const all = reading?.notations ?? [];
  const lowered = name.toLowerCase();
  return (
    all.find((each) => each.name === name) ??
    all.find((each) => each.name.toLowerCase() === lowered)
  );
}

/** A cell of a column of numbers, respelled for `Number`. Undefined if it is none, or in another unit. */
export function numeralAs(
  text: string,
  { unit, decimal }: Omit<Notation, 'name'>,
  style: NumberStyle,
): string | undefined {
  // Among strings that have shown a decimal comma, 1.234 is a thousand and more.
  const numeral =
    (style === 'plain' && decimal === ',' ? numeralOf(text, decimal) : undefined) ??
    numeralOf(text, style);
  if (numeral !== undefined) return numeral;
  const amount = amountOf(text);
  if (!amount || (amount.unit !== '' && amount.unit !== unit)) return undefined;
  return numeralOfAmount(amount, style === 'plain' ? (decimal ?? style) : style);
}
