import { Batch } from '../batch/batch.js';
import { columnNamed, findColumn, withoutNamed } from '../batch/find.js';
import type { OperatorDefinition } from '../runtime/operator.js';

/**
 * Puts the label out of reach of any step that takes every column, which would otherwise learn it
 * as a feature. Other steps see it still, since they may be what makes it.
 */
export function guarded(
  steps: readonly OperatorDefinition[],
  labelCol: string | undefined,
): OperatorDefinition[] {
  const takesAll = ({ type, options = {} }: OperatorDefinition): boolean =>
    (type === 'autoFeatures' || type === 'assemble') &&
    (options as { columns?: unknown }).columns === undefined;
  return steps.flatMap((step) =>
    labelCol !== undefined && takesAll(step) ? [setAside(labelCol), step] : [step],
  );
}

function setAside(column: string): OperatorDefinition {
  const process = (batch: Batch): Batch => {
    const values = batch.labels ? undefined : columnNamed(batch, column);
    if (!values) return batch;
    const name = findColumn(batch, column) ?? column;
    return new Batch({ ...withoutNamed(batch, [column]), labels: { name, values } });
  };
  return {
    type: 'setLabelAside',
    options: { column },
    trainingOnly: true,
    create: () => ({ process }),
  };
}
