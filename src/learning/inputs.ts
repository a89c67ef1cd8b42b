import type { Batch } from '../batch/batch.js';
import { type Input, isNumeric, type VectorColumn } from '../batch/column.js';
import { columnOrPath } from '../batch/find.js';
import { InputError } from '../errors.js';
import { type Layout, layoutOf } from './row-buffer.js';

/** The feature columns of a batch. A missing number becomes 0, unless the model `takesMissing`. */
export function featuresOf(batch: Batch, names: readonly string[], takesMissing = false): Input[] {
  const fill = takesMissing ? (column: VectorColumn): VectorColumn => column : filled;
  return names.map((name) => {
    const column = columnOrPath(batch, name);
    if (column?.kind === 'sparse') return column;
    if (column?.kind === 'vector') return fill(column);
    if (column && isNumeric(column))
      return fill({ kind: 'vector', size: 1, values: column.values });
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
  return { kind: 'vector', size: column.size, values, sources: column.sources };
}

function filled(column: VectorColumn): VectorColumn {
  const { values } = column;
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  if (Number.isFinite(sum)) return column;
  return { ...column, values: values.map((value) => (Number.isFinite(value) ? value : 0)) };
}
