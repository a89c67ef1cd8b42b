import type { Batch } from '../../src/batch/batch.js';
import type { Step } from '../../src/runtime/graph.js';
import { listOf, oneOf } from '../../src/util/options.js';
import { Calendar, circle, PERIODS, type TimePart } from './shared/calendar.js';
import { columnIn, numbersIn } from './shared/cells.js';
import { featureStep } from './shared/feature-step.js';
import { checkColumnOptions, type ColumnOptions } from './shared/options.js';
import { keepNumeric } from './shared/screen.js';

/** What `timeFeatures` takes. */
export interface TimeFeaturesOptions extends ColumnOptions {
  /** What the names of each column's results start with. By default, the column's own name. */
  readonly outputs?: readonly string[];
  /** Default `hour` and `dayOfWeek`. */
  readonly parts?: readonly TimePart[];
  /** Writes each part as a point on a circle, so that hour 23 is next to hour 0. */
  readonly cyclic?: boolean;
}

/**
 * Adds the UTC parts of times, or of milliseconds since 1970, as columns such as `date_hour`, or
 * `date_hour_sin` and `date_hour_cos` when `cyclic`.
 *
 * @example source.pipe(timeFeatures({ columns: ['date'], parts: ['hour', 'month'] }))
 */
export function timeFeatures(options: TimeFeaturesOptions): Step {
  const type = 'timeFeatures';
  checkColumnOptions(type, options, {
    parts: listOf(oneOf(Object.keys(PERIODS))),
    cyclic: oneOf([true, false]),
  });
  const { columns, outputs = columns, parts = ['hour', 'dayOfWeek'], cyclic = false } = options;
  const circles = parts.map((part) => circle(PERIODS[part]));

  function withParts(batch: Batch, times: Float64Array, prefix: string): Batch {
    parts.forEach((part, i) => {
      const values = partOf(times, part);
      if (!cyclic) batch = batch.with(`${prefix}_${part}`, { kind: 'number', values });
      else {
        ['sin', 'cos'].forEach((axis, offset) => {
          const points = values.map((step) => (step >= 0 ? circles[i][2 * step + offset] : NaN));
          batch = batch.with(`${prefix}_${part}_${axis}`, { kind: 'number', values: points });
        });
      }
    });
    return batch;
  }

  return featureStep({ type, options }, (context, watch) => {
    watch.expect(columns);
    return {
      apply(input) {
        const batch = keepNumeric(type, context, input, columns, 'times');
        return columns.reduce(
          (result, name, i) =>
            withParts(result, numbersIn(columnIn(batch, name), batch.numRows), outputs[i]),
          batch,
        );
      },
    };
  });
}

function partOf(times: Float64Array, part: TimePart): Float64Array {
  const calendar = new Calendar();
  return times.map((time) => (calendar.moveTo(time) ? calendar[part] : NaN));
}
