import type { Column, TextColumn } from '../../src/batch/column.js';
import { jsonCell } from '../../src/batch/json.js';
import { dateOfNumber } from '../../src/batch/numeric-dates.js';
import { isInteger, type NumberStyle, numeralOf } from '../../src/batch/numerals.js';
import { takeColumn } from '../../src/batch/take.js';
import { viewOf } from '../../src/util/bytes.js';
import { COMMA, DOT } from './ascii.js';
import { type Cells, NESTED, NULL, STRING } from './cells.js';
import { excerpt, type Fault } from './decoder.js';
import { Dictionary } from './dictionary.js';
import { typeNested } from './nested-types.js';
import { numeralIn, parseNumber } from './number.js';
import { BOOLEAN, IRREGULAR, NO_VALUE, NUMBER, TEXT, TIME } from './scan/assembly/codes.js';
import type { CellType, ScannedCells } from './scan/scanner.js';
import type { Field, Schema } from './schema.js';
import { booleanOf, TypeCounts } from './type-counts.js';
import { parseIsoTime, parseTime } from './time.js';

const NO_VALUES = new Float64Array(0);
const NO_CODES = new Int32Array(0);

/** Stands in `meanings` for text that the column's type cannot hold. */
const UNREADABLE = Infinity;

export function decimalMarkOf(style: NumberStyle): number {
  return style === ',' ? COMMA : DOT;
}

/** Whether a column of JSON has two decimal marks: a point in its numbers, and a comma in its strings. */
function hasCommasInStrings({ decimal }: Field, style: NumberStyle): boolean {
  return decimal === ',' && style === 'plain';
}

const SCANNED_AS = { unknown: NO_VALUE, number: NUMBER, boolean: BOOLEAN, text: TEXT } as const;

/** How the scanner is to read a column, given one of its cells. Undefined if it cannot. */
export function cellTypeOf(
  field: Field,
  style: NumberStyle,
  example: Buffer,
): CellType | undefined {
  const { type } = field;
  if (type === 'object' || hasCommasInStrings(field, style)) return undefined;
  if (type !== 'time') return { type: SCANNED_AS[type] };
  if (Number.isNaN(parseIsoTime(example, 0, example.length))) return { type: TEXT };
  return { type: TIME, layout: example.toString('latin1').replace(/\d/g, '0') };
}

/**
 * Fills one column of one batch, by record. A cell that is never put is missing. All types share one class so
 * that the call for each cell stays monomorphic.
 */
export class ColumnBuilder {
  private field: Field;
  private type: Field['type'] = 'unknown';
  private values: Float64Array = NO_VALUES;
  private codes: Int32Array = NO_CODES;
  private objects: unknown[] = [];
  private exact: Map<number, bigint> | undefined;
  private readonly dictionary = new Dictionary();
  /** The texts that the scanner found. They enter the dictionary only if more cells are put. */
  private scannedTexts: string[] | undefined;
  private readonly layout: string | undefined;
  /** By code, the time or boolean that a text stands for, so that each is parsed once. */
  private meanings: number[] = [];
  private readonly mark: number;
  /** See `WrittenCells.spans`. */
  readonly spans: Int32Array;
  /** The places inside objects that have a type. */
  private paths: readonly Field[] = [];
  /** Where a path is named, it may lead to an id, so long integers keep their digits. */
  private parseJson: (text: string) => unknown = JSON.parse;
  /** Why `put` last refused a nested value. */
  private nestedFault?: Fault;

  /** It starts from `scanned`, if the scanner has read the column. */
  constructor(
    name: string,
    private readonly schema: Schema,
    private readonly style: NumberStyle,
    private readonly capacity: number,
    scanned?: ScannedCells,
  ) {
    this.mark = decimalMarkOf(style);
    this.spans = scanned?.spans ?? new Int32Array(2 * capacity);
    this.layout = scanned?.layout;
    this.field = schema.get(name);
    if (scanned && 'values' in scanned) this.values = scanned.values;
    if (scanned && 'codes' in scanned) {
      this.codes = scanned.codes;
      this.scannedTexts = scanned.texts;
    }
    this.adopt(this.field);
  }

