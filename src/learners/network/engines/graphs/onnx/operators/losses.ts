import * as tf from '@tensorflow/tfjs';
import { type Call, numbersOf, type Operators, take, tensorOfType } from './call.js';
import { gatherElements } from './indexing.js';
import { onAxis } from './reductions.js';

function negativeLikelihood(
  call: Call,
  logs: tf.Tensor,
  labels: tf.Tensor,
  weights?: tf.Tensor,
): tf.Tensor {
  const [count, ignored] = [logs.shape[1]!, call.number('ignore_index', NaN)];
  const classes = numbersOf(labels).map((label) =>
    label === ignored || label < 0 ? count : label,
  );
  const chosen = gatherElements(
    logs,
    1,
    tensorOfType(classes, labels.shape.toSpliced(1, 0, 1), 'int32'),
  );
  const shares = tf.reshape(take(weights ?? tf.ones([count]), 0, classes), labels.shape);
  const terms = tf.neg(tf.mul(tf.reshape(chosen, labels.shape), shares));
  const reduction = call.text('reduction', 'mean');
  return reduction === 'none'
    ? terms
    : reduction === 'sum'
      ? tf.sum(terms)
      : tf.div(tf.sum(terms), tf.sum(shares));
}

export const LOSSES: Operators = {
  NegativeLogLikelihoodLoss: negativeLikelihood,
  SoftmaxCrossEntropyLoss(call, scores, labels, weights?: tf.Tensor) {
    const logs = onAxis(scores, 1, tf.logSoftmax);
    return [negativeLikelihood(call, logs, labels, weights), logs];
  },
};
