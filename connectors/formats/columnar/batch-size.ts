import { Batch } from '../../../src/batch/batch.js';
import type { Column } from '../../../src/batch/column.js';
import { lookUp } from '../../../src/batch/lookup.js';
import { range, takeColumn } from '../../../src/batch/take.js';

const MAX_ROWS = 8192;
const TARGET_BYTES = 1 << 20;

/** How many rows to put in a batch, given that `numRows` of them take `bytes`. */
export function rowsPerBatch(bytes: number, numRows: number): number {
  return Math.max(1, Math.min(MAX_ROWS, Math.floor((TARGET_BYTES * numRows) / (bytes || 1))));
}

/** Halves a batch until it is near the target, for rows far larger than their file's average. */
export function* withinTarget(batch: Batch): Generator<Batch> {
  if (batch.numRows === 1 || batch.byteLength <= 1.5 * TARGET_BYTES) {
    yield batch;
    return;
  }
  const middle = batch.numRows >> 1;
  yield* withinTarget(detach(batch, 0, middle));
  yield* withinTarget(detach(batch, middle, batch.numRows));
}

/** A copy of some rows that keeps no larger buffer or dictionary alive, nor posts one to a thread. */
export function detach(batch: Batch, start: number, end: number): Batch {
  const rows = range(start, end);
  const columns = new Map<string, Column>();
  for (const [name, column] of batch.columns) {
    columns.set(name, column.kind === 'text' ? lookUp(column, rows) : takeColumn(column, rows));
  }
  return new Batch({ numRows: rows.length, columns });
}
