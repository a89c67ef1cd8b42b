import type { Batch } from '../../src/batch/batch.js';
import { valueAt } from '../../src/batch/column.js';
import { columnNamed } from '../../src/batch/find.js';
import { storable } from '../../src/store/codec.js';
import { categoryIn } from '../features/shared/cells.js';

export type Id = number | string;

const WHOLE_NUMBER = /^(0|-?[1-9]\d{0,15})$/;

/** Reads ids, of which `7` and `"7"` are the same. Null where a row has none. */
export function idReader(batch: Batch, name: string): (row: number) => Id | null {
  const column = columnNamed(batch, name);
  return (row) => {
    const value = column ? valueAt(column, row) : null;
    if (Number.isSafeInteger(value)) return (value as number) + 0;
    const text = categoryIn(value);
    if (text === null || text === '') return null;
    return WHOLE_NUMBER.test(text) && Number.isSafeInteger(Number(text))
      ? Number(text)
      : storable(text);
  };
}
