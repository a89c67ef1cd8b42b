import * as tf from '@tensorflow/tfjs';
import { argMax } from '../../../../../../util/arg-max.js';
import { sizeOf } from '../../../topology.js';
import { cast } from './arithmetic.js';
import {
  type Call,
  countTo,
  detached,
  fromStart,
  numbersOf,
  type Operators,
  picked,
  take,
  tensorOfType,
  transposed,
} from './call.js';
import { abs } from './functions.js';

/** `x` as a matrix, whose rows each hold the elements that differ only along `axes`. */
function linesOf(x: tf.Tensor, axes: readonly number[]): tf.Tensor2D {
  const others = countTo(x.rank).filter((axis) => !axes.includes(axis));
  const [order, sizes] = [
    [...others, ...axes],
    [others, axes].map((some) => sizeOf(some.map((axis) => x.shape[axis]))),
  ];
  return tf.reshape(
    order.every((axis, i) => axis === i) ? x : transposed(x, order),
    sizes as [number, number],
  );
}

function reducedShape(call: Call, { shape }: tf.Tensor, axes: readonly number[]): number[] {
  return shape.flatMap((length, axis) =>
    !axes.includes(axis) ? [length] : call.number('keepdims', 1) ? [1] : [],
  );
}

/** `ofNothing` is the result for an axis of no length. */
function reducing(reduce: (lines: tf.Tensor) => tf.Tensor, ofNothing: number): Operators[string] {
  return (call, x) => {
    const named = call.list('axes', 1)?.map((axis) => fromStart(axis, x.rank)) ?? [];
    const axes =
      named.length > 0 || call.number('noop_with_empty_axes', 0) ? named : countTo(x.rank);
    const shape = reducedShape(call, x, axes);
    if (x.size === 0)
      return tensorOfType(
        countTo(sizeOf(shape), () => (x.dtype === 'bool' ? ofNothing > 0 : ofNothing)),
        shape,
        x.dtype,
      );
    return tf.reshape(cast(reduce(linesOf(cast(x, 'float32'), axes)), x.dtype), shape);
  };
}

function placeOf(beats: (a: number, b: number) => boolean): Operators[string] {
  return (call, x) => {
    const [axes, last] = [[call.axis(x, 0)], call.number('select_last_index', 0) === 1];
    const lines = linesOf(x, axes);
    const [[count, length], values] = [lines.shape, numbersOf(lines)];
    const places = countTo(count, (line) => {
      const own = values.slice(line * length, (line + 1) * length);
      return own.reduce(
        (best, value, i) => (beats(value, own[best]) || (last && value === own[best]) ? i : best),
        0,
      );
    });
    return tensorOfType(places, reducedShape(call, x, axes), 'int32');
  };
}

/** Applies a function of the last axis to another. Before opset 13, that axis takes in all after it. */
function alongAxis(apply: (x: tf.Tensor) => tf.Tensor): Operators[string] {
  return (call, x) => {
    const axis = call.axis(x, call.opset < 13 ? 1 : -1);
    if (call.opset < 13)
      return tf.reshape(apply(tf.reshape(x, [sizeOf(x.shape.slice(0, axis)), -1])), x.shape);
    return onAxis(x, axis, apply);
  };
}

export function onAxis(x: tf.Tensor, axis: number, apply: (x: tf.Tensor) => tf.Tensor): tf.Tensor {
  const onLast = (tensor: tf.Tensor): tf.Tensor =>
    tf.reshape(apply(tf.reshape(tensor, [-1, x.shape[axis]])), tensor.shape);
  if (axis === x.rank - 1) return onLast(x);
  const swapped = countTo(x.rank)
    .with(axis, x.rank - 1)
    .with(-1, axis);
  return transposed(onLast(transposed(x, swapped)), swapped);
}

const sum = (lines: tf.Tensor): tf.Tensor => tf.sum(lines, 1);

/** Of equal values only the first gets the gradient. `tf.max` would give all of it to each. */
export function largest(lines: tf.Tensor): tf.Tensor {
  const [count, length] = lines.shape as number[];
  const values = lines.dataSync();
  return picked(
    lines,
    countTo(count, (line) => line * length + argMax(values, line * length, length)),
    [count],
  );
}

function logSumExp(lines: tf.Tensor): tf.Tensor {
  const most = tf.clipByValue(tf.max(detached(lines), 1), -3e38, 3e38);
  return tf.add(tf.log(sum(tf.exp(tf.sub(lines, tf.reshape(most, [-1, 1]))))), most);
}

function product(lines: tf.Tensor): tf.Tensor {
  const length = lines.shape[1]!;
  if (length === 1) return lines;
  const half = (first: number): tf.Tensor =>
    take(
      lines,
      1,
      countTo(Math.ceil(length / 2), (i) => 2 * i + first),
      1,
    );
  return product(tf.mul(half(0), half(1)));
}

export const REDUCTIONS: Operators = {
  ReduceSum: reducing(sum, 0),
  ReduceMean: reducing((lines) => tf.mean(lines, 1), NaN),
  ReduceMax: reducing(largest, -Infinity),
  ReduceMin: reducing((lines) => tf.neg(largest(tf.neg(lines))), Infinity),
  ReduceProd: reducing(product, 1),
  ReduceL1: reducing((lines) => sum(abs(lines)), 0),
  // The gradient of a root is infinite at 0.
  ReduceL2: reducing((lines) => tf.sqrt(tf.maximum(sum(tf.square(lines)), 1e-37)), 0),
  ReduceSumSquare: reducing((lines) => sum(tf.square(lines)), 0),
  ReduceLogSum: reducing((lines) => tf.log(sum(lines)), -Infinity),
  ReduceLogSumExp: reducing(logSumExp, -Infinity),
  ArgMax: placeOf((a, b) => a > b),
  ArgMin: placeOf((a, b) => a < b),
  Softmax: alongAxis(tf.softmax),
  LogSoftmax: alongAxis(tf.logSoftmax),
};
