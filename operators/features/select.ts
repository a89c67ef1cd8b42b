import type { Batch } from '../../src/batch/batch.js';
import { columnOrPath } from '../../src/batch/find.js';
import type { Step } from '../../src/runtime/graph.js';
import { checkOptions, names, required } from '../../src/util/options.js';
import { hasColumn } from './shared/column-watch.js';
import { featureStep } from './shared/feature-step.js';

/**
 * Keeps the named columns, in that order. A path becomes a column of that name. Labels are not
 * columns, so they stay.
 *
 * @example source.pipe(select(['origin', 'distance']))
 */
export function select(columns: readonly string[]): Step {
  const type = 'select';
  const options = { columns };
  checkOptions(type, options, { columns: required(names) });
  return featureStep({ type, options }, (_, watch) => {
    watch.expect(columns, (batch, name) => hasColumn(batch, name) || batch.labels?.name === name);
    return { apply: (batch) => columns.reduce(withPath, batch).select(columns) };
  });
}

function withPath(batch: Batch, name: string): Batch {
  const nested = batch.columns.has(name) ? undefined : columnOrPath(batch, name);
  return nested ? batch.with(name, nested) : batch;
}
