import type { Column } from '../batch/column.js';
import { labelReader, UNUSABLE } from './label-values.js';

/** Tells which cells of a column of labels the trainer could learn from. */
export function hasLabel(labels: Column): (row: number) => boolean {
  const read = labelReader(labels);
  return (row) => {
    const label = read(row);
    return label !== null && label !== UNUSABLE;
  };
}
