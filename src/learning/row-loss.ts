import type { Task } from '../metrics/report.js';

const LEAST_PROBABILITY = 1e-4;

/** How wrong a prediction is: the log loss, or the mean absolute error. It judges every kind of model alike. */
export function rowLoss(
  task: Task,
  values: ArrayLike<number>,
  at: number,
  width: number,
  target: readonly number[],
): number {
  if (task === 'classification')
    return -Math.log(Math.max(LEAST_PROBABILITY, target[0] < width ? values[at + target[0]] : 0));
  let sum = 0;
  for (let i = 0; i < width; i++) sum += Math.abs(values[at + i] - target[i]);
  return sum / width;
}
