import type { Input, SparseColumn, VectorColumn } from '../../batch/column.js';
import { InputError } from '../../errors.js';

/**
 * Matches rows `start` up to `end` of the feature columns to a model's inputs: one column for each,
 * or one vector that holds them all in turn. A sparse row may have an index beyond its input only if
 * the model `grows`. Returns the inputs, and the row of them at which those rows start.
 */
export function fitInputs(
  columns: readonly Input[],
  start: number,
  end: number,
  sizes: readonly number[],
  grows: boolean,
): { inputs: readonly Input[]; first: number } {
  let fits = columns.length === sizes.length;
  for (let i = 0; fits && i < columns.length; i++) {
    const column = columns[i];
    fits =
      column.kind === 'sparse'
        ? grows || firstRowBeyond(column, start, end, sizes[i]) === end
        : column.size === sizes[i];
  }
  if (fits) return { inputs: columns, first: start };
  const [only] = columns;
  if (columns.length === 1 && only.kind === 'vector' && only.size === sizes.reduce((a, b) => a + b))
    return { inputs: split(only, start, end, sizes), first: 0 };
  throw new InputError(
    `The features have ${columns.map((column) => column.size).join(' + ')} values in each row, but the model takes ${sizes.join(' + ')}. Change the model's input shape or the features, so that they agree.`,
  );
}

/** The first of some rows that has an index of `size` or more, or else `end`. */
export function firstRowBeyond(
  column: SparseColumn,
  start: number,
  end: number,
  size: number,
): number {
  if (column.size <= size) return end;
  const { offsets, indices } = column;
  for (let i = offsets[start], last = offsets[end]; i < last; i++) {
    if (indices[i] < size) continue;
    let row = start;
    while (offsets[row + 1] <= i) row++;
    return row;
  }
  return end;
}

/** Of a row's values as the engines see them, in float32. */
export function squaredLength(input: Input, row: number): number {
  const { values } = input;
  const start = input.kind === 'sparse' ? input.offsets[row] : row * input.size;
  const end = input.kind === 'sparse' ? input.offsets[row + 1] : start + input.size;
  let sum = 0;
  for (let i = start; i < end; i++) {
    const value = Math.fround(values[i]);
    sum += value * value;
  }
  return sum;
}

function split(
  column: VectorColumn,
  start: number,
  end: number,
  sizes: readonly number[],
): VectorColumn[] {
  let offset = 0;
  return sizes.map((size) => {
    const values = new Float32Array((end - start) * size);
    for (let row = start, to = 0; row < end; row++)
      for (let i = 0; i < size; i++) values[to++] = column.values[row * column.size + offset + i];
    offset += size;
    return { kind: 'vector', size, values };
  });
}
