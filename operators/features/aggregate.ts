import type { Batch } from '../../src/batch/batch.js';
import { inEventOrder } from '../../src/batch/labels.js';
import { UsageError } from '../../src/errors.js';
import type { Step } from '../../src/runtime/graph.js';
import type { Table } from '../../src/runtime/operator.js';
import {
  aName,
  checkOptions,
  countUpTo,
  listOf,
  names,
  oneOf,
  required,
} from '../../src/util/options.js';
import { KeyStatistics, type Statistic, STATISTICS } from './keyed/key-statistics.js';
import { ABSENT, type RecentKeysState } from './keyed/recent-keys.js';
import { columnIn, combinationsIn, numbersIn } from './shared/cells.js';
import { hasColumn } from './shared/column-watch.js';
import { featureStep } from './shared/feature-step.js';
import { checkPaired } from './shared/options.js';
import { storedKey } from './shared/vocabulary.js';

export type { Statistic };

export interface AggregateOptions {
  /** The columns that make up the key. */
  readonly by: readonly string[];
  /** The column of values, which may be the label. Without it, rows are counted. */
  readonly column?: string;
  /** Default: `mean` if there is a `column`, else `count`. */
  readonly statistics?: readonly Statistic[];
  /** A name for each statistic. By default, like `origin_delay_mean`. */
  readonly outputs?: readonly string[];
  /** `movingMean` gives a new value this share: 1 / `window`. Default 100. */
  readonly window?: number;
  /** How many values back `lag` looks. Default 1. */
  readonly lag?: number;
  /** Past this many keys, the least recently updated is forgotten. Default 100,000. */
  readonly maxKeys?: number;
}

const TYPE = 'aggregate';

/**
 * Adds statistics of the earlier rows that have the same key. A row never sees its own value, and
 * a late label counts only once it is revealed, so aggregating the label leaks nothing.
 *
 * @example source.pipe(aggregate({ by: ['origin'], column: 'late', statistics: ['movingMean'] }))
 */
export function aggregate(options: AggregateOptions): Step {
  const { statistics, outputs } = resultsOf(options);
  const { by, column, window = 100, lag = 1, maxKeys = 100_000 } = options;
  const settings = { window, lag, maxKeys };

  return featureStep<RecentKeysState>(
    { type: TYPE, options, sequential: true },
    (context, watch) => {
      watch.expect(by);
      if (column !== undefined) {
        watch.expect(
          [column],
          (batch) => hasColumn(batch, column) || batch.labels?.name === column,
        );
      }
      let table: Table<string> | undefined;
      let byKey = new KeyStatistics(settings);

      return {
        apply(batch, learning) {
          const { codes, dictionary } = combinationsIn(batch, by);
          const keys = dictionary.map(storedKey);
          const places = new Int32Array(keys.length).fill(ABSENT);
          const results = statistics.map(() => new Float64Array(batch.numRows).fill(NaN));
          const late = learning && batch.labels?.name === column ? batch.labels?.late : undefined;
          const values = learning && !late ? valuesOf(batch, column) : undefined;
          const awaiting = late && (table ??= context.table('awaiting'));

          const arrive = (start: number, end: number): void => {
            for (let row = start; row < end; row++) {
              const code = codes[row];
              if (code < 0) continue;
              const place = (places[code] = byKey.keys.find(keys[code], places[code]));
              for (let i = 0; i < results.length; i++) {
                results[i][row] = byKey.read(statistics[i], place);
              }
              if (late && !Number.isNaN(late.tickets[row])) {
                awaiting?.set(late.tickets[row], keys[code]);
              } else if (values && !Number.isNaN(values[row])) {
                byKey.add(keys[code], place, values[row]);
              }
            }
          };

          if (late && awaiting) {
            const { tickets, values } = late.reveals;
            const labels = numbersIn(values, tickets.length);
            inEventOrder(late, arrive, (index) => {
              const key = awaiting.get(tickets[index]);
              if (key === undefined) return;
              awaiting.delete(tickets[index]);
              if (!Number.isNaN(labels[index])) byKey.add(key, byKey.keys.find(key), labels[index]);
            });
          } else arrive(0, batch.numRows);

          return results.reduce(
            (result, values, i) => result.with(outputs[i], { kind: 'number', values }),
            batch,
          );
        },
        snapshot: () => byKey.keys.state,
        restore: (state) => void (byKey = new KeyStatistics(settings, state)),
      };
    },
  );
}

/** Checks the options, and says what is to be written under which names. */
function resultsOf(options: AggregateOptions): {
  statistics: readonly Statistic[];
  outputs: readonly string[];
} {
  checkOptions(TYPE, options, {
    by: required(names),
    column: aName,
    statistics: listOf(oneOf(STATISTICS)),
    outputs: names,
    window: countUpTo(),
    lag: countUpTo(1000),
    maxKeys: countUpTo(),
  });
  const { by, column, statistics = [column === undefined ? 'count' : 'mean'] } = options;
  const needy = statistics.find((statistic) => statistic !== 'count');
  if (column === undefined && needy) {
    throw new UsageError(`${TYPE}: "${needy}" needs values. Name their column in "column".`);
  }
  const stem = by.concat(column ?? []).join('_');
  const { outputs = statistics.map((statistic) => `${stem}_${statistic}`) } = options;
  checkPaired(TYPE, { outputs, statistics }, 'outputs', 'statistics');
  return { statistics, outputs };
}

/** What each row adds to its key at once. NaN adds nothing. */
function valuesOf(batch: Batch, column: string | undefined): Float64Array {
  if (column === undefined) return new Float64Array(batch.numRows);
  const cells = batch.labels?.name === column ? batch.labels.values : columnIn(batch, column);
  return numbersIn(cells, batch.numRows);
}
