import { RecordBatch, tableFromArrays } from 'apache-arrow';
import { type Column, columnOf, valueAt } from './column.js';

export function columnsFromArrow(batch: RecordBatch): Map<string, Column> {
  return new Map(batch.schema.fields.map((f, i) => [f.name, columnOf([...batch.getChildAt(i)!])]));
}

export function columnsToArrow(columns: ReadonlyMap<string, Column>, numRows: number): RecordBatch {
  const cells = (column: Column): unknown[] =>
    Array.from({ length: numRows }, (_, row) => valueAt(column, row));
  return tableFromArrays(
    Object.fromEntries([...columns].map(([name, column]) => [name, cells(column)])),
  ).batches[0];
}
