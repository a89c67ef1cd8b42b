import type { Step } from '../../src/runtime/graph.js';
import { aName, checkOptions, listOf, names } from '../../src/util/options.js';
import { conform, learnedTypes } from './auto/conform.js';
import { Notices } from './auto/encodings.js';
import { Field } from './auto/field.js';
import { rowEncoder } from './auto/row-encoder.js';
import { Selection } from './auto/selection.js';
import { MAX_SLOTS, Slots, type SlotsState } from './auto/slots.js';
import { LeakWatch } from './labels/leak-watch.js';
import { featureStep } from './shared/feature-step.js';
import { LabelGate } from './shared/label-gate.js';
import { FEATURES } from './shared/options.js';
import { SparseBuilder } from './shared/sparse-builder.js';

export interface AutoFeaturesOptions {
  /** The columns to use. By default all are, even those that first appear late. */
  readonly columns?: readonly string[];
  /** Columns to leave out, such as ids. */
  readonly ignore?: readonly string[];
  /** Default `features`. */
  readonly output?: string;
}

/**
 * Encodes each value by its type into one sparse column, and logs its choices. Features take
 * indices from 0 in the order in which they are first seen, up to 65,536, so a model's first layer
 * can grow with them. A new instance follows the latest recipe, and a restored one its own.
 *
 * @example source.pipe(autoFeatures({ ignore: ['id'] }))
 */
export function autoFeatures(options: AutoFeaturesOptions = {}): Step {
  const type = 'autoFeatures';
  checkOptions(type, options, { columns: names, ignore: listOf(aName, 0), output: aName });
  const { columns, ignore = [], output = FEATURES } = options;

  return featureStep<SlotsState>({ type, options }, (context, watch) => {
    const selection = new Selection(columns, ignore, watch);
    const notices = new Notices(context.log);
    const leaks = new LeakWatch(context.log);
    let slots = new Slots();
    let entriesPerRow = 0;
    const gate = new LabelGate(
      () => context.table('held'),
      (series, value) => slots.add(series, value),
    );

    return {
      apply(given, learning) {
        const batch = learning
          ? given
          : conform(given, [...selection.of(given).columns.keys()], slots, context);
        const { numRows } = batch;
        const out = new SparseBuilder(numRows, numRows * entriesPerRow);
        const inputs = selection.of(batch);
        if (learning) leaks.observe(inputs);
        const chosen = [...inputs.columns];
        let encoders: ((row: number) => void)[] | undefined;
        gate.forEachRun(slots.recipe.needsLabels ? batch : { numRows }, learning, (start, end) => {
          const pass = { slots, out, notices, gate, learning, isOneRun: end - start === numRows };
          encoders ??= chosen.map(([name, column]) => rowEncoder(new Field(pass, name), column));
          encodeRows(encoders, start, end, out);
        });
        const features = out.finish(MAX_SLOTS);
        // Only a guess at the next batch's size, capped in case this one was a single huge row.
        if (numRows > 0) entriesPerRow = Math.min(Math.ceil(features.values.length / numRows), 256);
        return batch.with(output, features);
      },
      end: () => leaks.end(),
      learnedTypes: () => learnedTypes(slots),
      snapshot: () => slots.state,
      restore: (state) => void (slots = new Slots(state)),
    };
  });
}

function encodeRows(
  encoders: readonly ((row: number) => void)[],
  start: number,
  end: number,
  out: SparseBuilder,
): void {
  for (let row = start; row < end; row++) {
    for (let i = 0; i < encoders.length; i++) encoders[i](row);
    out.endRow();
  }
}
