// One row as an array with every feature, for models that look features up by index.
import type { Input } from '../batch/column.js';

/** Spreads a row over `features`, which is all zeros. One that lies beyond it is left out. */
export function loadRow(input: Input, row: number, features: Float32Array): void {
  const { values } = input;
  if (input.kind === 'vector') {
    const count = Math.min(input.size, features.length);
    for (let i = 0; i < count; i++) features[i] = values[row * input.size + i];
    return;
  }
  const { offsets, indices } = input;
  for (let i = offsets[row]; i < offsets[row + 1]; i++)
    if (indices[i] < features.length) features[indices[i]] += values[i];
}

/** Makes `features` ready for the next row. */
export function unloadRow(input: Input, row: number, features: Float32Array): void {
  if (input.kind === 'vector') return;
  const { offsets, indices } = input;
  for (let i = offsets[row]; i < offsets[row + 1]; i++)
    if (indices[i] < features.length) features[indices[i]] = 0;
}
