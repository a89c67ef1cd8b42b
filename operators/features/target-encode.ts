import type { Batch } from '../../src/batch/batch.js';
import type { Column } from '../../src/batch/column.js';
import { inEventOrder } from '../../src/batch/labels.js';
import { UsageError } from '../../src/errors.js';
import { classKey } from '../../src/learning/classes.js';
import { labelReader, numberOf, UNUSABLE } from '../../src/learning/label-values.js';
import type { Step } from '../../src/runtime/graph.js';
import type { Table } from '../../src/runtime/operator.js';
import { clip, LARGEST } from '../../src/stats/moments.js';
import { aName, countUpTo } from '../../src/util/options.js';
import { KeyMatcher } from './keyed/key-matcher.js';
import { ABSENT } from './keyed/recent-keys.js';
import { LabelMeans, type LabelMeansState, MEAN_DEFAULTS } from './labels/label-means.js';
import { categoriesIn, columnIn } from './shared/cells.js';
import { hasColumn } from './shared/column-watch.js';
import { withResult } from './shared/each-column.js';
import { featureStep } from './shared/feature-step.js';
import { checkColumnOptions, type ColumnOptions } from './shared/options.js';
import { storedKey } from './shared/vocabulary.js';

/** What `targetEncode` takes. */
export interface TargetEncodeOptions extends ColumnOptions {
  /** The label's column, where no `label` or `joinLabels` step comes first, as in a pipeline. */
  readonly label?: string;
  /** The class whose share is wanted. Labels that are text need it. */
  readonly positive?: string | number | boolean;
  /** A category begins as if it had had this many labels at the overall mean. Default 5. */
  readonly smoothing?: number;
  /** After this many labels, a mean gives each new one a share of 1 / `window`. Default 2,048. */
  readonly window?: number;
  /** Past this many categories in a column, the least recently updated is forgotten. Default 100,000. */
  readonly maxKeys?: number;
}

const TYPE = 'targetEncode';

/** Under a ticket, its row's category in each column. */
type Awaiting = Table<(string | null)[]>;

/**
 * Replaces each category by a running, smoothed mean of the label. A row sees only the labels that
 * were known when it arrived. A new or missing category gets the overall mean.
 *
 * @example rows.pipe(label('late'), targetEncode({ columns: ['origin'], positive: 'yes' }))
 */
export function targetEncode(options: TargetEncodeOptions): Step {
  checkColumnOptions(TYPE, options, {
    label: aName,
    positive: {
      expected: 'text, a number or a boolean',
      accepts: (value) => ['string', 'number', 'boolean'].includes(typeof value),
    },
    smoothing: {
      expected: 'a finite number, 0 or more',
      accepts: (value) => Number.isFinite(value) && Number(value) >= 0,
    },
    window: countUpTo(),
    maxKeys: countUpTo(),
  });
  const { columns, outputs = columns, label, positive, maxKeys = 100_000 } = options;
  const { smoothing = MEAN_DEFAULTS.smoothing, window = MEAN_DEFAULTS.window } = options;
  const positiveKey = positive === undefined ? undefined : classKey(positive);
  const settings = { width: 1, smoothing, window, maxKeys };

  return featureStep<LabelMeansState<string>[]>(
    { type: TYPE, options, sequential: true },
    (context, watch) => {
      watch.expect(columns);
      if (label !== undefined)
        watch.expect([label], (batch) => hasColumn(batch, label) || batch.labels?.name === label);
      let means = columns.map(() => new LabelMeans<string>(settings));
      let matchers: KeyMatcher[] | undefined;
      let table: Awaiting | undefined;
      let hasWarned = false;
      const target = new Float64Array(1);

      /** A function that counts one of the labels for a row's categories. */
      const adder = (labels: Column) => {
        const read = labelReader(labels);
        return (index: number, keys: readonly (string | null)[]): void => {
          const value = read(index);
          if (value === null || value === UNUSABLE) return;
          target[0] =
            positive === undefined
              ? clip(numberOf(value), LARGEST)
              : +(!Array.isArray(value) && classKey(value) === positiveKey);
          if (Number.isNaN(target[0])) {
            if (!hasWarned)
              context.log.warn(
                `${TYPE}: the label ${JSON.stringify(value)} is not a number, so it counts for no mean. Name the class whose share you want in "positive".`,
                'label_not_a_number',
              );
            hasWarned = true;
            return;
          }
          keys.forEach((key, i) => {
            means[i].addOverall(target);
            if (key !== null) means[i].add(key, means[i].keys.find(key), target);
          });
        };
      };

      const labelsIn = (batch: Batch): Column => {
        if (batch.labels) return batch.labels.values;
        if (label !== undefined || batch.numRows === 0) return columnIn(batch, label ?? '');
        throw new UsageError(
          `${TYPE} has no labels. Put label() before it, or name their column in "label".`,
        );
      };

      return {
        apply(batch, learning) {
          matchers = learning
            ? undefined
            : (matchers ?? means.map(({ keys }) => new KeyMatcher(keys, 1)));
          const inputs = columns.map((name, i) => {
            const { codes, dictionary } = categoriesIn(batch, name);
            return {
              codes,
              keys: dictionary.map(storedKey).map((key) => matchers?.[i].match(key) ?? key),
            };
          });
          const results = columns.map(() => new Float64Array(batch.numRows));
          const late = learning ? batch.labels?.late : undefined;
          const awaiting = late && (table ??= context.table('awaiting'));
          const add = learning ? adder(late?.reveals.values ?? labelsIn(batch)) : undefined;
          const arrive = (start: number, end: number): void => {
            for (let row = start; row < end; row++) {
              const keys = inputs.map(({ codes, keys }) =>
                codes[row] < 0 ? null : keys[codes[row]],
              );
              keys.forEach((key, i) => {
                const place = key === null ? ABSENT : means[i].keys.find(key);
                results[i][row] = means[i].overallMean(0) + means[i].effect(place, 0);
              });
              if (!late) add?.(row, keys);
              else if (!Number.isNaN(late.tickets[row])) awaiting!.set(late.tickets[row], keys);
            }
          };
          if (late && awaiting) {
            inEventOrder(late, arrive, (index) => {
              const keys = awaiting.get(late.reveals.tickets[index]);
              if (!keys) return;
              awaiting.delete(late.reveals.tickets[index]);
              add!(index, keys);
            });
          } else arrive(0, batch.numRows);
          return results.reduce(
            (result, values, i) =>
              withResult(result, columns[i], outputs[i], { kind: 'number', values }),
            batch,
          );
        },
        snapshot: () => means.map(({ state }) => state),
        restore: (states) => void (means = states.map((state) => new LabelMeans(settings, state))),
      };
    },
  );
}
