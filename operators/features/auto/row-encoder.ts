import { type Column, type SparseColumn, valueAt } from '../../../src/batch/column.js';
import { isRecord } from '../../../src/util/objects.js';
import { listIn } from '../shared/cells.js';
import type { Field, TextSlots } from './field.js';

const DEEPEST_PATH = 8;

/**
 * A function that encodes one row of a column. A batch with mixed types has an object column where
 * another cut has a typed one, so every typed path gives just what `encodeValue` would.
 */
export function rowEncoder(field: Field, column: Column): (row: number) => void {
  switch (column.kind) {
    case 'number':
      return field.numbers(column.values);
    case 'boolean':
      return (row) => field.boolean(column.values[row]);
    case 'time':
      return (row) => field.time(column.values[row]);
    case 'text': {
      const { codes, dictionary } = column;
      const slots = new Array<TextSlots | undefined>(dictionary.length);
      return (row) => {
        const code = codes[row];
        if (code >= 0 && dictionary[code] !== '')
          field.text((slots[code] ??= field.textSlots(dictionary[code])));
      };
    }
    case 'vector': {
      const { size, values, names } = column;
      if (names) return (row) => encodeValue(field, valueAt(column, row), 0);
      return (row) => {
        for (let i = 0; i < size; i++) field.element(i, values[row * size + i]);
      };
    }
    case 'sparse':
      return (row) => encodeSparse(field, column, row);
    case 'object':
      return (row) => encodeValue(field, column.values[row], 0);
  }
}

function encodeSparse(field: Field, { offsets, indices, values }: SparseColumn, row: number): void {
  const end = offsets[row + 1];
  if (offsets[row] === end) return;
  const { slots, gate } = field.pass;
  const rows = slots.sparseRowsOf(field.column) + (gate.timing === 'now' ? 1 : 0);
  for (let at = offsets[row]; at < end; at++) field.entry(indices[at], values[at], rows);
  slots.countSparseRow(field.column, gate);
}

function encodeValue(field: Field, value: unknown, depth: number): void {
  if (value == null || value === '') return;
  if (typeof value === 'number' || typeof value === 'bigint') return field.number(Number(value));
  if (typeof value === 'boolean') return field.boolean(Number(value));
  if (typeof value === 'string') return field.text(field.textSlots(value));
  if (value instanceof Date) return field.time(value.getTime());

  const list = listIn(value);
  if (depth < DEEPEST_PATH && list) {
    for (let i = 0; i < list.length; i++) {
      const item = list[i];
      if (typeof item === 'number' || typeof item === 'bigint') field.element(i, Number(item));
      else if (typeof item === 'string') field.token(item, list.length);
      else if (item != null) encodeValue(field.child(`${i}`), item, depth + 1);
    }
  } else if (depth < DEEPEST_PATH && isRecord(value)) {
    for (const key of Object.keys(value).sort()) {
      encodeValue(field.child(key), value[key], depth + 1);
    }
  } else if (field.pass.learning) field.pass.notices.skipped(field.column);
}
