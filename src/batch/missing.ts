import type { Column } from './column.js';
import { isMissingMark, isMissingWord } from './numerals.js';

/** The spellings of "no value" in one stream. An empty cell is always one. */
export class MissingValues {
  private readonly given: ReadonlySet<string> | undefined;
  /** The given spellings that are numbers, such as -9999, which also match as -9999.0. */
  readonly numbers: readonly number[];

  /** `told` replaces the defaults. `hasMarks` adds `?` and the like to them. */
  constructor(
    readonly told: readonly string[] | undefined,
    private readonly hasMarks: boolean,
  ) {
    this.given = told && new Set(['', ...told.map((text) => text.trim())]);
    this.numbers = (told ?? [])
      .filter((text) => /\d/.test(text))
      .map(Number)
      .filter(Number.isFinite);
  }

  /** In a column of text, this applies only if the spellings were `told`. */
  has(text: string): boolean {
    if (this.given) return this.given.has(text.trim());
    const startsWithDigit = text[0] >= '0' && text[0] <= '9';
    return !startsWithDigit && (isMissingWord(text) || this.isGuess(text));
  }

  /** The column with the `told` spellings made missing. It is the same column if none were told. */
  without(column: Column): Column {
    const { given, numbers } = this;
    if (!given) return column;
    if (column.kind === 'text') {
      const blank = column.dictionary.map((text) => this.has(text));
      const codes = column.codes.map((code) => (code < 0 || blank[code] ? -1 : code));
      return { ...column, codes, literal: 'all' };
    }
    if (column.kind !== 'number' || numbers.length === 0) return column;
    const values = column.values.map((x) => (numbers.includes(x) ? NaN : x));
    if (!column.exact) return { ...column, values };
    // Neighbouring long integers round to one double, so they go by their digits.
    const exact = new Map([...column.exact].filter(([, integer]) => !given.has(String(integer))));
    for (const row of exact.keys()) values[row] = column.values[row];
    return { ...column, values, exact };
  }

  /** Whether the text is missing by a default that the user should hear of. */
  isGuess(text: string): boolean {
    return this.hasMarks && !this.given && isMissingMark(text);
  }
}
