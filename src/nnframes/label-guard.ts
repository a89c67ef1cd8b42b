import { Batch } from '../batch/batch.js';
import { findColumn } from '../batch/find.js';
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
    const name = findColumn(batch, column);
    if (batch.labels || name === undefined) return batch;
    return new Batch({ ...batch.drop([name]), labels: { name, values: batch.column(name)! } });
  };
  return {
    type: 'setLabelAside',
    options: { column },
    trainingOnly: true,
    create: () => ({ process }),
  };
}
