import type { Batch } from '../../../src/batch/batch.js';
import { type Column, isNumeric, valueAt } from '../../../src/batch/column.js';
import { columnOrPath } from '../../../src/batch/find.js';
import type { OperatorContext } from '../../../src/runtime/operator.js';
import { categoryIn, listIn, numberIn } from './cells.js';

/** The most elements that a dense vector may have. */
const MAX_ELEMENTS = 2 ** 18;

const ENCODE = 'Correct the value, or encode the column with oneHot or hashFeatures';
const NUMBERS = { code: 'not_a_number', wanted: 'a number', remedy: ENCODE, lists: false };
const VECTORS = {
  ...NUMBERS,
  wanted: `a number or a list of up to ${MAX_ELEMENTS} numbers`,
  lists: true,
};
const SHAPES = {
  numbers: NUMBERS,
  times: {
    code: 'not_a_time',
    wanted: 'a time',
    remedy: 'Correct the value, or make a Date of it with derive',
    lists: false,
  },
  vectors: VECTORS,
  /** Sparse vectors as well as dense ones. */
  sparse: VECTORS,
};

/** The shapes of numeric value that an operator takes. */
export type Shapes = keyof typeof SHAPES;

/**
 * Sends to dead letters each row that has anything but numbers in the named columns, and returns
 * the rest. Screening comes before any update, so that a rejected row leaves no trace in state.
 */
export function keepNumeric(
  type: string,
  context: OperatorContext,
  batch: Batch,
  names: readonly string[],
  shapes: Shapes,
): Batch {
  const doubtful = names.flatMap((name) => {
    const column = columnOrPath(batch, name);
    return column && !allNumeric(column, shapes) ? [{ name, column }] : [];
  });
  if (doubtful.length === 0) return batch;

  return batch.filter((row) => {
    for (const { name, column } of doubtful) {
      const value = valueAt(column, row);
      if (isAccepted(value, shapes)) continue;
      const { code, wanted, remedy } = SHAPES[shapes];
      const shown = JSON.stringify(categoryIn(value)?.slice(0, 60));
      const reason = `${type}: column "${name}" holds ${shown}, which is not ${wanted}. ${remedy}.`;
      context.reject(batch, row, code, reason);
      return false;
    }
    return true;
  });
}

function allNumeric(column: Column, shapes: Shapes): boolean {
  if (column.kind === 'vector') return SHAPES[shapes].lists && column.size <= MAX_ELEMENTS;
  return column.kind === 'sparse' ? shapes === 'sparse' : isNumeric(column);
}

function isAccepted(value: unknown, shapes: Shapes): boolean {
  const list = listIn(value);
  if (!list) return numberIn(value) !== undefined;
  if (!SHAPES[shapes].lists || list.length > MAX_ELEMENTS) return false;
  for (let i = 0; i < list.length; i++) if (numberIn(list[i]) === undefined) return false;
  return true;
}
