import { amountOf, CLOCK, isSign, numeralOfAmount } from './amounts.js';
import { type DecimalMark, isInteger, type NumberStyle, numeralOf } from './numerals.js';

/** With more units than this, a column holds names or addresses that begin with a number. */
const MOST_UNITS = 8;

/** The share of a column's values that may be of another type. One stray is always allowed. */
const STRAY_SHARE = 0.1;

/** Whether so many of a column's values are enough to give it their type. */
export function isClearMajority(count: number, total: number): boolean {
  const strays = total - count;
  return count > strays && strays <= Math.ceil(total * STRAY_SHARE);
}

/** The likeliest way to read a column as numbers. */
export interface NumberReading {
  /** How many of the values it reads. */
  readonly count: number;
  /** How many would be read if units were ignored. */
  readonly withAnyUnit: number;
  readonly unit?: string;
  /** A value that has the unit. */
  readonly example: string;
  /** For strings in JSON, where no file has shown the mark. */
  readonly decimal?: DecimalMark;
  /** The units, listed for a message, if there are several. */
  readonly mixed?: string;
}

/** Counts the values of one column that are numbers, by how they are written. */
export class NumberCounts {
  bare = 0;
  quoted = 0;
  fractions = 0;
  zeroPadded = 0;
  private numerals = 0;
  private readonly byUnit = new Map<string, { count: number; readonly example: string }>();
  /** Amounts in JSON strings that can be read with only this decimal mark. */
  private readonly shown = { '.': 0, ',': 0 };

  constructor(
    private readonly style: NumberStyle,
    private readonly readsAmounts: boolean,
  ) {}

  /** Counts the text if it is a number and nothing more. */
  addNumeral(text: string, isBare: boolean): boolean {
    const numeral = numeralOf(text, this.style);
    if (numeral === undefined) return false;
    this.numerals++;
    if (isBare) this.bare++;
    else this.quoted++;
    if (!isInteger(numeral)) this.fractions++;
    else if (/^0\d/.test(numeral)) this.zeroPadded++;
    return true;
  }

  /** Counts the text if it is a number with a unit, an accountant's sign or, in JSON, separators. */
  addAmount(text: string): boolean {
    const amount = this.readsAmounts ? amountOf(text) : undefined;
    if (!amount) return false;
    const { style } = this;
    const point = numeralOfAmount(amount, style === 'plain' ? '.' : style);
    // Without a unit, "1,2" in JSON is more likely a list than a number.
    const mayHaveComma = style === 'plain' && (amount.unit !== '' || /\d,\d\d$/.test(text));
    const comma = mayHaveComma ? numeralOfAmount(amount, ',') : undefined;
    const numeral = point ?? comma;
    if (numeral === undefined) return false;
    if (!point || !comma) this.shown[point ? '.' : ',']++;
    if (style === 'plain') this.quoted++;
    else this.bare++;
    if (!isInteger(numeral)) this.fractions++;
    const known = this.byUnit.get(amount.unit);
    if (known) known.count++;
    else this.byUnit.set(amount.unit, { count: 1, example: text });
    return true;
  }

  /** `usual` is the decimal mark of strings that do not show one. */
  reading(usual: DecimalMark = '.'): NumberReading {
    const { byUnit, shown } = this;
    const units = [...byUnit].filter(([unit]) => unit).sort((a, b) => b[1].count - a[1].count);
    const without = this.numerals + (byUnit.get('')?.count ?? 0);
    const [unit, { count = 0, example = '' } = {}] = units.at(0) ?? [''];
    // 5 beside 5% or 1:30:00 may be on another scale, and a word after a few numbers may be a remark.
    const isCurrency = isSign(unit) && !/[%‰％]/.test(unit);
    const hasUnit = count > without || (count > 0 && isCurrency);
    const isAlone = unit === CLOCK;
    const names = [
      ...units.map(([each]) => each),
      ...(without > 0 && (isAlone || !hasUnit) ? ['none'] : []),
    ];
    const hasSeparators = this.style === 'plain' && byUnit.size > 0;
    const decimal = shown[','] === shown['.'] ? usual : shown[','] > shown['.'] ? ',' : '.';
    return {
      count: hasUnit ? count + (isAlone ? 0 : without) : without,
      withAnyUnit: units.reduce((sum, [, each]) => sum + each.count, without),
      example,
      ...(hasUnit && { unit }),
      ...(hasSeparators && { decimal }),
      ...(names.length > 1 && units.length <= MOST_UNITS && { mixed: names.join(', ') }),
    };
  }
}
