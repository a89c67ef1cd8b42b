import type { TimeUnit } from '../../src/batch/event-time.js';
import { UsageError } from '../../src/errors.js';
import type { Step } from '../../src/runtime/graph.js';
import { type Duration, milliseconds } from '../../src/util/duration.js';
import {
  aName,
  checkOptions,
  countUpTo,
  listOf,
  names,
  oneOf,
  required,
} from '../../src/util/options.js';
import { Aggregator, type AggregatorSettings, type AggregatorState } from './keyed/aggregator.js';
import {
  KeyStatistics,
  RUNNING_STATISTICS,
  type RunningStatistic,
} from './keyed/key-statistics.js';
import { KeyWindows, WINDOW_STATISTICS, type WindowStatistic } from './keyed/key-windows.js';
import { hasColumn } from './shared/column-watch.js';
import { featureStep } from './shared/feature-step.js';
import { aTimeUnit, checkPaired } from './shared/options.js';

/** One of the results of `aggregate`. @useDeclaredType */
export type Statistic = RunningStatistic | WindowStatistic;

/** What `aggregate` takes. */
export interface AggregateOptions {
  /** The columns that make up the key. */
  readonly by: readonly string[];
  /** The column of values, which may be the label. Without it, rows are counted. */
  readonly column?: string;
  /** Default: `mean` if there is a `column`, else `count`. */
  readonly statistics?: readonly Statistic[];
  /** A name for each statistic. By default, like `origin_delay_mean`, or `card_count_1h` with `over`. */
  readonly outputs?: readonly string[];
  /** `movingMean` gives a new value this share: 1 / `window`. Default 100. */
  readonly window?: number;
  /** How many values back `lag` looks. Default 1. */
  readonly lag?: number;
  /** The column of event times, which `sum`, `min`, `max`, `distinct` and `secondsSince` need. */
  readonly time?: string;
  /** With `time`, only rows less than this much earlier count, such as `10m`. By default all do. */
  readonly over?: Duration;
  /** The unit of a numeric `time`. By default it is told from the size of the first one, and logged. */
  readonly timeUnit?: TimeUnit;
  /** Past this many keys, the least recently updated is forgotten. Default 100,000. */
  readonly maxKeys?: number;
}

const TYPE = 'aggregate';

/**
 * Adds statistics of the earlier rows that have the same key. A row never sees its own value, and
 * a late label counts only once it is revealed, so aggregating the label leaks nothing.
 *
 * @example
 * source.pipe(aggregate({ by: ['origin'], column: 'late', statistics: ['movingMean'] }))
 * source.pipe(aggregate({ by: ['card'], time: 'at', over: '1h', statistics: ['count'] }))
 */
export function aggregate(options: AggregateOptions): Step {
  const settings = settingsOf(options);
  const { by, column, time } = options;
  return featureStep<AggregatorState>(
    { type: TYPE, options, sequential: true, keyedBy: by },
    (context, watch) => {
      watch.expect(by.concat(time ?? []));
      if (column !== undefined)
        watch.expect(
          [column],
          (batch) => hasColumn(batch, column) || batch.labels?.name === column,
        );
      return new Aggregator(settings, context);
    },
  );
}

/** Checks the options, and says what is to be kept, and written under which names. */
function settingsOf(options: AggregateOptions): AggregatorSettings {
  checkOptions(TYPE, options, {
    by: required(names),
    column: aName,
    statistics: listOf(oneOf([...new Set([...RUNNING_STATISTICS, ...WINDOW_STATISTICS])])),
    outputs: names,
    window: countUpTo(),
    lag: countUpTo(1000),
    time: aName,
    over: {
      expected: 'a duration above 0, such as 10m',
      accepts: (value) => milliseconds(value as Duration, `${TYPE}: "over"`) > 0,
    },
    timeUnit: aTimeUnit,
    maxKeys: countUpTo(),
  });
  const { by, column, over, statistics = [column === undefined ? 'count' : 'mean'] } = options;
  const needy = statistics.find((each) => each !== 'count' && each !== 'secondsSince');
  if (column === undefined && needy) {
    throw new UsageError(`${TYPE}: "${needy}" needs values. Name their column in "column".`);
  }
  const nameOf = (statistic: Statistic): string =>
    (statistic === 'secondsSince'
      ? [...by, statistic]
      : [...by, column ?? [], statistic, over ?? []].flat()
    ).join('_');
  const { outputs = statistics.map(nameOf) } = options;
  checkPaired(TYPE, { outputs, statistics }, 'outputs', 'statistics');
  return { ...options, outputs, keyed: keyedFor(options, statistics) };
}

function keyedFor(
  { time, over, window = 100, lag = 1, maxKeys = 100_000 }: AggregateOptions,
  statistics: readonly Statistic[],
): AggregatorSettings['keyed'] {
  const offered: readonly Statistic[] = time === undefined ? RUNNING_STATISTICS : WINDOW_STATISTICS;
  const other = statistics.find((each) => !offered.includes(each));
  if (time === undefined) {
    if (other ?? over)
      throw new UsageError(
        `${TYPE}: "${other ?? 'over'}" needs event times. Name their column in "time".`,
      );
    const settings = { statistics: statistics as RunningStatistic[], window, lag, maxKeys };
    return (state) => new KeyStatistics(settings, state);
  }
  if (other)
    throw new UsageError(
      `${TYPE}: "${other}" counts rows and not time. Give it an aggregate of its own, with no "time".`,
    );
  const span = over === undefined ? Infinity : milliseconds(over, TYPE);
  const settings = { statistics: statistics as WindowStatistic[], span, maxKeys };
  return (state) => new KeyWindows(settings, state);
}
