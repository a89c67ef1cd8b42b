import type { Batch } from '../batch/batch.js';
import { UsageError } from '../errors.js';
import type { Annotation, Tested } from '../runtime/roles.js';
import { annotationColumns, type PredictionAppender, type Wanted } from './prediction-columns.js';
import { predictionColumns } from './tasks.js';

/** The `modelVersion` of a row that the learner itself predicted. Versions count from 1. */
const LIVE_VERSION = 0;

/** The rows with a trainer's own predictions. A row that never reached the trainer has none. */
export function withTested(
  batch: Batch,
  tested: Tested,
  predictionCol: string,
  wanted: Wanted,
  append: PredictionAppender,
): Batch {
  const { numRows, origin } = batch;
  if (!origin)
    throw new UsageError(
      'A step before score() built a new batch, so a backtest cannot match predictions to rows. Change batches with with(), drop() and filter(), or leave out "backtest".',
    );
  const { records, classes, width } = tested;
  const values = new Float64Array(numRows * width).fill(NaN);
  const chosen = new Int32Array(numRows).fill(-1);
  const annotations: (Annotation | undefined)[] = [];
  for (let row = 0, at = 0; row < numRows; row++) {
    while (records[at] < origin.rows[row]) at++;
    if (records[at] !== origin.rows[row]) continue;
    chosen[row] = tested.chosen[at];
    if (tested.annotations) annotations[row] = tested.annotations[at];
    for (let i = 0; i < width; i++) values[row * width + i] = tested.values[at * width + i];
  }
  return append(batch, [
    ...predictionColumns({ classes, width, values, chosen }, numRows, predictionCol, LIVE_VERSION),
    ...annotationColumns(annotations, numRows, {
      ...wanted,
      interval: wanted.interval && !classes,
    }),
  ]);
}
