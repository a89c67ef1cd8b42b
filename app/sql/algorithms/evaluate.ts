import { InputError } from '../../../src/errors.js';
import { BATCHES, type DataFrame } from '../../../src/frames/data-frame.js';
import { Pass } from '../../../src/frames/pass.js';
import { classKey, type ClassValue } from '../../../src/learning/classes.js';
import { numberOf, UNUSABLE } from '../../../src/learning/label-values.js';
import type { Logger } from '../../../src/log.js';
import type { Task } from '../../../src/metrics/report.js';
import { labelsIn } from '../../../src/nnframes/fit/samples.js';

/** For each, 1 if more is better and -1 if less is. */
export const METRICS = {
  f1: 1,
  accuracy: 1,
  weightedPrecision: 1,
  weightedRecall: 1,
  rmse: -1,
  mae: -1,
  r2: 1,
} as const;

export type Metrics = Partial<Record<keyof typeof METRICS, number>>;

type Pair = readonly [label: ClassValue, prediction: ClassValue];

/** Over the rows that have a label and a prediction. */
export async function evaluate(
  scored: DataFrame,
  task: Task,
  columns: readonly [label: string, prediction: string],
  log: Logger,
): Promise<Metrics> {
  const pairs: Pair[] = [];
  for await (const batch of scored[BATCHES](new Pass(log))) {
    const readers = columns.map((name) => labelsIn(batch, name));
    for (let row = 0; row < batch.numRows; row++) {
      const both = readers.map((read) => [read?.(row) ?? null].flat());
      both[0].forEach((label, i) => {
        const prediction = both[1][i] ?? null;
        if (label !== null && label !== UNUSABLE && prediction !== null && prediction !== UNUSABLE)
          pairs.push([label, prediction] as Pair);
      });
    }
  }
  if (pairs.length === 0)
    throw new InputError(
      `No row of evaluateTable has both "${columns[0]}" and a prediction. Give it the columns that the model was trained on.`,
    );
  return task === 'regression' ? errorsOf(pairs) : ratesOf(pairs);
}

/** Each class counts by its share of the labels. */
function ratesOf(pairs: readonly Pair[]): Metrics {
  const tallies = new Map<
    number | string,
    { labelled: number; predicted: number; right: number }
  >();
  for (const pair of pairs) {
    const [label, prediction] = pair
      .map(classKey)
      .map(
        (key) =>
          tallies.get(key) ?? tallies.set(key, { labelled: 0, predicted: 0, right: 0 }).get(key)!,
      );
    label.labelled++;
    prediction.predicted++;
    if (label === prediction) label.right++;
  }
  const mean = (rateOf: (labelled: number, predicted: number, right: number) => number): number =>
    [...tallies.values()].reduce(
      (sum, { labelled, predicted, right }) =>
        sum + (right && labelled * rateOf(labelled, predicted, right)),
      0,
    ) / pairs.length;
  const accuracy = mean((labelled, _, right) => right / labelled);
  return {
    f1: mean((labelled, predicted, right) => (2 * right) / (labelled + predicted)),
    accuracy,
    weightedPrecision: mean((_, predicted, right) => right / predicted),
    weightedRecall: accuracy,
  };
}

function errorsOf(pairs: readonly Pair[]): Metrics {
  const numbers = pairs.map((pair) => pair.map(numberOf));
  const mean = (termOf: (label: number, prediction: number) => number): number =>
    numbers.reduce((sum, [label, prediction]) => sum + termOf(label, prediction), 0) / pairs.length;
  const [squared, centre] = [
    mean((label, prediction) => (label - prediction) ** 2),
    mean((label) => label),
  ];
  return {
    rmse: Math.sqrt(squared),
    mae: mean((label, prediction) => Math.abs(label - prediction)),
    r2: 1 - squared / mean((label) => (label - centre) ** 2),
  };
}
