import * as tf from '@tensorflow/tfjs';
import { narrowed } from '../../program.js';
import { layoutOf } from '../schema.js';
import { flipped } from '../../../tfjs/flipped.js';
import { sizeOf } from '../../../topology.js';
import {
  broadcastOffsets,
  MOST_AXES,
  picked,
  countTo,
  detached,
  onHost,
  type Operators,
} from './call.js';

type Binary = (a: tf.Tensor, b: tf.Tensor) => tf.Tensor;

/** Of any number of inputs. */
function folding(decimals: Binary, whole: (a: number, b: number) => number): Operators[string] {
  return (_, ...inputs) =>
    inputs.reduce((a, b) => {
      if (a.dtype !== 'float32') return onHost([a, b], a.dtype, whole);
      if (Math.max(a.rank, b.rank) <= MOST_AXES) return decimals(a, cast(b, 'float32'));
      const shape = tf.broadcast_util.assertAndGetBroadcastShape(a.shape, b.shape);
      const flat = (x: tf.Tensor): tf.Tensor =>
        picked(cast(x, 'float32'), broadcastOffsets(x.shape, shape), [sizeOf(shape)]);
      return tf.reshape(decimals(flat(a), flat(b)), shape);
    });
}

function comparing(holds: (a: number, b: number) => boolean): Operators[string] {
  return (_, a, b) => onHost([a, b], 'bool', holds);
}

export function cast(x: tf.Tensor, type: tf.DataType): tf.Tensor {
  if (x.dtype === type) return x;
  return onHost([x], type, (value) => (type === 'bool' ? value !== 0 : value));
}

/** Unlike a product with a mask, it lets no infinity through from the side that is not chosen. */
export function where(condition: tf.Tensor, a: tf.Tensor, b: tf.Tensor): tf.Tensor {
  if (a.dtype !== 'float32')
    return onHost([condition, a, b], a.dtype, (holds, x, y) => (holds ? x : y));
  const shape = [a, b].reduce(
    (all, each) => tf.broadcast_util.assertAndGetBroadcastShape(all, each.shape),
    condition.shape,
  );
  const zeros = tf.zeros(shape);
  return tf.where(onHost([condition, zeros], 'bool', Boolean), tf.add(a, zeros), tf.add(b, zeros));
}

/** TensorFlow.js has no gradient for a product whose leading axes are broadcast. */
export function matMul(a: tf.Tensor, b: tf.Tensor): tf.Tensor {
  if (a.dtype !== 'float32') return cast(matMul(cast(a, 'float32'), cast(b, 'float32')), a.dtype);
  if (a.size === 0 || b.size === 0) {
    const lead = tf.broadcast_util.assertAndGetBroadcastShape(
      a.shape.slice(0, -2),
      b.shape.slice(0, -2),
    );
    return tf.zeros([...lead, ...a.shape.slice(-2, -1), ...b.shape.slice(1).slice(-1)]);
  }
  if (b.rank === 1) return tf.sum(tf.mul(a, b), -1);
  const [inner, width] = b.shape.slice(-2);
  if (b.rank === 2)
    return tf.reshape(tf.matMul(tf.reshape(a, [-1, a.shape.at(-1)!]), b), [
      ...a.shape.slice(0, -1),
      width,
    ]);
  if (a.rank === 1) return tf.sum(tf.mul(tf.reshape(a, [-1, 1]), b), -2);
  const lead = tf.broadcast_util.assertAndGetBroadcastShape(
    a.shape.slice(0, -2),
    b.shape.slice(0, -2),
  );
  const stacked = (x: tf.Tensor): tf.Tensor => {
    const whole =
      String(x.shape.slice(0, -2)) === String(lead) ? x : tf.add(x, tf.zeros([...lead, 1, 1]));
    return tf.reshape(whole, [-1, ...x.shape.slice(-2)]);
  };
  if (a.shape.at(-1) !== inner)
    throw new Error(`the shapes [${String(a.shape)}] and [${String(b.shape)}] do not fit`);
  return tf.reshape(tf.matMul(stacked(a), stacked(b)), [...lead, a.shape.at(-2)!, width]);
}

/** Backends differ on negative bases, so small whole powers are products. */
function power(base: tf.Tensor, exponent: tf.Tensor): tf.Tensor {
  const [times] =
    exponent.size === 1 && exponent.rank <= base.rank && !(exponent instanceof tf.Variable)
      ? exponent.dataSync()
      : [];
  return [2, 3, 4].includes(times)
    ? countTo(times, () => base).reduce((a, b) => tf.mul(a, b))
    : tf.pow(base, exponent);
}

const sum = folding(tf.add, (a, b) => a + b);

export const ARITHMETIC: Operators = {
  Add: sum,
  Sum: sum,
  Mean: (call, ...inputs) => tf.div(sum(call, ...inputs) as tf.Tensor, inputs.length),
  Sub: folding(tf.sub, (a, b) => a - b),
  Mul: folding(tf.mul, (a, b) => a * b),
  Div: folding(tf.div, (a, b) => Math.trunc(a / b)),
  Pow: folding(power, Math.pow),
  Max: folding(tf.maximum, Math.max),
  Min: folding(tf.minimum, Math.min),
  Mod(call, a, b) {
    const signOfDividend = call.number('fmod', 0) === 1;
    const rest = onHost([a, b], a.dtype, (x, y) =>
      signOfDividend || (x % y) * y >= 0 ? x % y : (x % y) + y,
    );
    if (a.dtype !== 'float32' || !call.run.training) return rest;
    // Between its jumps it is `a` less a fixed number of times `b`, and has the slopes of that.
    const times = onHost([a, b, rest], 'float32', (x, y, r) => {
      const count = Math.round((x - r) / y);
      return Number.isFinite(Math.fround(count)) ? count : 0;
    });
    // Each difference is 0, and only carries a slope. An infinite divisor would make it NaN.
    const finite = tf.clipByValue(b, -3e38, 3e38);
    const slopes = tf.sub(tf.sub(a, detached(a)), tf.mul(times, tf.sub(finite, detached(finite))));
    return tf.add(rest, slopes);
  },
  Equal: comparing((a, b) => a === b),
  Less: comparing((a, b) => a < b),
  LessOrEqual: comparing((a, b) => a <= b),
  Greater: comparing((a, b) => a > b),
  GreaterOrEqual: comparing((a, b) => a >= b),
  And: comparing((a, b) => Boolean(a && b)),
  Or: comparing((a, b) => Boolean(a || b)),
  Xor: comparing((a, b) => a !== b),
  Not: (_, x) => onHost([x], 'bool', (value) => !value),
  IsNaN: (_, x) => onHost([x], 'bool', Number.isNaN),
  Where: (_, condition, a, b) => where(condition, a, b),
  Cast: (call, x) => cast(x, narrowed(layoutOf(call.number('to', 0), 'the result'))),
  CastLike: (_, x, like) => cast(x, like.dtype),
  MatMul: (_, a, b) => matMul(a, b),
  Gemm(call, a, b, c?: tf.Tensor) {
    const scaled = (x: tf.Tensor, name: string): tf.Tensor =>
      call.number(name, 1) === 1 ? x : tf.mul(x, call.number(name, 1));
    const turned = (x: tf.Tensor, name: string): tf.Tensor =>
      call.number(name, 0) ? flipped(x) : x;
    const product = scaled(matMul(turned(a, 'transA'), turned(b, 'transB')), 'alpha');
    return c ? tf.add(product, scaled(c, 'beta')) : product;
  },
};
