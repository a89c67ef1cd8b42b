import { type Loss, MARGIN, type MiniBatch, type NamedLoss } from './engine.js';

const log = (probability: number): number => Math.log(Math.max(MARGIN, probability));

const TERMS: Record<
  Exclude<NamedLoss, 'sparseCrossEntropy'>,
  (output: number, target: number) => number
> = {
  mse: (output, target) => (output - target) ** 2,
  mae: (output, target) => Math.abs(output - target),
  huber: (output, target) =>
    Math.abs(output - target) <= 1 ? (output - target) ** 2 / 2 : Math.abs(output - target) - 0.5,
  binaryCrossEntropy: (output, target) => -target * log(output) - (1 - target) * log(1 - output),
};

/** The loss of outputs that were predicted, as a step on their rows would report it. */
export async function meanLoss(
  loss: Loss,
  outputs: Float32Array,
  batch: Pick<MiniBatch, 'rows' | 'targets'>,
): Promise<number> {
  if (typeof loss === 'function')
    return (await import('./tfjs/losses.js')).functionLossOf(loss, outputs, batch);
  const { rows, targets } = batch;
  if (loss !== 'sparseCrossEntropy')
    return (
      outputs.reduce((sum, output, i) => sum + TERMS[loss](output, targets[i]), 0) / outputs.length
    );
  const width = outputs.length / rows;
  return (
    targets.reduce(
      (sum, target, row) => sum - log(target < width ? outputs[row * width + target] : 0),
      0,
    ) / rows
  );
}