  /** Reads the times that the scanner took as text, and marks the records of unreadable ones irregular. */
  readScannedTimes(outcomes: Uint8Array): void {
    const { scannedTexts, codes, values } = this;
    if (this.type !== 'time' || !scannedTexts) return;
    const meanings = (this.meanings = scannedTexts.map((text) => this.meaningOf(text)));
    for (let record = 0; record < codes.length; record++) {
      if (codes[record] < 0) continue;
      const value = (values[record] = meanings[codes[record]]);
      if (Number.isNaN(value)) codes[record] = -1;
      else if (value === UNREADABLE) outcomes[record] = IRREGULAR;
    }
  }

  /** Puts a cell of a record. Returns false if it does not fit the column's type. */
  put(record: number, cells: Cells, cell: number): boolean {
    const kind = cells.kind(cell);
    const start = cells.start(cell);
    const end = cells.end(cell);
    this.spans[2 * record] = start;
    this.spans[2 * record + 1] = start < 0 || kind === NULL ? start : end;
    if (start >= 0) return this.putBytes(record, kind, cells.bytes, cells.view, start, end);
    const bytes = cells.bytesOf(cell);
    return this.putBytes(record, kind, bytes, viewOf(bytes), 0, bytes.length);
  }

  /** Why `put` refused this text. */
  fault(text: string): Fault {
    if (this.nestedFault) return this.nestedFault;
    const { name, type, unit } = this.field;
    const found = `Column "${name}" holds ${type === 'text' ? type : `${type}s`}${unit ? ` in ${unit}` : ''}, but this record has ${excerpt(text)}.`;
    const remedies = ['Mend the value'];
    if (type === 'number' && this.style !== 'plain' && /\d[.,]\d+$/.test(text)) {
      remedies.push('name the decimal mark with --decimal');
    }
    if (type === 'time' && /^\d\d?[-/.]/.test(text)) remedies.push('give --date-order');
    if (type !== 'text') remedies.push(`read the column with --types ${name}=text`);
    return { code: `bad_${type}`, reason: `${found} ${remedies.join(', or ')}.` };
  }

  /** The cells of the records that became rows. */
  finish(records: Int32Array): Column {
    const column = this.schema.missing.without(this.whole());
    return records.length === this.capacity ? column : takeColumn(column, records);
  }

  private whole(): Column {
    const { type, values, codes, layout } = this;
    if (type === 'object') return { kind: type, values: this.objects };
    const dictionary = this.scannedTexts ?? this.dictionary.texts;
    const text: TextColumn = { kind: 'text', codes, dictionary };
    if (type === 'text' && this.field.declared) return { ...text, literal: 'all', nominal: true };
    if (type === 'text') return this.field.shortCodes ? { ...text, literal: 'NA' } : text;
    if (type === 'time')
      return {
        kind: type,
        values,
        ...(dictionary.length > 0 && { spelling: text }),
        ...(layout && { layout }),
      };
    if (type === 'boolean') return { kind: type, values };
    return this.exact?.size
      ? { kind: 'number', values, exact: this.exact }
      : { kind: 'number', values };
  }

  private clear(record: number): void {
    if (record < this.values.length) this.values[record] = NaN;
    if (record < this.codes.length) this.codes[record] = -1;
    if (record < this.objects.length) this.objects[record] = null;
    this.exact?.delete(record);
  }

  private codeOf(bytes: Buffer, view: DataView, start: number, end: number): number {
    if (this.scannedTexts) {
      this.dictionary.addAll(this.scannedTexts);
      this.scannedTexts = undefined;
    }
    return this.dictionary.codeOf(bytes, view, start, end);
  }

