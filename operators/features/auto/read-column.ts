import { type Column, type SparseColumn, valueAt } from '../../../src/batch/column.js';
import { isRecord } from '../../../src/util/objects.js';
import { listIn } from '../shared/cells.js';
import type { Field } from './field.js';

const DEEPEST_PATH = 8;

/** Puts a column into its batch's draft, and tells whether it may have keys of label means. */
export function readColumn(field: Field, column: Column, numRows: number): boolean {
  const eachCell = (read: (row: number) => void): void => {
    for (let row = 0; row < numRows; row++) {
      read(row);
      field.pass.draft.endCell();
    }
  };
  switch (column.kind) {
    case 'number':
      field.numbers(column.values);
      return field.isKeyed;
    case 'text':
      field.texts(column);
      return field.isKeyed;
    case 'time':
      field.times(column.values);
      return false;
    case 'boolean':
      eachCell((row) => field.boolean(column.values[row]));
      return false;
    case 'sparse':
      eachCell(sparseReader(field, column));
      return false;
    case 'vector': {
      const { size, values, names } = column;
      eachCell((row) => {
        if (names) return readValue(field, valueAt(column, row), 0);
        for (let i = 0; i < size; i++) field.element(i, values[row * size + i]);
      });
      return names !== undefined;
    }
    case 'object':
      eachCell((row) => readValue(field, column.values[row], 0));
      return true;
  }
}

function sparseReader({ pass, writer }: Field, column: SparseColumn): (row: number) => void {
  const id = pass.draft.defer((row) => writer.sparse(column, row));
  return (row) => {
    if (column.offsets[row] < column.offsets[row + 1]) pass.draft.add(id, row);
  };
}

function readValue(field: Field, value: unknown, depth: number): void {
  if (value == null || value === '') return;
  if (typeof value === 'number' || typeof value === 'bigint') return field.number(Number(value));
  if (typeof value === 'boolean') return field.boolean(Number(value));
  if (typeof value === 'string') return field.text(value);
  if (value instanceof Date) return field.time(value.getTime());

  const list = listIn(value);
  if (depth < DEEPEST_PATH && list) {
    for (let i = 0; i < list.length; i++) {
      const item = list[i];
      if (typeof item === 'number' || typeof item === 'bigint') field.element(i, Number(item));
      else if (typeof item === 'string') field.token(item, list.length);
      else if (item != null) readValue(field.child(`${i}`), item, depth + 1);
    }
  } else if (depth < DEEPEST_PATH && isRecord(value)) {
    for (const key of Object.keys(value).sort()) readValue(field.child(key), value[key], depth + 1);
  } else if (field.pass.learning) field.pass.notices.skipped(field.column);
}
