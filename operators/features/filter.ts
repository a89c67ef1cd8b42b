import type { Row } from '../../src/batch/batch.js';
import { UsageError } from '../../src/errors.js';
import type { Step } from '../../src/runtime/graph.js';
import { featureStep } from './shared/feature-step.js';
import { type FunctionOptions, versionIn } from './shared/function-version.js';
import { RowCaller, type RowFunction } from './shared/row-view.js';

/**
 * Chooses the rows to learn from. It is no part of a model's preprocessing, so every row is still
 * scored. A row on which the function throws is a dead letter.
 *
 * @example source.pipe(filter((row) => row.cancelled !== true))
 */
export function filter<Input = Row>(
  keep: RowFunction<boolean, Input>,
  options: FunctionOptions = {},
): Step {
  const version = versionIn('filter', options);
  if (typeof keep !== 'function') {
    throw new UsageError('filter takes a function, such as filter((row) => row.distance > 0).');
  }
  return featureStep(
    { type: 'filter', options: { keep, version }, trainingOnly: true },
    (context, watch) => {
      const caller = new RowCaller('filter: the function', keep, context, watch);
      return { apply: (batch) => caller.filter(batch, Boolean) };
    },
  );
}
