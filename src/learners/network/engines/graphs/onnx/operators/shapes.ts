// Operators that tell or change a shape, or make a tensor of one.
import * as tf from '@tensorflow/tfjs';
import { sizeOf } from '../../../topology.js';
import {
  countTo,
  fromStart,
  numbersOf,
  onHost,
  type Operators,
  run,
  take,
  tensorOfType,
  transposed,
} from './call.js';

function repeated(x: tf.Tensor, lengths: readonly number[]): tf.Tensor {
  return lengths.reduce(
    (part, length, axis) =>
      take(
        part,
        axis,
        countTo(length, (i) => i % x.shape[axis]),
      ),
    x,
  );
}

export const SHAPES: Operators = {
  Shape(call, { shape }) {
    const part = shape.slice(call.number('start', 0), call.number('end', Infinity));
    return tensorOfType(part, [part.length], 'int32');
  },
  Size: (_, x) => tf.scalar(x.size, 'int32'),
  Reshape(call, x, shape) {
    return tf.reshape(
      x,
      numbersOf(shape).map((length, axis) =>
        length === 0 && !call.number('allowzero', 0) ? x.shape[axis] : length,
      ),
    );
  },
  Flatten(call, x) {
    const axis = call.axis(x, 1);
    return tf.reshape(x, [sizeOf(x.shape.slice(0, axis)), sizeOf(x.shape.slice(axis))]);
  },
  Squeeze(call, x) {
    const axes = call.list('axes', 1)?.map((axis) => fromStart(axis, x.rank));
    return tf.reshape(
      x,
      x.shape.filter((length, axis) => (axes ? !axes.includes(axis) : length !== 1)),
    );
  },
  Unsqueeze(call, x) {
    const [named, lengths] = [call.list('axes', 1)!, [...x.shape]];
    const axes = named.map((axis) => fromStart(axis, x.rank + named.length));
    return tf.reshape(
      x,
      countTo(x.rank + axes.length, (axis) => (axes.includes(axis) ? 1 : lengths.shift()!)),
    );
  },
  Transpose: (call, x) => transposed(x, call.list('perm')),
  Concat(call, ...inputs) {
    const filled = inputs.filter(({ size }) => size > 0);
    return filled.length > 0 ? tf.concat(filled, call.axis(inputs[0], 0)) : inputs[0];
  },
  Expand(_, x, wanted) {
    const shape = tf.broadcast_util.assertAndGetBroadcastShape(x.shape, numbersOf(wanted));
    return x.dtype === 'float32'
      ? tf.add(x, tf.zeros(shape))
      : onHost([x, tf.zeros(shape)], x.dtype, (value) => value);
  },
  Tile: (_, x, times) =>
    repeated(
      x,
      numbersOf(times).map((count, axis) => count * x.shape[axis]),
    ),
  ConstantOfShape(_, wanted, fill = tf.scalar(0)) {
    const [shape, [value]] = [numbersOf(wanted), numbersOf(fill)];
    return tensorOfType(new Float64Array(sizeOf(shape)).fill(value), shape, fill.dtype);
  },
  Range(_, ...bounds) {
    const [start, end, step] = bounds.flatMap(numbersOf);
    const values = run(start, Math.ceil((end - start) / step), step);
    return tensorOfType(values, [values.length], bounds[0].dtype);
  },
};
