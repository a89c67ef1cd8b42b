// Functions of each element.
import * as tf from '@tensorflow/tfjs';
import { onHost, type Operators } from './call.js';

function plain(
  decimals: (x: tf.Tensor) => tf.Tensor,
  whole?: (value: number) => number,
): Operators[string] {
  return (_, x) => (whole && x.dtype !== 'float32' ? onHost([x], x.dtype, whole) : decimals(x));
}

const negativePart = (x: tf.Tensor): tf.Tensor => tf.sub(x, tf.relu(x));
const elu = (x: tf.Tensor, alpha: number): tf.Tensor =>
  tf.add(tf.relu(x), tf.mul(tf.sub(tf.exp(negativePart(x)), 1), alpha));
const leaky = (x: tf.Tensor, slope: tf.Tensor | number): tf.Tensor =>
  tf.add(tf.relu(x), tf.mul(negativePart(x), slope));
const hardSigmoid = (x: tf.Tensor, slope: number, offset: number): tf.Tensor =>
  tf.clipByValue(tf.add(tf.mul(x, slope), offset), 0, 1);

/** The gradient of `tf.abs` at 0 is not 0. */
export const abs = (x: tf.Tensor): tf.Tensor => tf.mul(x, tf.sign(x));

function toEven(value: number): number {
  return Math.abs(value % 1) === 0.5 ? 2 * Math.round(value / 2) : Math.round(value);
}

export const FUNCTIONS: Operators = {
  Identity: (_, x) => x,
  Abs: plain(abs, Math.abs),
  Neg: plain(tf.neg, (value) => -value),
  Sign: plain(tf.sign, Math.sign),
  Floor: plain(tf.floor),
  Ceil: plain(tf.ceil),
  Round: (_, x) => onHost([x], x.dtype, toEven),
  Exp: plain(tf.exp),
  Log: plain(tf.log),
  Sqrt: plain(tf.sqrt),
  Reciprocal: plain(tf.reciprocal),
  Erf: plain(tf.erf),
  Sin: plain(tf.sin),
  Cos: plain(tf.cos),
  Tanh: plain(tf.tanh),
  Sigmoid: plain(tf.sigmoid),
  Softplus: plain(tf.softplus),
  Softsign: plain((x) => tf.div(x, tf.add(abs(x), 1))),
  Mish: plain((x) => tf.mul(x, tf.tanh(tf.softplus(x)))),
  HardSwish: plain((x) => tf.mul(x, hardSigmoid(x, 1 / 6, 0.5))),
  Relu: plain(tf.relu, (value) => Math.max(0, value)),
  LeakyRelu: (call, x) => leaky(x, call.number('alpha', 0.01)),
  PRelu: (_, x, slope) => leaky(x, slope),
  Elu: (call, x) => elu(x, call.number('alpha', 1)),
  Selu: (call, x) =>
    tf.mul(elu(x, call.number('alpha', 1.6732632)), call.number('gamma', 1.050701)),
  Celu: (call, x) => tf.mul(elu(tf.div(x, call.number('alpha', 1)), 1), call.number('alpha', 1)),
  Swish: (call, x) => tf.mul(x, tf.sigmoid(tf.mul(x, call.number('alpha', 1)))),
  HardSigmoid: (call, x) => hardSigmoid(x, call.number('alpha', 0.2), call.number('beta', 0.5)),
  Gelu(call, x) {
    const gate =
      call.text('approximate', 'none') === 'tanh'
        ? tf.tanh(
            tf.mul(tf.mul(x, Math.sqrt(2 / Math.PI)), tf.add(tf.mul(tf.square(x), 0.044715), 1)),
          )
        : tf.erf(tf.mul(x, Math.SQRT1_2));
    return tf.mul(tf.mul(x, 0.5), tf.add(gate, 1));
  },
  Clip(call, x) {
    const [[least], [most]] = [
      call.list('min', 1) ?? [-Infinity],
      call.list('max', 2) ?? [Infinity],
    ];
    if (x.dtype !== 'float32')
      return onHost([x], x.dtype, (value) => Math.min(most, Math.max(least, value)));
    return tf.minimum(tf.maximum(x, least), most);
  },
};
