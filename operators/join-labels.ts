import type { TimeUnit } from '../src/batch/event-time.js';
import { UsageError } from '../src/errors.js';
import { operator, type Step } from '../src/runtime/graph.js';
import type { JoinerDefinition } from '../src/runtime/roles.js';
import type { Source } from '../src/runtime/source.js';
import { wholeNumber } from '../src/util/check.js';
import { type Duration, milliseconds } from '../src/util/duration.js';
import { checkOptions } from '../src/util/options.js';
import { Joining, type JoinState } from './join/joining.js';

/** What `joinLabels` takes. */
export interface JoinLabelsOptions {
  /** Where the labels come from. */
  readonly from: Source;
  /** The column that pairs a row with its label. */
  readonly id: string;
  /** The labels' column for that, if it has another name. */
  readonly labelId?: string;
  /** How long a row waits for its label, and a label for its row. By default only `maxWaiting` limits it. */
  readonly window?: Duration;
  /** The label of a row that has waited in vain. By default such a row is not learned. */
  readonly defaultLabel?: number | string | boolean;
  /** The label of a record that has an id and no label, as when each record is a click. */
  readonly label?: number | string | boolean;
  /** The column of event times. By default, Kafka's timestamps; for files, the time of reading. */
  readonly time?: string;
  /** The labels' column for that, if it has another name. */
  readonly labelTime?: string;
  /** The unit of a numeric `time`. By default it is told from the size of the first one, and logged. */
  readonly timeUnit?: TimeUnit;
  /** A row stops waiting once this many more have begun to, and a label likewise. Default 10,000,000. */
  readonly maxWaiting?: number;
}

/**
 * Gives each row the label that another stream brings for its id, in that stream's `column`. Rows
 * pass on at once: `train` keeps their features as they were, and learns when the label comes.
 *
 * @example
 * views.pipe(joinLabels('clicked', { from: clicks, id: 'view', window: '1h', defaultLabel: 0 }))
 */
export function joinLabels(column: string, options: JoinLabelsOptions): Step {
  checkOptions('joinLabels', options, {
    from: true,
    id: true,
    labelId: true,
    window: true,
    defaultLabel: true,
    label: true,
    time: true,
    labelTime: true,
    timeUnit: true,
    maxWaiting: true,
  });
  const { from, id, labelId = id, time, labelTime = time, timeUnit, label } = options;
  if (typeof (from as Partial<Source> | undefined)?.open !== 'function' || typeof id !== 'string') {
    throw new UsageError(
      'joinLabels needs the source of the labels and the column that pairs them with rows: { from: source, id: "order" }.',
    );
  }
  if (time === undefined && labelTime !== undefined) {
    throw new UsageError(
      "The labels' time column is named, but not the rows'. Name it too: --time COLUMN.",
    );
  }
  const window =
    options.window === undefined ? Infinity : milliseconds(options.window, 'The label window');
  const settings = {
    ...{ column, id, labelId, time, labelTime, timeUnit, label, window },
    defaultLabel: options.defaultLabel ?? null,
    maxWaiting: wholeNumber(options.maxWaiting ?? 10_000_000, 'The limit on waiting rows'),
  };
  const definition: JoinerDefinition<JoinState> = {
    type: 'joinLabels',
    // What waits is due by time if there is a window and by arrival if not. Its length may change.
    options: { column, id, labelId, time, labelTime, timeUnit, window: window < Infinity },
    trainingOnly: true,
    joins: from,
    create: (context) => new Joining(settings, context),
  };
  return operator(definition);
}
