import type { Batch } from '../batch/batch.js';
import { columnNamed } from '../batch/find.js';
import { UsageError } from '../errors.js';
import type { OperatorContext } from '../runtime/operator.js';
import { labelReader, numberOf, UNUSABLE } from './label-values.js';

const MAX_WEIGHT = 1e6;

/** Reads rows' weights. A missing one is 1. For a bad one it rejects the row, and gives NaN. */
export function weightReader(
  batch: Batch,
  name: string | undefined,
  context: Pick<OperatorContext, 'reject'>,
): (row: number) => number {
  const column = name === undefined ? undefined : columnNamed(batch, name);
  if (!column) return () => 1;
  const read = labelReader(column);
  return (row) => {
    const cell = read(row) ?? 1;
    const weight = cell === UNUSABLE ? NaN : numberOf(cell);
    if (weight >= 0 && weight <= MAX_WEIGHT) return weight;
    context.reject(
      batch,
      row,
      'bad_weight',
      `The weight "${name}" is not a number from 0 to ${MAX_WEIGHT}. Mend the row, or check --weight.`,
    );
    return NaN;
  };
}

export function checkWeight(weight: number, what: string): number {
  if (weight >= 0 && weight <= MAX_WEIGHT) return weight;
  throw new UsageError(`${what} is ${String(weight)}. Give a number from 0 to ${MAX_WEIGHT}.`);
}
