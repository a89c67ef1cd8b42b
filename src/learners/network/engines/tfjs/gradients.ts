// Gradients that TensorFlow.js lacks, or that it gets wrong when an operand is broadcast.
import * as tf from '@tensorflow/tfjs';

/** The gradient of each operand, in the shape of the result. */
type Slopes = (dy: tf.Tensor, operands: tf.Tensor[]) => (() => tf.Tensor)[];

const masked = (dy: tf.Tensor, mask: tf.Tensor): tf.Tensor => tf.mul(dy, tf.cast(mask, 'float32'));

/** Of a step function. Without it, no gradient could pass a choice that depends on a weight. */
const flat: Slopes = (_, operands) => operands.map((operand) => () => tf.zeros(operand.shape));

const PAIR = ['a', 'b'];
const STEPS = [
  ...[tf.Equal, tf.NotEqual, tf.Greater, tf.GreaterEqual, tf.Less, tf.LessEqual],
  ...[tf.LogicalAnd, tf.LogicalOr, tf.FloorDiv],
];

const GRADIENTS: readonly (readonly [kernel: string, operands: string[], slopes: Slopes])[] = [
  [
    tf.SquaredDifference,
    PAIR,
    (dy, [a, b]) => [
      () => tf.mul(dy, tf.mul(2, tf.sub(a, b))),
      () => tf.mul(dy, tf.mul(2, tf.sub(b, a))),
    ],
  ],
  [
    tf.Maximum,
    PAIR,
    (dy, [a, b]) => [() => masked(dy, tf.greaterEqual(a, b)), () => masked(dy, tf.less(a, b))],
  ],
  [
    tf.Minimum,
    PAIR,
    (dy, [a, b]) => [() => masked(dy, tf.lessEqual(a, b)), () => masked(dy, tf.greater(a, b))],
  ],
  [tf.LogicalNot, ['x'], flat],
  ...STEPS.map((kernel) => [kernel, PAIR, flat] as const),
];

/** Adds up a gradient over the axes along which an operand of this shape was broadcast. */
function summedTo(gradient: tf.Tensor, shape: number[]): tf.Tensor {
  if (tf.util.arraysEqual(gradient.shape, shape)) return gradient;
  const axes = tf.broadcast_util.getReductionAxes(shape, gradient.shape);
  return tf.reshape(axes.length > 0 ? tf.sum(gradient, axes) : gradient, shape);
}

export function registerGradients(): void {
  for (const [kernelName, names, slopes] of GRADIENTS) {
    if (tf.getGradient(kernelName)) tf.unregisterGradient(kernelName);
    tf.registerGradient({
      kernelName,
      inputsToSave: names,
      gradFunc: (dy, operands) =>
        Object.fromEntries(
          slopes(dy as tf.Tensor, operands).map((slope, i) => [
            names[i],
            () => summedTo(slope(), operands[i].shape),
          ]),
        ),
    });
  }
}
