import type { Column, TextColumn } from '../../src/batch/column.js';
import { COMMA, DOT } from './ascii.js';
import { type Cells, NESTED, NULL, STRING } from './cells.js';
import { excerpt, type Fault } from './decoder.js';
import { Dictionary } from './dictionary.js';
import { typeNested } from './nested-types.js';
import { isInteger, isMissing, type NumberStyle, numeralOf, parseNumber } from './number.js';
import type { Field, Schema } from './schema.js';
import { booleanOf, TypeCounts } from './type-counts.js';
import { parseIsoTime, parseTime } from './time.js';
import { viewOf } from './words.js';

const NO_VALUES = new Float64Array(0);
const NO_CODES = new Int32Array(0);

/** Stands in `meanings` for text that the column's type cannot hold. */
const UNREADABLE = Infinity;

/**
 * Fills one column of one batch. A row that is never put is missing. All types share one class so
 * that the call for each cell stays monomorphic.
 */
export class ColumnBuilder {
  private field: Field;
  private type: Field['type'] = 'unknown';
  private values = NO_VALUES;
  private codes = NO_CODES;
  private objects: unknown[] = [];
  private exact: Map<number, bigint> | undefined;
  private readonly dictionary = new Dictionary();
  /** By code, the time or boolean that a text stands for, so that each is parsed once. */
  private readonly meanings: number[] = [];
  private readonly mark: number;
  /** See `WrittenCells.spans`. */
  readonly spans: Int32Array;
  private readonly hasTypedPaths: boolean;
  /** Why `put` last refused a nested value. */
  private nestedFault?: Fault;

  constructor(
    name: string,
    private readonly schema: Schema,
    private readonly style: NumberStyle,
    private readonly capacity: number,
  ) {
    this.mark = style === ',' ? COMMA : DOT;
    this.spans = new Int32Array(2 * capacity);
    this.hasTypedPaths = schema.toldWithin(name).length > 0;
    this.field = schema.get(name);
    this.adopt(this.field);
  }

  /** Puts a cell of the record that becomes `row`. Returns false if it does not fit the column's type. */
  put(row: number, record: number, cells: Cells, cell: number): boolean {
    const kind = cells.kind(cell);
    const start = cells.start(cell);
    const end = cells.end(cell);
    this.spans[2 * record] = start;
    this.spans[2 * record + 1] = start < 0 || kind === NULL ? start : end;
    if (start >= 0) return this.putBytes(row, kind, cells.bytes, cells.view, start, end);
    const bytes = cells.bytesOf(cell);
    return this.putBytes(row, kind, bytes, viewOf(bytes), 0, bytes.length);
  }

  clear(row: number): void {
    if (row < this.values.length) this.values[row] = NaN;
    if (row < this.codes.length) this.codes[row] = -1;
    if (row < this.objects.length) this.objects[row] = null;
    this.exact?.delete(row);
  }

  /** Why `put` refused this text. */
  fault(text: string): Fault {
    if (this.nestedFault) return this.nestedFault;
    const { name, type } = this.field;
    const found = `Column "${name}" holds ${type === 'text' ? type : `${type}s`}, but this record has ${excerpt(text)}.`;
    const remedies = ['Mend the value'];
    if (type === 'number' && this.style !== 'plain' && /\d[.,]\d+$/.test(text)) {
      remedies.push('name the decimal mark with --decimal');
    }
    if (type === 'time' && /^\d\d?[-/.]/.test(text)) remedies.push('give --date-order');
    if (type !== 'text') remedies.push(`read the column with --types ${name}=text`);
    return { code: `bad_${type}`, reason: `${found} ${remedies.join(', or ')}.` };
  }

  finish(numRows: number): Column {
    const { type } = this.field;
    if (type === 'object') return { kind: type, values: this.objects.slice(0, numRows) };
    const codes = this.codes.subarray(0, numRows);
    const text: TextColumn = { kind: 'text', codes, dictionary: this.dictionary.texts };
    if (type === 'text') return text;
    const values = this.values.subarray(0, numRows);
    if (type === 'time') return { kind: type, values, spelling: text };
    if (type === 'boolean') return { kind: type, values };
    return this.exact?.size
      ? { kind: 'number', values, exact: this.exact }
      : { kind: 'number', values };
  }

