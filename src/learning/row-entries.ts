// Walking one row's values, whether its column is dense or sparse.
import type { Input } from '../batch/column.js';

/** Where a row's values begin in `input.values`. They end where the next row's begin. */
export function rowStart(input: Input, row: number): number {
  return input.kind === 'sparse' ? input.offsets[row] : row * input.size;
}

/** The feature of the value at `at`, in a row whose values begin at `from`. */
export function featureAt(input: Input, at: number, from: number): number {
  return input.kind === 'sparse' ? input.indices[at] : at - from;
}
