import { InputError } from '../../../src/errors.js';
import { BATCHES, type DataFrame } from '../../../src/frames/data-frame.js';
import { Pass } from '../../../src/frames/pass.js';
import { classKey, type ClassValue } from '../../../src/learning/classes.js';
import { numberOf, UNUSABLE } from '../../../src/learning/label-values.js';
import type { Logger } from '../../../src/log.js';
import { Confusion } from '../../../src/learning/metrics/confusion.js';
import { RegressionEvaluation } from '../../../src/learning/metrics/regression.js';
import type { Quality, Task } from '../../../src/stats/report.js';
import { labelsIn } from '../../../src/nnframes/fit/labelled-rows.js';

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

function ratesOf(pairs: readonly Pair[]): Metrics {
  const indexes = new Map<number | string, number>();
  const confusion = new Confusion();
  for (const pair of pairs) {
    const [label, prediction] = pair
      .map(classKey)
      .map((key) => indexes.get(key) ?? indexes.set(key, indexes.size).size - 1);
    confusion.add(label, prediction);
  }
  const accuracy = confusion.weighted('recall');
  return {
    f1: confusion.weighted('f1'),
    accuracy,
    weightedPrecision: confusion.weighted('precision'),
    weightedRecall: accuracy,
  };
}

function errorsOf(pairs: readonly Pair[]): Metrics {
  const numbers = pairs.map((pair) => pair.map(numberOf));
  const errorOf = (predict: (prediction: number) => number): Quality => {
    const evaluation = new RegressionEvaluation(1);
    for (const [label, prediction] of numbers)
      evaluation.add([predict(prediction)], 0, 1, 0, [label], 0);
    return evaluation.result().metrics;
  };
  const mean = numbers.reduce((sum, [label]) => sum + label, 0) / pairs.length;
  const { rmse, mae } = errorOf((prediction) => prediction);
  return { rmse, mae, r2: 1 - (rmse! / errorOf(() => mean).rmse!) ** 2 };
}
