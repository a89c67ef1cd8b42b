import { viewOf } from '../../src/util/bytes.js';
import type { Fault } from './decoder.js';
import type { NumberStyle } from '../../src/batch/numerals.js';

/** Text whose meaning depends on its column: a CSV cell, or a JSON number or boolean. */
export const BARE = 0;
/** The inside of a JSON string. */
export const STRING = 1;
/** A JSON object or array. */
export const NESTED = 2;
/** JSON's null. */
export const NULL = 3;

/** The cells of one record. A parser fills the same instance for each, so rows allocate nothing. */
export class Cells {
  count = 0;
  /** The buffer that holds the record, and a view of the same memory. */
  bytes: Buffer = Buffer.alloc(0);
  view = viewOf(this.bytes);
  readonly names: string[] = [];
  /** Goes up whenever `names` changes, so that nobody need compare them for each record. */
  naming = 0;
  /** For each cell its kind, start and end. A start of -1 means that it is in `unescaped`. */
  private spans = new Int32Array(3 * 64);
  private readonly unescaped = new Map<number, Buffer>();

  /** Starts a record. Returns true if it is in another buffer than the one before it. */
  begin(bytes: Buffer): boolean {
    this.count = 0;
    if (bytes === this.bytes) return false;
    this.bytes = bytes;
    this.view = viewOf(bytes);
    this.unescaped.clear();
    return true;
  }

  add(kind: number, start: number, end: number): void {
    const at = 3 * this.count++;
    if (at === this.spans.length) this.grow();
    const { spans } = this;
    spans[at] = kind;
    spans[at + 1] = start;
    spans[at + 2] = end;
  }

  /** Adds a cell whose text differs from its bytes in the record. */
  addUnescaped(kind: number, text: string): void {
    this.addBytes(kind, Buffer.from(text));
  }

  /** Adds a cell that is not in the record at all. */
  addBytes(kind: number, bytes: Buffer): void {
    this.unescaped.set(this.count, bytes);
    this.add(kind, -1, 0);
  }

  kind(cell: number): number {
    return this.spans[3 * cell];
  }

  start(cell: number): number {
    return this.spans[3 * cell + 1];
  }

  end(cell: number): number {
    return this.spans[3 * cell + 2];
  }

  bytesOf(cell: number): Buffer {
    const start = this.start(cell);
    return start < 0 ? this.unescaped.get(cell)! : this.bytes.subarray(start, this.end(cell));
  }

  text(cell: number): string {
    const start = this.start(cell);
    return start < 0
      ? this.bytesOf(cell).toString()
      : this.bytes.toString('utf8', start, this.end(cell));
  }

  private grow(): void {
    const spans = new Int32Array(2 * this.spans.length);
    spans.set(this.spans);
    this.spans = spans;
  }
}

/** The syntax of a format whose records are named cells. */
export interface CellParser {
  readonly cells: Cells;
  readonly numbers: NumberStyle;
  /** The names of every record's cells, where the format fixes them. */
  readonly header?: readonly string[];
  /** Whether the last record parsed meets the contract of `Origin.jsonColumns`. */
  readonly copyable: boolean;
  /** The byte between cells, or `JSON_SYNTAX`. */
  readonly delimiter: number;
  /** `Template.separators` for records like the one just parsed, or undefined if it is no template. */
  separators(start: number, end: number): Uint8Array[] | undefined;
  /** Fills `cells` from a record of valid UTF-8, or says why it cannot. */
  parse(bytes: Buffer, start: number, end: number): Fault | undefined;
}
