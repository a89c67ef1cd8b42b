// Operations and gradients that usual Keras models need, and that TensorFlow.js lacks.
import * as tf from '@tensorflow/tfjs';
import { flipped } from '../../tfjs/flipped.js';
import { sizeOf } from '../../topology.js';
import { matMul } from '../onnx/operators/arithmetic.js';

/** For an operation that only picks elements: it is run on their places, to see where each gradient belongs. */
function registerPicking(kernelName: string): void {
  if (tf.getGradient(kernelName)) tf.unregisterGradient(kernelName);
  tf.registerGradient({
    kernelName,
    inputsToSave: ['x'],
    gradFunc: (dy, [x], attributes) => ({
      x() {
        const all = tf.tensor(
          new Int32Array(x.size).map((_, place) => place),
          x.shape,
          'int32',
        );
        const places = tf.engine().runKernel<tf.Tensor>(kernelName, { x: all }, attributes);
        return tf.reshape(
          tf.unsortedSegmentSum(
            tf.reshape(dy as tf.Tensor, [-1]),
            tf.reshape<tf.Rank.R1>(places, [-1]),
            x.size,
          ),
          x.shape,
        );
      },
    }),
  });
}

/** Of two tensors, as one product of matrices. Each letter must be in the result or in both. */
function einsum(equation: string, tensors: readonly tf.Tensor[]): tf.Tensor {
  const [operands, result] = equation.replaceAll(' ', '').split('->');
  const terms = operands.split(',');
  const dots = '0123456789'.slice(
    0,
    Math.max(
      ...terms.map((term, i) => (term.includes('...') ? tensors[i].rank - term.length + 3 : 0)),
    ),
  );
  const [a, b, out] = [...terms, result].map((term) => [...term.replace('...', dots)]);
  const [both, left, right] = [
    a.filter((axis) => b.includes(axis)),
    a.filter((axis) => !b.includes(axis)),
    b.filter((axis) => !a.includes(axis)),
  ];
  const [batch, summed] = [
    both.filter((axis) => out.includes(axis)),
    both.filter((axis) => !out.includes(axis)),
  ];
  const order = [...batch, ...left, ...right];
  if (terms.length !== 2 || order.length !== out.length)
    throw new Error(`the Einsum ${equation} is not supported`);
  const lengthOf = (axis: string): number =>
    a.includes(axis) ? tensors[0].shape[a.indexOf(axis)] : tensors[1].shape[b.indexOf(axis)];
  const grouped = (x: tf.Tensor, axes: string[], groups: string[][]): tf.Tensor =>
    tf.reshape(
      tf.transpose(
        x,
        groups.flat().map((axis) => axes.indexOf(axis)),
      ),
      groups.map((group) => sizeOf(group.map(lengthOf))),
    );
  const product = tf.matMul(
    grouped(tensors[0], a, [batch, left, summed]),
    grouped(tensors[1], b, [batch, summed, right]),
  );
  return tf.transpose(
    tf.reshape(product, order.map(lengthOf)),
    out.map((axis) => order.indexOf(axis)),
  );
}

/** Under names of our own, since a custom operation cannot take the place of one that TensorFlow.js knows. */
export const SUPPLIED: Record<string, string> = {
  Erfc: 'FreshetErfc',
  Einsum: 'FreshetEinsum',
  BatchMatMul: 'FreshetMatMul',
  BatchMatMulV2: 'FreshetMatMul',
  BatchMatMulV3: 'FreshetMatMul',
};

for (const kernelName of [tf.StridedSlice, tf.Tile]) registerPicking(kernelName);
tf.registerOp(SUPPLIED.Erfc, ({ inputs: [x] }) => tf.sub(1, tf.erf(x)));
tf.registerOp(SUPPLIED.Einsum, ({ inputs, attrs }) => einsum(attrs.equation as string, inputs));
tf.registerOp(SUPPLIED.BatchMatMulV2, ({ inputs: [a, b], attrs }) =>
  matMul(attrs.adj_x ? flipped(a) : a, attrs.adj_y ? flipped(b) : b),
);
