import { CLOCK } from '../../src/batch/amounts.js';
import { isNumericDate } from '../../src/batch/numeric-dates.js';
import type { NumberStyle } from '../../src/batch/numerals.js';
import { BARE, NESTED, NULL, STRING } from './cells.js';
import { excerpt } from './decoder.js';
import { isClearMajority, NumberCounts } from '../../src/batch/number-counts.js';
import type { Field, Schema } from './schema.js';
import { parseTime } from './time.js';

/** How far nested objects are searched for numbers in strings. */
const NESTED_SEARCH = { depth: 8, paths: 1000 } as const;

/** Words with the look of a code, among which `NA` is still "no answer". */
const ANSWERS = /^(?:YES|NO|OK|UP|DOWN|ON|OFF|TRUE|FALSE)$/;

interface Inference {
  readonly field: Field;
  /** Set when the values are dates that read differently day first and month first. */
  readonly ambiguity?: string;
}

/** Counts what the values of one column look like, and gives the type of their clear majority. */
export class TypeCounts {
  private total = 0;
  private nested = 0;
  private booleans = 0;
  private readonly numbers: NumberCounts;
  private readonly isNamedTime: boolean;
  /** Counted only in a column that is named as a time. */
  private numericDates = 0;
  /** Times that need no date order, and times under each order. */
  private readonly times = { any: 0, dmy: 0, mdy: 0 };
  private orderedExample = '';
  private readonly codes = { all: 0, ofTwoLetters: 0, answers: 0 };
  /** One of the marks, such as `?`, that were taken as missing. */
  private mark?: string;
  private readonly byPath = new Map<string, TypeCounts>();

  constructor(
    private readonly field: Field,
    private readonly style: NumberStyle,
    private readonly schema: Schema,
  ) {
    this.numbers = new NumberCounts(style, !schema.isFirstRelease);
    this.isNamedTime = field.type === 'time' || schema.isTimeColumn(field.name);
  }

  get isOfNumbers(): boolean {
    return this.field.type === 'number';
  }

  add(kind: number, text: string): void {
    if (kind === NULL) return;
    if (this.schema.missing.has(text)) {
      if (this.schema.missing.isGuess(text)) this.mark ??= text.trim();
      return;
    }
    this.total++;
    if (kind === NESTED) this.addNested(text);
    else if (this.numbers.addNumeral(text, kind === BARE)) {
      if (this.isNamedTime && isNumericDate(Number(text))) this.numericDates++;
    } else if (booleanOf(text) !== undefined) this.booleans++;
    else if (/^[A-Z]{2,5}$/.test(text)) this.addCode(text);
    else if (!/[-\d\uff10-\uff19]/.test(text)) return;
    else if (!Number.isNaN(parseTime(text, undefined))) this.times.any++;
    else if (!this.numbers.addAmount(text)) this.addOrderedTime(text);
  }

  /** The column's type. What had to be guessed goes to the log. */
  infer(): Inference {
    const inference = this.choose();
    const { name, type } = inference.field;
    if (this.mark !== undefined && ['number', 'time', 'boolean'].includes(type)) {
      this.schema.log.info(
        `In column "${name}", ${excerpt(this.mark)} is taken as a missing value. To say what is missing, give --missing.`,
      );
    }
    return inference;
  }

  /** For a column that its file declares to be text. It is numbers only if a unit or a `?` kept it from that. */
  inferDeclaredText(): Field {
    const { count, unit, mixed } = this.numbers.reading();
    const isDisguised =
      unit !== undefined || (this.mark !== undefined && this.numbers.fractions > 0);
    const amounts = (isDisguised && this.isMajority(count)) || mixed ? this.amounts() : undefined;
    if (amounts) return amounts;
    const { name } = this.field;
    if (this.numbers.fractions > 0 && this.isMajority(count))
      this.schema.log.warn(
        `Column "${name}" has decimals, but its file declares it to be text. If they are amounts, give --types ${name}=number.`,
        'numbers_as_text',
      );
    return this.total === 0 ? this.field : this.asText();
  }

  private choose(): Inference {
    const { field, times, schema } = this;
    const { name } = field;
    if (this.total === 0) return { field };
    if (field.type === 'number') return { field: this.asNumbers() };
    if (!schema.isFirstRelease && this.isMajority(this.numericDates)) {
      schema.log.info(
        `The numbers in column "${name}" are read as dates: 20240131, or a spreadsheet's days since 1900. If they count something else, give --time-unit.`,
      );
      return { field: { name, type: 'time', numericDates: true } };
    }
    if (field.type === 'time' || this.isMajority(times.any + Math.max(times.dmy, times.mdy)))
      return this.asTimes();
    const amounts = this.amounts();
    if (amounts) return { field: amounts };
    if (this.isMajority(this.booleans)) return { field: { name, type: 'boolean' } };
    if (this.nested > 0 && !this.isMajority(this.total - this.nested))
      return { field: this.asObjects() };
    return { field: this.asText() };
  }

  private asText(): Field {
    return {
      name: this.field.name,
      type: 'text',
      ...(this.hasShortCodes() && { shortCodes: true }),
    };
  }

