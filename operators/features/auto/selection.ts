import type { Batch } from '../../../src/batch/batch.js';
import { findColumn } from '../../../src/batch/find.js';
import type { ColumnWatch } from '../shared/column-watch.js';

/** Chooses the columns that `autoFeatures` encodes. */
export class Selection {
  constructor(
    private readonly columns: readonly string[] | undefined,
    private readonly ignore: readonly string[],
    watch: ColumnWatch,
  ) {
    watch.expect(ignore, (batch, name) => supplies(batch, name) || batch.labels?.name === name);
    watch.expect(columns ?? [], supplies);
  }

  /** The same rows with only the chosen columns, sorted so that the order of a row's keys never matters. */
  of(batch: Batch): Batch {
    const find = (name: string): string | string[] => findColumn(batch, name) ?? [];
    const inputs = new Set(this.columns?.flatMap(find) ?? batch.columns.keys());
    for (const name of this.ignore.flatMap(find)) inputs.delete(name);
    return batch.select([...inputs].sort());
  }
}

function supplies(batch: Batch, name: string): boolean {
  return findColumn(batch, name) !== undefined;
}
