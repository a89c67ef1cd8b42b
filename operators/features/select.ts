import type { Step } from '../../src/runtime/graph.js';
import { featureStep } from './shared/feature-step.js';
import { checkOptions, names, required } from './shared/options.js';

/**
 * Keeps the named columns, in that order. Labels are not columns, so they stay.
 *
 * @example source.pipe(select(['origin', 'distance']))
 */
export function select(columns: readonly string[]): Step {
  const type = 'select';
  const options = { columns };
  checkOptions(type, options, { columns: required(names) });
  return featureStep({ type, options }, (_, watch) => {
    watch.expect(columns, (batch, name) => batch.columns.has(name) || batch.labels?.name === name);
    return { apply: (batch) => batch.select(columns) };
  });
}
