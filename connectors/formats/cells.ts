import type { Fault } from './decoder.js';
import type { NumberStyle } from './number.js';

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
  readonly names: string[] = [];
  readonly kinds: number[] = [];
  /** The record's own bytes, or a new buffer for a cell that had escapes to undo. */
  readonly buffers: Buffer[] = [];
  readonly starts: number[] = [];
  readonly ends: number[] = [];

  add(kind: number, bytes: Buffer, start: number, end: number): void {
    const cell = this.count++;
    this.kinds[cell] = kind;
    this.buffers[cell] = bytes;
    this.starts[cell] = start;
    this.ends[cell] = end;
  }

  addUnescaped(kind: number, text: string): void {
    const bytes = Buffer.from(text);
    this.add(kind, bytes, 0, bytes.length);
  }

  text(cell: number): string {
    return this.buffers[cell].toString('utf8', this.starts[cell], this.ends[cell]);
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
  /** Fills `cells` from a record of valid UTF-8, or says why it cannot. */
  parse(bytes: Buffer, start: number, end: number): Fault | undefined;
}
