import type { Row } from '../../src/batch/batch.js';
import { columnOf } from '../../src/batch/column.js';
import { UsageError } from '../../src/errors.js';
import type { Step } from '../../src/runtime/graph.js';
import type { OperatorDefinition } from '../../src/runtime/operator.js';
import { normalized } from './shared/cells.js';
import { featureStep } from './shared/feature-step.js';
import { type FunctionOptions, versionIn } from './shared/function-version.js';
import { RowCaller, type RowFunction } from './shared/row-view.js';

/**
 * Adds or replaces columns, each computed from a row by a pure function. A function sees the
 * results of those before it. A row on which one throws is a dead letter.
 *
 * @example source.pipe(derive<{ delay: number }>({ late: (row) => row.delay > 15 }))
 */
export function derive<Input = Row>(
  functions: Readonly<Record<string, RowFunction<unknown, Input>>>,
  options: FunctionOptions = {},
): Step {
  const version = versionIn('derive', options);
  const entries = Object.entries(functions ?? {});
  if (entries.length === 0 || entries.some(([, call]) => typeof call !== 'function')) {
    throw new UsageError(
      'derive takes a function for each new column, such as derive({ late: (row) => row.delay > 15 }).',
    );
  }
  const asItWas = (
    before: FunctionOptions & { functions: [string][] },
  ): OperatorDefinition | undefined => {
    const names = before.functions.map(([name]) => name);
    if (before.version !== version || !names.every((name) => Object.hasOwn(functions, name)))
      return undefined;
    return derive(Object.fromEntries(names.map((name) => [name, functions[name]])), options)
      .definition;
  };
  // A list, because the order matters and any name must be allowed.
  const description = { type: 'derive', options: { functions: entries, version }, asItWas };
  return featureStep(description, (context, watch) => {
    const callers = entries.map(
      ([name, call]) => new RowCaller(`derive: the function for "${name}"`, call, context, watch),
    );
    return {
      apply: (input) =>
        callers.reduce((batch, caller, i) => {
          const values: unknown[] = [];
          const kept = caller.filter(batch, (result) => {
            values.push(normalized(result));
            return true;
          });
          return kept.with(entries[i][0], columnOf(values));
        }, input),
    };
  });
}
