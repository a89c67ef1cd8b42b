// y = f(z), and the gradient dz from dy. At a kink the slope is the one that TensorFlow.js takes.
import { Activation } from '../codes';
import {
  clamp,
  exp,
  expm1Below,
  flush,
  LEAST_GRADIENT,
  oneMinus,
  plus,
  scale,
  sigmoid,
  softplus,
  tanh,
  wherePositive,
} from './math';
import { FLOAT, Matrix, rowOf, VECTOR } from './matrix';

const SELU_SCALE: f32 = 1.0507009873554805;
const SELU_DEPTH: f32 = 1.7580993408473768;

function valueOf(kind: Activation, parameter: f32, z: v128): v128 {
  switch (kind) {
    case Activation.CappedRelu:
      return clamp(z, 0, parameter);
    case Activation.LeakyRelu:
      return wherePositive(z, z, scale(z, parameter));
    case Activation.Elu:
      return wherePositive(z, z, expm1Below(z));
    case Activation.Selu:
      return wherePositive(z, scale(z, SELU_SCALE), scale(expm1Below(z), SELU_DEPTH));
    case Activation.Sigmoid:
      return sigmoid(z);
    case Activation.HardSigmoid:
      return clamp(plus(scale(z, 0.2), 0.5), 0, 1);
    case Activation.Tanh:
      return tanh(z);
    case Activation.Softplus:
      return softplus(z);
    case Activation.Softsign:
      return f32x4.div(z, plus(f32x4.abs(z), 1));
    case Activation.Swish:
      return f32x4.mul(z, sigmoid(z));
    case Activation.Mish:
      return f32x4.mul(z, tanh(softplus(z)));
    default:
      return unreachable();
  }
}

function slopeOf(kind: Activation, parameter: f32, z: v128, y: v128): v128 {
  const one = f32x4.splat(1);
  switch (kind) {
    case Activation.CappedRelu:
      return v128.and(one, v128.and(f32x4.gt(z, f32x4.splat(0)), f32x4.eq(z, y)));
    case Activation.LeakyRelu:
      return wherePositive(z, one, f32x4.splat(parameter));
    case Activation.Elu:
      return wherePositive(z, one, plus(y, 1));
    case Activation.Selu:
      return wherePositive(z, f32x4.splat(SELU_SCALE), plus(y, SELU_DEPTH));
    case Activation.Sigmoid:
      return f32x4.mul(y, oneMinus(y));
    case Activation.HardSigmoid:
      return v128.and(f32x4.splat(0.2), f32x4.le(f32x4.abs(z), f32x4.splat(2.5)));
    case Activation.Tanh:
      return oneMinus(f32x4.mul(y, y));
    case Activation.Softplus:
      return sigmoid(z);
    case Activation.Softsign: {
      const divisor = plus(f32x4.abs(z), 1);
      return f32x4.div(one, f32x4.mul(divisor, divisor));
    }
    case Activation.Swish:
      return f32x4.add(y, f32x4.mul(sigmoid(z), oneMinus(y)));
    case Activation.Mish: {
      const gate = tanh(softplus(z));
      const gateSlope = f32x4.mul(oneMinus(f32x4.mul(gate, gate)), sigmoid(z));
      return f32x4.add(gate, f32x4.mul(z, gateSlope));
    }
    default:
      return unreachable();
  }
}

export function activate(
  kind: Activation,
  parameter: f32,
  y: Matrix,
  z: Matrix,
  rows: usize,
): void {
  const bytes = rows * y.stride;
  const to = y.data;
  const from = z.data;
  // The commonest activation is one instruction, so it has a loop without a call.
  if (kind === Activation.Relu) {
    for (let i: usize = 0; i < bytes; i += VECTOR) {
      v128.store(to + i, f32x4.pmax(v128.load(from + i), f32x4.splat(0)));
    }
    return;
  }
  for (let i: usize = 0; i < bytes; i += VECTOR) {
    v128.store(to + i, valueOf(kind, parameter, v128.load(from + i)));
  }
}

export function activationGradient(
  kind: Activation,
  parameter: f32,
  dz: Matrix,
  dy: Matrix,
  z: Matrix,
  y: Matrix,
  rows: usize,
): void {
  const bytes = rows * y.stride;
  const to = dz.data;
  const from = dy.data;
  const before = z.data;
  if (kind === Activation.Relu) {
    for (let i: usize = 0; i < bytes; i += VECTOR) {
      const active = f32x4.gt(v128.load(before + i), f32x4.splat(0));
      v128.store(to + i, v128.and(v128.load(from + i), active));
    }
    return;
  }
  for (let i: usize = 0; i < bytes; i += VECTOR) {
    const slope = slopeOf(kind, parameter, v128.load(before + i), v128.load(y.data + i));
    v128.store(to + i, flush(f32x4.mul(v128.load(from + i), slope), f32x4.splat(LEAST_GRADIENT)));
  }
}

/** The offset of the first of the largest floats. */
export function largestAt(floats: usize, bytes: usize): usize {
  let best: usize = 0;
  for (let i = FLOAT; i < bytes; i += FLOAT) {
    if (load<f32>(floats + i) > load<f32>(floats + best)) best = i;
  }
  return best;
}

export function softmax(y: Matrix, z: Matrix, rows: usize): void {
  const width = y.width;
  // A single column is packed, so a vector's spare lanes land on later rows, which come after.
  for (let row: usize = 0; row < rows; row++) {
    const from = rowOf(z, row);
    const to = rowOf(y, row);
    const largest = v128.load32_splat(from + largestAt(from, width));
    for (let i: usize = 0; i < width; i += VECTOR) {
      v128.store(to + i, exp(f32x4.pmin(f32x4.sub(v128.load(from + i), largest), f32x4.splat(0))));
    }
    let sum: f64 = 0;
    for (let i: usize = 0; i < width; i += FLOAT) sum += load<f32>(to + i);
    for (let i: usize = 0; i < width; i += VECTOR) {
      v128.store(to + i, f32x4.div(v128.load(to + i), f32x4.splat(<f32>sum)));
    }
  }
}

export function softmaxGradient(dz: Matrix, dy: Matrix, y: Matrix, rows: usize): void {
  for (let row: usize = 0; row < rows; row++) {
    const from = rowOf(dy, row);
    const shares = rowOf(y, row);
    let mean: f32 = 0;
    for (let i: usize = 0; i < y.width; i += FLOAT) {
      mean += load<f32>(from + i) * load<f32>(shares + i);
    }
    for (let i: usize = 0; i < y.width; i += VECTOR) {
      const gradient = f32x4.mul(plus(v128.load(from + i), -mean), v128.load(shares + i));
      v128.store(rowOf(dz, row) + i, flush(gradient, f32x4.splat(LEAST_GRADIENT)));
    }
  }
}
