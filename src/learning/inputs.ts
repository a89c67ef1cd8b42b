import type { Batch } from '../batch/batch.js';
import { isNumeric, type VectorColumn } from '../batch/column.js';
import { columnOrPath } from '../batch/find.js';
import type { Input } from '../engines/engine.js';
import { InputError } from '../errors.js';
import { type Layout, layoutOf } from './examples.js';

/** The feature columns of a batch. A missing number becomes 0. */
export function featuresOf(batch: Batch, names: readonly string[]): Input[] {
  return names.map((name) => {
    const column = columnOrPath(batch, name);
    if (column?.kind === 'sparse') return column;
    if (column?.kind === 'vector') return filled(column);
    if (column && isNumeric(column))
      return filled({ kind: 'vector', size: 1, values: column.values });
    throw new InputError(
      column
        ? `The model's input "${name}" is a column of ${column.kind === 'text' ? 'text' : 'lists or objects'}, not a vector. Put assemble() or autoFeatures() before the model.`
        : `The model reads the column "${name}", but the rows have only: ${[...batch.columns.keys()].join(', ')}. Put assemble() or autoFeatures() before the model, or name the column with setFeaturesCol().`,
    );
  });
}

/** Throws unless the feature columns are of the kinds and sizes that they have been. */
export function checkLayout(
  layout: Layout,
  columns: readonly Input[],
  names: readonly string[],
): void {
  const [was, is] = [layout, layoutOf(columns)].map((sizes) =>
    sizes.map((size) => size || 'sparse').join(' + '),
  );
  if (was === is) return;
  throw new InputError(
    `The size of ${names.join(' + ')} changed from ${was} to ${is}. Give every row the same features, for example with assemble({ columns }).`,
  );
}

/** A sparse column as vectors, unless `size`, its entry in the model's layout, says sparse too. */
export function densified(column: Input, size: number): Input {
  if (column.kind !== 'sparse' || size === 0) return column;
  const { offsets, indices } = column;
  const values = new Float32Array((offsets.length - 1) * column.size);
  for (let row = 0; row + 1 < offsets.length; row++) {
    for (let i = offsets[row]; i < offsets[row + 1]; i++)
      values[row * column.size + indices[i]] += column.values[i];
  }
  return { kind: 'vector', size: column.size, values };
}

export function squaredLength(input: Input, row: number): number {
  const sparse = input.kind === 'sparse';
  let sum = 0;
  for (
    let i = sparse ? input.offsets[row] : row * input.size,
      end = sparse ? input.offsets[row + 1] : i + input.size;
    i < end;
    i++
  )
    sum += input.values[i] ** 2;
  return sum;
}

function filled(column: VectorColumn): VectorColumn {
  const { values } = column;
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  if (Number.isFinite(sum)) return column;
  return { ...column, values: values.map((value) => (Number.isFinite(value) ? value : 0)) };
}

/**
 * Matches feature columns to a model's inputs: one column for each, or one vector that holds them
 * all in turn. A sparse column may be narrower than its input, and wider if the model `grows`.
 */
export function fitInputs(
  columns: readonly Input[],
  sizes: readonly number[],
  grows: boolean,
): readonly Input[] {
  let fits = columns.length === sizes.length;
  for (let i = 0; fits && i < columns.length; i++) {
    const { kind, size } = columns[i];
    fits = kind === 'sparse' ? grows || size <= sizes[i] : size === sizes[i];
  }
  if (fits) return columns;
  const [first] = columns;
  if (
    columns.length === 1 &&
    first.kind === 'vector' &&
    first.size === sizes.reduce((a, b) => a + b)
  ) {
    return split(first, sizes);
  }
  throw new InputError(
    `The features have ${columns.map((column) => column.size).join(' + ')} values in each row, but the model takes ${sizes.join(' + ')}. Change the model's input shape or the features, so that they agree.`,
  );
}

function split(column: VectorColumn, sizes: readonly number[]): VectorColumn[] {
  const rows = column.values.length / column.size;
  let offset = 0;
  return sizes.map((size) => {
    const values = new Float32Array(rows * size);
    for (let row = 0; row < rows; row++) {
      for (let i = 0; i < size; i++)
        values[row * size + i] = column.values[row * column.size + offset + i];
    }
    offset += size;
    return { kind: 'vector', size, values };
  });
}
