import type { Batch } from '../../../src/batch/batch.js';
import type { Column } from '../../../src/batch/column.js';
import { findColumn, withoutNamed } from '../../../src/batch/find.js';
import type { Step } from '../../../src/runtime/graph.js';
import { featureStep } from './feature-step.js';
import type { ColumnOptions } from './options.js';
import { keepNumeric, type Shapes } from './screen.js';

/** What an operator does to one of its columns, and remembers about it. */
export interface ColumnFeature<State> {
  /** May change state only when `learning`. */
  apply(batch: Batch, name: string, learning: boolean): Column;
  snapshot(): State;
}

/**
 * A step that makes one result from each column, with separate state for each. `create` starts
 * afresh, or from a snapshot. With `numeric`, rows that hold anything else are dead letters.
 */
export function eachColumn<State>(
  type: string,
  options: ColumnOptions,
  create: (state?: State) => ColumnFeature<State>,
  numeric?: Shapes,
): Step {
  const { columns, outputs = columns } = options;
  return featureStep<State[]>({ type, options }, (context, watch) => {
    watch.expect(columns);
    let features = columns.map(() => create());
    return {
      apply(batch, learning) {
        const input = numeric ? keepNumeric(type, context, batch, columns, numeric) : batch;
        return features.reduce(
          (result, feature, i) =>
            withResult(result, columns[i], outputs[i], feature.apply(input, columns[i], learning)),
          input,
        );
      },
      snapshot: () => features.map((feature) => feature.snapshot()),
      restore: (states) => void (features = states.map((state) => create(state))),
    };
  });
}

/** A result that replaces a path becomes a column of that name, and the nested value goes. */
export function withResult(batch: Batch, input: string, output: string, result: Column): Batch {
  const replacesPath = input === output && findColumn(batch, input) === undefined;
  return (replacesPath ? withoutNamed(batch, [input]) : batch).with(output, result);
}