  private putBytes(
    record: number,
    kind: number,
    bytes: Buffer,
    view: DataView,
    start: number,
    end: number,
  ): boolean {
    const { type } = this;
    if (kind === NULL || start === end) {
      this.clear(record);
      return true;
    }
    switch (type) {
      case 'number': {
        const mark =
          kind === STRING && hasCommasInStrings(this.field, this.style) ? COMMA : this.mark;
        const value = parseNumber(bytes, start, end, mark);
        if (!(Math.abs(value) <= Number.MAX_SAFE_INTEGER)) {
          return this.putUnusualNumber(record, bytes.toString('utf8', start, end));
        }
        // A repeated key replaces the value before it.
        this.exact?.delete(record);
        this.values[record] = value;
        return true;
      }
      case 'text':
        this.codes[record] = this.codeOf(bytes, view, start, end);
        return kind !== NESTED;
      case 'time':
      case 'boolean':
        return this.putByMeaning(record, this.codeOf(bytes, view, start, end), bytes, start, end);
      case 'object': {
        const text = bytes.toString('utf8', start, end);
        // Only JSON has the plain style. A CSV cell is text, even under a name that JSON typed.
        const isJson = kind !== STRING && this.style === 'plain';
        this.objects[record] = isJson ? this.parseJson(text) : text;
        if (this.paths.length === 0) return true;
        const { value, fault } = typeNested(
          this.objects[record],
          this.field.name,
          this.paths,
          this.schema,
        );
        this.objects[record] = value;
        this.nestedFault = fault;
        return !fault;
      }
      case 'unknown':
        if (!this.typeBy(kind, bytes.toString('utf8', start, end))) return true;
        return this.putBytes(record, kind, bytes, view, start, end);
    }
  }

  private adopt(field: Field): void {
    this.field = field;
    const type = (this.type = field.type);
    this.schema.set(field);
    if (type === 'object') {
      this.objects = new Array<unknown>(this.capacity).fill(null);
      const told = this.schema.toldWithin(field.name).map(([name, type]) => ({ name, type }));
      this.paths = [...(field.paths ?? []), ...told];
      if (this.schema.isNamedWithin(field.name)) this.parseJson = jsonCell;
    } else if (type !== 'text' && this.values === NO_VALUES)
      this.values = new Float64Array(this.capacity).fill(NaN);
    if ((type === 'text' || type === 'time') && this.codes === NO_CODES)
      this.codes = new Int32Array(this.capacity).fill(-1);
  }

  /** Types the column by its first value. Returns false if this is not a value. */
  private typeBy(kind: number, text: string): boolean {
    const counts = new TypeCounts(this.field, this.style, this.schema);
    counts.add(kind, text);
    const { field, ambiguity } = counts.infer();
    if (field.type === 'unknown') return false;
    if (ambiguity) this.schema.log.warn(`${ambiguity} They are read as text.`, 'ambiguous_dates');
    this.adopt(field);
    return true;
  }

  private putUnusualNumber(record: number, text: string): boolean {
    this.clear(record);
    const numeral = numeralIn(text, this.field, this.style, this.schema);
    if (this.schema.missing.told && this.schema.missing.has(text)) return true;
    if (numeral === undefined) return this.schema.missing.has(text);
    const value = Number(numeral);
    if (!Number.isFinite(value)) return true;
    this.values[record] = value;
    if (!Number.isSafeInteger(value) && isInteger(numeral)) {
      (this.exact ??= new Map()).set(record, BigInt(numeral));
    }
    return true;
  }

  private putByMeaning(
    record: number,
    code: number,
    bytes: Buffer,
    start: number,
    end: number,
  ): boolean {
    const isTime = this.type === 'time';
    if (code === this.meanings.length) {
      const iso = isTime ? parseIsoTime(bytes, start, end) : NaN;
      this.meanings.push(Number.isNaN(iso) ? this.meaningOf(this.dictionary.texts[code]) : iso);
    }
    const value = (this.values[record] = this.meanings[code]);
    if (isTime) this.codes[record] = Number.isNaN(value) ? -1 : code;
    return value !== UNREADABLE;
  }

  private meaningOf(text: string): number {
    if (this.schema.missing.has(text)) return NaN;
    if (this.type === 'boolean') {
      return text === '0' || text === '1' ? Number(text) : (booleanOf(text) ?? UNREADABLE);
    }
    const numeral = this.field.numericDates && numeralOf(text, this.style);
    const time = numeral ? dateOfNumber(Number(numeral)) : parseTime(text, this.field.dateOrder);
    return Number.isNaN(time) ? UNREADABLE : time;
  }
}
