import { amountOf } from '../batch/amounts.js';
import type { Batch } from '../batch/batch.js';
import { valueAt } from '../batch/column.js';
import { columnOrPath } from '../batch/find.js';
import { MissingValues } from '../batch/missing.js';
import { notationOf, type Reading } from '../batch/reading.js';
import { writtenText } from '../batch/written.js';
import type { OperatorContext } from '../runtime/operator.js';

/**
 * Rows to score, read as the model's own were. What was missing then is missing now, unless their
 * source was told otherwise, and an amount in another unit is rejected. `reads` tells the model's columns.
 */
export function readAsLearned(
  batch: Batch,
  { missing, notations = [] }: Reading,
  reads: (name: string) => boolean,
  context: OperatorContext,
): Batch {
  let rows = batch;
  if (missing && !batch.origin!.reading?.missing) {
    const spellings = new MissingValues(missing, false);
    for (const [name, column] of batch.columns) {
      const without = spellings.without(column);
      if (without !== column) rows = rows.with(name, without);
    }
  }
  for (const { name, unit } of notations) {
    const unitAt = unit !== undefined && reads(name) && otherUnits(rows, name, unit);
    if (!unitAt) continue;
    const all = rows;
    rows = all.filter((row) => {
      const other = unitAt(row);
      if (!other || other === unit) return true;
      const reason = `Column "${name}" is in ${other}, but the model learned it in ${unit}. Convert the value.`;
      context.reject(all, row, 'bad_value', reason);
      return false;
    });
  }
  return rows;
}

/** Gives the unit of each row's cell. Undefined if none can differ from `learned`. */
function otherUnits(
  batch: Batch,
  name: string,
  learned: string,
): ((row: number) => string | undefined) | undefined {
  const column = columnOrPath(batch, name);
  const { unit } = notationOf(batch.origin!.reading, name) ?? {};
  if (!column || (column.kind === 'number' && (unit ?? learned) === learned)) return undefined;
  const textAt = writtenText(batch, name);
  return (row) => {
    const value = valueAt(column, row);
    if (value === null) return undefined;
    const text = typeof value === 'string' ? value : textAt(row);
    return text === undefined ? unit : amountOf(text)?.unit;
  };
}
