import type { Batch } from '../../src/batch/batch.js';
import type { Step } from '../../src/runtime/graph.js';
import type { OperatorContext } from '../../src/runtime/operator.js';
import { aName, checkOptions, countUpTo, names, oneOf } from '../../src/util/options.js';
import { isDefaultInput, type Layout, layoutAt } from './assembly/layout.js';
import { join, misfitTest, withMissing } from './assembly/parts.js';
import { featureStep } from './shared/feature-step.js';
import { checkPaired, FEATURES } from './shared/options.js';
import { keepNumeric } from './shared/screen.js';

/** What `assemble` takes. */
export interface AssembleOptions {
  /**
   * Default: `features` if the first row has it, else every column in which that row has a number,
   * a boolean or a vector, sorted by name.
   */
  readonly columns?: readonly string[];
  /** The length of each column. By default the first row decides, and a missing value has 1. */
  readonly sizes?: readonly number[];
  /** Default `features`. */
  readonly output?: string;
  /** Leaves missing values as NaN in a dense vector, for an imported model that has its own rule for them. */
  readonly keepMissing?: boolean;
}

const TYPE = 'assemble';
/** Ever-new column names must not fill memory or the log. */
const MOST_WARNINGS = 100;

/**
 * Joins numbers, vectors and lists of numbers into one float32 vector, which is sparse if any of
 * them is. A missing value becomes 0, and a list of the wrong length is a dead letter.
 *
 * @example source.pipe(assemble({ columns: ['distance', 'origin'] }))
 */
export function assemble(options: AssembleOptions = {}): Step {
  const size = countUpTo(2 ** 30);
  checkOptions(TYPE, options, {
    columns: names,
    sizes: {
      expected: `a list of items, each ${size.expected}`,
      accepts: (value) => Array.isArray(value) && value.length > 0 && value.every(size.accepts),
    },
    output: aName,
    keepMissing: oneOf([true, false]),
  });
  checkPaired(TYPE, options, 'sizes', 'columns');
  const { columns, sizes, output = FEATURES } = options;

  return featureStep<Layout | null>({ type: TYPE, options }, (context, watch) => {
    watch.expect(columns ?? []);
    const leftOut = new Set<string>();
    let learned: Layout | undefined;
    /** What the first row to be scored implied, when nothing has been learned. */
    let assumed: Layout | undefined;

    return {
      apply(input, learning) {
        let [batch, layout] = [input, learning ? learned : (learned ?? assumed)];
        if (!layout) {
          batch = input.filter((row) => {
            layout ??= layoutAt(input, row, columns, sizes);
            if (!layout) context.reject(input, row, 'no_features', NO_FEATURES);
            return layout !== undefined;
          });
          if (!layout) return batch;
          if (learning) learned = layout;
          else assumed = layout;
        }
        if (learning && !columns) warnOfLeftOut(context, batch, layout, leftOut);
        batch = keepFitting(context, batch, layout);
        const joined = join(batch, layout);
        return batch.with(
          output,
          options.keepMissing ? withMissing(joined, batch, layout) : joined,
        );
      },
      learnedTypes: () => new Map((learned?.columns ?? columns)?.map((name) => [name, 'mixed'])),
      snapshot: () => learned ?? null,
      restore: (state) => void (learned = state ?? undefined),
    };
  });
}

const NO_FEATURES = `${TYPE}: neither this row nor any before it has a number or a vector to assemble. Check "columns", give "sizes", or encode text first with autoFeatures, oneHot or hashFeatures.`;

function keepFitting(context: OperatorContext, input: Batch, layout: Layout): Batch {
  const batch = keepNumeric(TYPE, context, input, layout.columns, 'sparse');
  const misfit = misfitTest(batch, layout);
  if (!misfit) return batch;
  return batch.filter((row) => {
    const fault = misfit(row);
    if (fault === undefined) return true;
    const remedy = 'Correct the row or, if the first row was the odd one, give "sizes"';
    context.reject(batch, row, 'wrong_length', `${TYPE}: ${fault}. ${remedy}.`);
    return false;
  });
}

/** Names each column that would have been assembled, had the first row had a value in it. */
function warnOfLeftOut(
  { log }: OperatorContext,
  batch: Batch,
  layout: Layout,
  warned: Set<string>,
): void {
  if (layout.columns.includes(FEATURES) || warned.size >= MOST_WARNINGS) return;
  const used = new Set(layout.columns);
  for (const [name, column] of batch.columns) {
    if (used.has(name) || warned.has(name) || ['text', 'time'].includes(column.kind)) continue;
    let row = 0;
    while (row < batch.numRows && !isDefaultInput(column, row)) row++;
    if (row === batch.numRows) continue;
    warned.add(name);
    log.warn(
      `${TYPE}: column "${name}" is left out, because the first row had no value in it. List the "columns" to use, or use autoFeatures.`,
      'column_left_out',
    );
  }
}
