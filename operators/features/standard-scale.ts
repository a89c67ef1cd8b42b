import type { Step } from '../../src/runtime/graph.js';
import { STANDARD_BOUND } from '../../src/stats/moments.js';
import { checkColumnOptions, type ColumnOptions } from './shared/options.js';
import { scaler } from './shared/scaler.js';

/** What `standardScale` takes. */
export interface StandardScaleOptions extends ColumnOptions {
  /** Results are kept within this many deviations of the mean. Default 6. */
  readonly clip?: number;
}

/**
 * Scales numbers, and vectors element by element, to a running mean of 0 and deviation of 1. A
 * value counts toward the statistics before it is scaled, unless it is a lone outlier.
 *
 * @example source.pipe(standardScale({ columns: ['distance'] }))
 */
export function standardScale(options: StandardScaleOptions): Step {
  const type = 'standardScale';
  checkColumnOptions(type, options, {
    clip: {
      expected: 'a finite number above 0',
      accepts: (value) => Number.isFinite(value) && Number(value) > 0,
    },
  });
  const { clip = STANDARD_BOUND } = options;
  return scaler(type, options, (moments, values, size, learning) =>
    moments.standardizeAll(0, size, values, learning, clip),
  );
}
