import type { Step } from '../../src/runtime/graph.js';
import { AutoEncoder, type AutoState } from './auto/auto-encoder.js';
import { LATEST_RECIPE } from './auto/recipes.js';
import { featureStep } from './shared/feature-step.js';
import { aName, checkOptions, listOf, names, oneOf } from '../../src/util/options.js';

/** What `autoFeatures` takes. */
export interface AutoFeaturesOptions {
  /** The columns to use. By default all are, even those that first appear late. */
  readonly columns?: readonly string[];
  /** Columns to leave out, such as ids. */
  readonly ignore?: readonly string[];
  /** Default `features`. */
  readonly output?: string;
  /** Whether categories and whole numbers also get a running mean of the label. Default true. */
  readonly labelMeans?: boolean;
  /** Whether the latest known labels are features, where labels follow their earlier values. Default true. */
  readonly labelLags?: boolean;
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
  checkOptions(type, options, {
    columns: names,
    ignore: listOf(aName, 0),
    output: aName,
    labelMeans: oneOf([true, false]),
    labelLags: oneOf([true, false]),
  });

  return featureStep<AutoState>(
    {
      type,
      options,
      encodesByName: true,
      inherits: (before: AutoFeaturesOptions, state: AutoState | undefined) =>
        state?.recipe === LATEST_RECIPE && onlyAddsColumns(before, options),
    },
    (context, watch) => new AutoEncoder(options, context, watch),
  );
}

/** New columns get new slots, so what it has learned of the others stays true. */
function onlyAddsColumns(before: AutoFeaturesOptions, now: AutoFeaturesOptions): boolean {
  const within = (some: readonly string[] = [], all: readonly string[] = []): boolean =>
    some.every((name) => all.includes(name));
  return (
    (['output', 'labelMeans', 'labelLags'] as const).every((key) => before[key] === now[key]) &&
    (!now.columns || (before.columns !== undefined && within(before.columns, now.columns))) &&
    within(now.ignore, before.ignore)
  );
}
