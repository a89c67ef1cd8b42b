import type { Step } from '../../src/runtime/graph.js';
import { checkColumnOptions, type ColumnOptions } from './shared/options.js';
import { scaler } from './shared/scaler.js';

export type MinMaxScaleOptions = ColumnOptions;

/**
 * Scales numbers, and vectors element by element, to between 0 and 1 by the range so far. A lone
 * outlier comes out as 0 or 1 and does not widen the range.
 *
 * @example source.pipe(minMaxScale({ columns: ['pixels'] }))
 */
export function minMaxScale(options: MinMaxScaleOptions): Step {
  const type = 'minMaxScale';
  checkColumnOptions(type, options, {});
  return scaler(type, options, (moments, values, size, learning) =>
    values.map((value, at) => {
      const series = at % size;
      if (!Number.isFinite(value)) return NaN;
      if (learning) moments.add(series, value);
      const min = moments.min(series);
      if (value <= min || moments.count(series) === 0) return 0;
      return Math.min((value - min) / (moments.max(series) - min), 1);
    }),
  );
}
