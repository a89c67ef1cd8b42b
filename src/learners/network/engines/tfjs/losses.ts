import * as tf from '@tensorflow/tfjs';
import { UsageError } from '../../../../errors.js';
import { targetSizeOf } from '../checks.js';
import { type Loss, type LossFunction, MARGIN, type MiniBatch, type NamedLoss } from '../engine.js';
import type { Head, Pass } from './runner.js';

/** The mean over rows of each row's loss times its weight. */
export function lossOf(
  loss: Loss,
  pass: Pass,
  head: Head | undefined,
  batch: MiniBatch,
): tf.Scalar {
  if (typeof loss === 'function') return functionLoss(loss, pass.outputs, batch);
  const { rows, rowWeights } = batch;
  const outputSize = pass.outputs.shape[1];
  const targetSize = targetSizeOf(loss, outputSize);
  const given = batch.targets.subarray(0, rows * targetSize);
  const targets = loss === 'sparseCrossEntropy' ? oneHot(given, outputSize) : given;
  let terms = TERMS[loss](pass, tf.tensor2d(targets, [rows, outputSize]), head);
  if (rowWeights) terms = tf.mul(terms, tf.tensor2d(rowWeights.subarray(0, rows), [rows, 1]));
  return tf.div(tf.sum(terms), rows * targetSize);
}

function functionLoss(
  loss: LossFunction,
  outputs: tf.Tensor,
  { rows, targets, rowWeights }: Omit<MiniBatch, 'inputs'>,
): tf.Scalar {
  const terms = loss(tf.tensor2d(targets, [rows, targets.length / rows]), outputs);
  if (!(terms instanceof tf.Tensor))
    throw new UsageError(
      'The criterion did not return a tensor. Compute it with TensorFlow.js operations.',
    );
  if (!rowWeights) return tf.mean(terms);
  if (terms.shape[0] !== rows)
    throw new UsageError(
      'Rows have weights, but the criterion gives one loss for all. Have it return a loss for each row.',
    );
  return tf.mean(
    tf.mul(tf.reshape(terms, [rows, -1]), tf.tensor2d(rowWeights.subarray(0, rows), [rows, 1])),
  );
}

/** The same for outputs that are at hand. */
export function functionLossOf(
  loss: LossFunction,
  outputs: Float32Array,
  batch: Omit<MiniBatch, 'inputs'>,
): number {
  const shape: [number, number] = [batch.rows, outputs.length / batch.rows];
  return tf.tidy(() => functionLoss(loss, tf.tensor2d(outputs, shape), batch).dataSync()[0]);
}

/** For each loss, its term for each output of each row. */
const TERMS: Record<NamedLoss, (pass: Pass, targets: tf.Tensor, head?: Head) => tf.Tensor> = {
  mse: ({ outputs }, targets) => tf.squaredDifference(outputs, targets),
  mae({ outputs }, targets) {
    // The gradient of `abs` at 0 is -1, which would push an exact prediction away.
    const error = tf.sub(outputs, targets);
    return tf.mul(error, tf.sign(error));
  },
  huber({ outputs }, targets) {
    const error = tf.sub(outputs, targets);
    const slope = tf.clipByValue(error, -1, 1);
    return tf.mul(slope, tf.sub(error, tf.mul(slope, 0.5)));
  },
  binaryCrossEntropy(pass, targets, head) {
    if (head === 'sigmoid') return binaryFromLogits(pass, targets);
    const p = withinMargin(pass.outputs);
    const ofZero = tf.mul(tf.sub(targets, 1), tf.log(tf.sub(1, p)));
    return tf.sub(ofZero, tf.mul(targets, tf.log(p)));
  },
  sparseCrossEntropy({ outputs, logits }, targets, head) {
    const logs = head === 'softmax' ? tf.logSoftmax(logits) : tf.log(withinMargin(outputs));
    return tf.neg(tf.mul(targets, logs));
  },
};

/** The stable formula has kinks at 0 that would give zeroed weights a wrong gradient. */
function binaryFromLogits({ outputs, logits }: Pass, targets: tf.Tensor): tf.Tensor {
  const terms = tf.customGrad((_, save) => {
    (save as tf.GradSaveFunc)([outputs, targets]);
    const excess = tf.softplus(tf.neg(tf.abs(logits)));
    return {
      value: tf.add(tf.sub(tf.relu(logits), tf.mul(logits, targets)), excess),
      gradFunc: (dy: tf.Tensor, [y, t]: tf.Tensor[]) => tf.mul(dy, tf.sub(y, t)),
    };
  });
  return terms(logits);
}

function withinMargin(probabilities: tf.Tensor): tf.Tensor {
  return tf.clipByValue(probabilities, MARGIN, 1 - MARGIN);
}

/** A class outside the range gives a row of zeros, and so no loss. */
function oneHot(classes: Float32Array, count: number): Float32Array {
  const rows = new Float32Array(classes.length * count);
  classes.forEach((target, row) => {
    if (target >= 0 && target < count) rows[row * count + Math.floor(target)] = 1;
  });
  return rows;
}
