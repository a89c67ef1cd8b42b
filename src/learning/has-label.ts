import { type Column, lengthOf } from '../batch/column.js';
import { labelReader, UNUSABLE } from './label-values.js';

/** Whether the trainer could learn from every cell of a column of labels. */
export function isFullyLabelled(labels: Column): boolean {
  if (labels.kind === 'number' || labels.kind === 'boolean') {
    const { values } = labels;
    for (let row = 0; row < values.length; row++) if (!Number.isFinite(values[row])) return false;
    return true;
  }
  const isLabelled = hasLabel(labels);
  for (let row = lengthOf(labels) - 1; row >= 0; row--) if (!isLabelled(row)) return false;
  return true;
}

/** Tells which cells of a column of labels the trainer could learn from. */
export function hasLabel(labels: Column): (row: number) => boolean {
  const read = labelReader(labels);
  return (row) => {
    const label = read(row);
    return label !== null && label !== UNUSABLE;
  };
}
