import type { RecordBatch } from 'apache-arrow';
import { UsageError } from '../errors.js';
import { columnsFromArrow } from './arrow/from-arrow.js';
import { columnsToArrow } from './arrow/to-arrow.js';
import { bytesOf, type Column, columnOf, lengthOf, valueAt } from './column.js';
import { type Labels, takeLabels } from './labels.js';
import type { Origin } from './origin.js';
import type { Reading } from './reading.js';
import { gather, range, takeColumn } from './take.js';

/** One row as an object. It has no prototype, so any column name is an ordinary key. */
export type Row = Record<string, unknown>;

/** The fields of a batch: what survives a structured clone. */
export interface BatchParts {
  readonly numRows: number;
  readonly columns: ReadonlyMap<string, Column>;
  /** @internal */
  readonly origin?: Origin;
  /** Set after `label` or `joinLabels`. */
  readonly labels?: Labels;
}

/**
 * An immutable Arrow micro-batch, with the origin of its rows. Batches of one stream may differ in
 * their columns: a column that is absent is missing in every row.
 */
export class Batch implements BatchParts {
  readonly numRows: number;
  readonly columns: ReadonlyMap<string, Column>;
  /** @internal */
  readonly origin?: Origin;
  /** Set after `label` or `joinLabels`. */
  readonly labels?: Labels;

  constructor(parts: BatchParts) {
    for (const [name, column] of parts.columns) {
      if (lengthOf(column) !== parts.numRows) {
        throw new UsageError(
          `Column "${name}" has ${lengthOf(column)} rows, but its batch has ${parts.numRows}. Give it one value for each row.`,
        );
      }
    }
    this.numRows = parts.numRows;
    this.columns = parts.columns;
    this.origin = parts.origin;
    this.labels = parts.labels;
  }

  static fromRows(rows: readonly Row[]): Batch {
    const names = new Set(rows.flatMap((row) => Object.keys(row)));
    const cells = (name: string): unknown[] =>
      rows.map((row) => (Object.hasOwn(row, name) ? row[name] : null));
    const columns = new Map([...names].map((name) => [name, columnOf(cells(name))]));
    return new Batch({ numRows: rows.length, columns });
  }

  static fromArrow(batch: RecordBatch): Batch {
    return new Batch({ numRows: batch.numRows, columns: columnsFromArrow(batch) });
  }

  /** The same rows as an `apache-arrow` record batch, sharing buffers where the layouts agree. */
  toArrow(): RecordBatch {
    return columnsToArrow(this.columns, this.numRows);
  }

  get byteLength(): number {
    let bytes = this.origin?.records.raw?.bytes.byteLength ?? 0;
    for (const column of this.columns.values()) bytes += bytesOf(column);
    for (const { spans } of this.origin?.written?.values() ?? []) bytes += spans.byteLength;
    return bytes;
  }

  column(name: string): Column | undefined {
    return this.columns.get(name);
  }

  row(index: number): Row {
    const row = Object.create(null) as Row;
    for (const [name, column] of this.columns) row[name] = valueAt(column, index);
    return row;
  }

  rows(): Row[] {
    return Array.from({ length: this.numRows }, (_, index) => this.row(index));
  }

  /** Adds a column at the end, or replaces the one of that name. */
  with(name: string, column: Column): Batch {
    const origin = this.columns.has(name)
      ? this.editedOrigin((other) => (other === name ? [] : [other]))
      : this.origin;
    return new Batch({ ...this, columns: new Map(this.columns).set(name, column), origin });
  }

  /** Keeps those of the named columns that the batch has, in the order named. */
  select(names: readonly string[]): Batch {
    const columns = new Map<string, Column>();
    for (const name of names) {
      const column = this.columns.get(name);
      if (column) columns.set(name, column);
    }
    const origin = this.editedOrigin((name) => (columns.has(name) ? [name] : []));
    return new Batch({ ...this, columns, origin });
  }

  /** Puts each column, in its place, under the names given for it: none, one or several. @internal */
  renamed(namesOf: (name: string) => readonly string[]): Batch {
    const columns = rekeyed(this.columns, namesOf);
    return new Batch({ ...this, columns, origin: this.editedOrigin(namesOf) });
  }

  drop(names: readonly string[]): Batch {
    return this.select([...this.columns.keys()].filter((name) => !names.includes(name)));
  }

  /** Keeps the given rows, which must ascend. */
  take(rows: Int32Array): Batch {
    if (rows.length === this.numRows) return this;
    return new Batch({
      numRows: rows.length,
      columns: new Map([...this.columns].map(([name, column]) => [name, takeColumn(column, rows)])),
      origin: this.origin && { ...this.origin, rows: gather(this.origin.rows, rows) },
      labels: this.labels && takeLabels(this.labels, rows),
    });
  }

  slice(start: number, end: number): Batch {
    return this.take(range(start, Math.min(end, this.numRows)));
  }

  /** Keeps the rows for which `keep` is true. It is called once for each row, in order. */
  filter(keep: (row: number) => boolean): Batch {
    const rows = new Int32Array(this.numRows);
    let kept = 0;
    for (let row = 0; row < this.numRows; row++) if (keep(row)) rows[kept++] = row;
    return this.take(rows.subarray(0, kept));
  }

  /** The origin once the raw records have stopped matching the columns, which have these names now. */
  private editedOrigin(namesOf: (name: string) => readonly string[]): Origin | undefined {
    if (!this.origin) return undefined;
    const { records, rows, written, verbatim, reading } = this.origin;
    return {
      records,
      rows,
      ...(written && { written: rekeyed(written, namesOf), verbatim }),
      ...(reading && { reading }),
    };
  }
}

function rekeyed<Value>(
  byName: ReadonlyMap<string, Value>,
  namesOf: (name: string) => readonly string[],
): Map<string, Value> {
  const result = new Map<string, Value>();
  for (const [name, value] of byName) for (const each of namesOf(name)) result.set(each, value);
  return result;
}

/** The batch, which has an origin, with what its source knows of its cells. */
export function withReading(batch: Batch, reading: Reading | undefined): Batch {
  return reading ? new Batch({ ...batch, origin: { ...batch.origin!, reading } }) : batch;
}

/** The batch itself if it has an origin, else a copy whose rows are numbered from `first`. */
export function withOrigin(batch: Batch, source: string, first = 1): Batch {
  if (batch.origin) return batch;
  const rows = range(0, batch.numRows);
  const positions = Float64Array.from(rows, (row) => first + row);
  return new Batch({ ...batch, origin: { records: { source, unit: 'row', positions }, rows } });
}