  private asTimes(): Inference {
    const { times } = this;
    const { name } = this.field;
    const shown = times.dmy > times.mdy ? 'dmy' : times.mdy > times.dmy ? 'mdy' : undefined;
    const dateOrder =
      this.schema.dateOrder ?? shown ?? this.schema.learnedNotation(name)?.dateOrder;
    if (dateOrder) return { field: { name, type: 'time', dateOrder } };
    if (this.isMajority(times.any) || times.dmy === 0) return { field: { name, type: 'time' } };
    const ambiguity = `Column "${name}" has dates such as ${excerpt(this.orderedExample)}, which may be day first or month first. Give --date-order dmy or --date-order mdy, or keep them as text with --types ${name}=text.`;
    return { field: { name, type: 'text' }, ambiguity };
  }

  /** The column as numbers, or undefined if it is not, with a warning if it nearly is. */
  private amounts(): Field | undefined {
    const { numbers, schema } = this;
    const { name } = this.field;
    const reading = numbers.reading();
    if (!this.isMajority(reading.count)) {
      if (reading.mixed && this.isMajority(reading.withAnyUnit)) {
        schema.log.warn(
          `Column "${name}" mixes units (${reading.mixed}), so it is read as text. Convert its values to one unit.`,
          'mixed_units',
        );
      }
      return undefined;
    }
    if (reading.unit || numbers.fractions > 0) return this.asNumbers();
    // Whole numbers that are padded with zeros, or always quoted, are codes and not amounts.
    if (numbers.zeroPadded > 0) return undefined;
    if (numbers.bare > 0) return this.asNumbers();
    schema.log.warn(
      `Column "${name}" has whole numbers in quotes, so it is read as text. If they are amounts, give --types ${name}=number.`,
      'numbers_as_text',
    );
    return undefined;
  }

  private asNumbers(): Field {
    const { name } = this.field;
    const { log } = this.schema;
    const reading = this.numbers.reading(this.schema.learnedNotation(name)?.decimal);
    const { unit, example, mixed } = reading;
    const decimal = this.style === ',' ? this.style : reading.decimal;
    if (unit) {
      const as = unit === CLOCK ? 'milliseconds' : `numbers, without the ${excerpt(unit)}`;
      log.info(
        `Column "${name}" has values such as ${excerpt(example)}, which are read as ${as}. To keep them as text, give --types ${name}=text.`,
      );
    }
    if (mixed) {
      log.warn(
        `Column "${name}" mixes units (${mixed}). Rows ${unit ? `in another than ${excerpt(unit)}` : 'that have one'} are rejected. Convert its values to one unit.`,
        'mixed_units',
      );
    }
    return { name, type: 'number', ...(unit && { unit }), ...(decimal && { decimal }) };
  }

  private asObjects(): Field {
    const paths = [...this.byPath.values()].flatMap((counts) => {
      const hasStrings = counts.numbers.quoted > 0 || counts.mark !== undefined;
      if (!hasStrings || counts.total === 0) return [];
      return counts.amounts() ?? [];
    });
    for (const { name } of paths.filter(({ unit }) => !unit)) {
      this.schema.log.info(
        `The strings at "${name}" are read as numbers. To keep them as text, give --types ${name}=text.`,
      );
    }
    return { name: this.field.name, type: 'object', ...(paths.length > 0 && { paths }) };
  }

  private addNested(text: string): void {
    this.nested++;
    const { schema, field } = this;
    if (text[0] === '{' && !schema.isFirstRelease && !schema.isLearned(field.name))
      this.addPaths(field.name, JSON.parse(text), 0);
  }

  private addPaths(path: string, value: unknown, depth: number): void {
    if (value === null || Array.isArray(value) || depth > NESTED_SEARCH.depth) return;
    if (typeof value === 'object') {
      for (const [key, item] of Object.entries(value))
        this.addPaths(`${path}.${key}`, item, depth + 1);
      return;
    }
    let counts = this.byPath.get(path);
    if (!counts) {
      if (this.byPath.size === NESTED_SEARCH.paths || this.schema.isTold(path)) return;
      counts = new TypeCounts({ name: path, type: 'unknown' }, 'plain', this.schema);
      this.byPath.set(path, counts);
    }
    if (typeof value === 'string') counts.add(STRING, value);
    else counts.add(BARE, JSON.stringify(value));
  }

  private addCode(text: string): void {
    this.codes.all++;
    if (text.length === 2) this.codes.ofTwoLetters++;
    if (ANSWERS.test(text)) this.codes.answers++;
  }

  private addOrderedTime(text: string): void {
    for (const order of ['dmy', 'mdy'] as const) {
      if (Number.isNaN(parseTime(text, order))) continue;
      this.times[order]++;
      this.orderedExample = text;
    }
  }

  /** Whether the values are like EU, US and APAC, among which `NA` is one more. */
  private hasShortCodes(): boolean {
    const { all, ofTwoLetters, answers } = this.codes;
    return !this.schema.isFirstRelease && this.isMajority(all) && ofTwoLetters > 0 && answers < all;
  }

  private isMajority(count: number): boolean {
    return isClearMajority(count, this.total);
  }
}

export function booleanOf(text: string): 0 | 1 | undefined {
  const word = text.trim().toLowerCase();
  return word === 'true' ? 1 : word === 'false' ? 0 : undefined;
}
