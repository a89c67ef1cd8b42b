// Probabilities as a user gets them, which differ from a learner's while classes are still being met.
import type { Predictions, Rows } from './learner.js';

/** A class that no label has named yet has no probability. */
export function named(
  { width, values }: Predictions,
  rows: number,
  classes: Rows['classes'],
): Float64Array {
  if (classes.length === 0 || (width <= classes.length && !classes.includes(null))) return values;
  return values
    .slice(0, rows * width)
    .map((value, i) => ((classes[i % width] ?? null) === null ? 0 : value));
}

/**
 * The probabilities of a row whose class is new. If the model has no output for it yet, it gets the
 * chance of something unseen after so many rows, so that the row's log loss is finite and can be recomputed.
 */
export function withNewClass(
  values: Float64Array,
  width: number,
  index: number,
  rows: number,
): Float64Array {
  if (values[index] !== 0) return values;
  const unseen = 1 / (rows + 2);
  return values.slice(0, width).map((value, i) => (i === index ? unseen : value * (1 - unseen)));
}
