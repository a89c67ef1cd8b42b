import { BARE, NESTED, NULL } from './cells.js';
import { excerpt } from './decoder.js';
import { isInteger, isMissing, type NumberStyle, numeralOf } from './number.js';
import type { Field } from './schema.js';
import { type DateOrder, parseTime } from './time.js';

/** The share of a column's values that may be of another type. One stray is always allowed. */
const STRAY_SHARE = 0.1;

const WITH_UNIT = /^-?(?:\p{Sc} ?-?\d[\d.,]*|\d[\d.,]*\s?[\p{Sc}%])$/u;

export interface Inference {
  readonly field: Field;
  /** Set when the values are dates that read differently day first and month first. */
  readonly ambiguity?: string;
  /** Set when the column is text although its values may have been meant as amounts. */
  readonly warning?: string;
}

/** Counts what the values of one column look like, and gives the type of their clear majority. */
export class TypeCounts {
  private total = 0;
  private nested = 0;
  private booleans = 0;
  private numbers = 0;
  private bareNumbers = 0;
  private fractions = 0;
  private zeroPadded = 0;
  private withUnit = 0;
  /** Times that need no date order, and times under each order. */
  private readonly times = { any: 0, dmy: 0, mdy: 0 };
  private orderedExample = '';

  constructor(
    private readonly field: Field,
    private readonly style: NumberStyle,
  ) {}

  add(kind: number, text: string): void {
    if (kind === NULL || isMissing(text)) return;
    this.total++;
    const numeral = numeralOf(text, this.style);
    if (kind === NESTED) this.nested++;
    else if (numeral !== undefined) this.addNumber(kind, numeral);
    else if (booleanOf(text) !== undefined) this.booleans++;
    else if (!Number.isNaN(parseTime(text, undefined))) this.times.any++;
    else if (WITH_UNIT.test(text)) this.withUnit++;
    else this.addOrderedTime(text);
  }

  infer(told: DateOrder | undefined): Inference {
    const { field, times } = this;
    const as = (type: Field['type']): Inference => ({ field: { name: field.name, type } });
    if (this.total === 0) return { field };
    const ordered = Math.max(times.dmy, times.mdy);
    if (field.type === 'time' || this.isMajority(times.any + ordered)) {
      const shown = times.dmy > times.mdy ? 'dmy' : times.mdy > times.dmy ? 'mdy' : undefined;
      const dateOrder = told ?? shown;
      if (dateOrder) return { field: { name: field.name, type: 'time', dateOrder } };
      if (this.isMajority(times.any) || ordered === 0) return as('time');
      const ambiguity = `Column "${field.name}" has dates such as ${excerpt(this.orderedExample)}, which may be day first or month first. Give --date-order dmy or --date-order mdy, or keep them as text with --types ${field.name}=text.`;
      return { ...as('text'), ambiguity };
    }
    if (this.isMajority(this.numbers)) {
      if (this.fractions > 0) return as('number');
      // Whole numbers that are padded with zeros, or always quoted, are codes and not amounts.
      if (this.zeroPadded > 0) return as('text');
      if (this.bareNumbers > 0) return as('number');
      const warning = `Column "${field.name}" has whole numbers in quotes, so it is read as text. If they are amounts, give --types ${field.name}=number.`;
      return { ...as('text'), warning };
    }
    if (this.isMajority(this.numbers + this.withUnit)) {
      const warning = `Column "${field.name}" has currency or percent signs, so it is read as text. Remove them to read it as numbers.`;
      return { ...as('text'), warning };
    }
    if (this.isMajority(this.booleans)) return as('boolean');
    return as(this.nested === 0 || this.isMajority(this.total - this.nested) ? 'text' : 'object');
  }

  private addNumber(kind: number, numeral: string): void {
    this.numbers++;
    if (kind === BARE) this.bareNumbers++;
    if (!isInteger(numeral)) this.fractions++;
    else if (/^0\d/.test(numeral)) this.zeroPadded++;
  }

  private addOrderedTime(text: string): void {
    for (const order of ['dmy', 'mdy'] as const) {
      if (Number.isNaN(parseTime(text, order))) continue;
      this.times[order]++;
      this.orderedExample = text;
    }
  }

  private isMajority(count: number): boolean {
    const strays = this.total - count;
    return count > strays && strays <= Math.ceil(this.total * STRAY_SHARE);
  }
}

export function booleanOf(text: string): 0 | 1 | undefined {
  const word = text.trim().toLowerCase();
  return word === 'true' ? 1 : word === 'false' ? 0 : undefined;
}