  private putBytes(
    row: number,
    kind: number,
    bytes: Buffer,
    view: DataView,
    start: number,
    end: number,
  ): boolean {
    const { type } = this;
    if (kind === NULL || start === end) {
      this.clear(row);
      return true;
    }
    switch (type) {
      case 'number': {
        const value = parseNumber(bytes, start, end, this.mark);
        if (!(Math.abs(value) <= Number.MAX_SAFE_INTEGER)) {
          return this.putUnusualNumber(row, bytes.toString('utf8', start, end));
        }
        // A repeated key replaces the value before it.
        this.exact?.delete(row);
        this.values[row] = value;
        return true;
      }
      case 'text':
        this.codes[row] = this.dictionary.codeOf(bytes, view, start, end);
        return kind !== NESTED;
      case 'time':
      case 'boolean':
        return this.putByMeaning(
          row,
          this.dictionary.codeOf(bytes, view, start, end),
          bytes,
          start,
          end,
        );
      case 'object': {
        const text = bytes.toString('utf8', start, end);
        // Only JSON has the plain style. A CSV cell is text, even under a name that JSON typed.
        const isJson = kind !== STRING && this.style === 'plain';
        this.objects[row] = isJson ? JSON.parse(text) : text;
        if (!this.hasTypedPaths) return true;
        const { value, fault } = typeNested(this.objects[row], this.field.name, this.schema);
        this.objects[row] = value;
        this.nestedFault = fault;
        return !fault;
      }
      case 'unknown':
        if (!this.typeBy(kind, bytes.toString('utf8', start, end))) return true;
        return this.putBytes(row, kind, bytes, view, start, end);
    }
  }

  private adopt(field: Field): void {
    this.field = field;
    const type = (this.type = field.type);
    this.schema.set(field);
    if (type === 'object') this.objects = new Array<unknown>(this.capacity).fill(null);
    else if (type !== 'text') this.values = new Float64Array(this.capacity).fill(NaN);
    if (type === 'text' || type === 'time') this.codes = new Int32Array(this.capacity).fill(-1);
  }

  /** Types the column by its first value. Returns false if this is not a value. */
  private typeBy(kind: number, text: string): boolean {
    const counts = new TypeCounts(this.field, this.style);
    counts.add(kind, text);
    const { field, ambiguity, warning } = counts.infer(this.schema.dateOrder);
    if (field.type === 'unknown') return false;
    if (ambiguity) this.schema.log.warn(`${ambiguity} They are read as text.`, 'ambiguous_dates');
    if (warning) this.schema.log.warn(warning, 'numbers_as_text');
    this.adopt(field);
    return true;
  }

  private putUnusualNumber(row: number, text: string): boolean {
    this.clear(row);
    const numeral = numeralOf(text, this.style);
    if (numeral === undefined) return isMissing(text);
    const value = Number(numeral);
    if (!Number.isFinite(value)) return true;
    this.values[row] = value;
    if (!Number.isSafeInteger(value) && isInteger(numeral)) {
      (this.exact ??= new Map()).set(row, BigInt(numeral));
    }
    return true;
  }

  private putByMeaning(
    row: number,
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
    const value = (this.values[row] = this.meanings[code]);
    if (isTime) this.codes[row] = Number.isNaN(value) ? -1 : code;
    return value !== UNREADABLE;
  }

  private meaningOf(text: string): number {
    if (isMissing(text)) return NaN;
    if (this.type === 'boolean') {
      return text === '0' || text === '1' ? Number(text) : (booleanOf(text) ?? UNREADABLE);
    }
    const time = parseTime(text, this.field.dateOrder);
    return Number.isNaN(time) ? UNREADABLE : time;
  }
}
