import { LossKind } from '../codes';
import { largestAt } from './activations';
import { LEAST_GRADIENT, logarithm } from './math';
import { FLOAT, Matrix, rowOf } from './matrix';

/** Probabilities without logits are kept this far from 0 and 1, where the loss is infinite. */
const MARGIN: f32 = 1e-7;

/**
 * The sum of each row's loss times its share. `gradient` gets the derivative of that sum: by the
 * logits where the loss comes from them, else by the outputs.
 */
export function loss(
  kind: LossKind,
  gradient: Matrix,
  outputs: Matrix,
  logits: Matrix,
  targets: Matrix,
  shares: Matrix,
  rows: usize,
): f64 {
  let sum: f64 = 0;
  const width = outputs.width;
  for (let row: usize = 0; row < rows; row++) {
    const to = rowOf(gradient, row);
    const y = rowOf(outputs, row);
    const z = rowOf(logits, row);
    const t = rowOf(targets, row);
    const share = load<f32>(rowOf(shares, row));
    if (kind === LossKind.Class || kind === LossKind.ClassFromLogits) {
      sum += <f64>share * classLoss(kind, to, y, z, load<f32>(t), width, share);
      continue;
    }
    for (let i: usize = 0; i < width; i += FLOAT) {
      const target = load<f32>(t + i);
      sum +=
        <f64>share * outputLoss(kind, to + i, load<f32>(y + i), load<f32>(z + i), target, share);
    }
  }
  return sum;
}

function storeGradient(to: usize, gradient: f32): void {
  store<f32>(to, abs(gradient) < LEAST_GRADIENT ? 0 : gradient);
}

function withinMargin(probability: f32): f32 {
  return min(max(probability, MARGIN), 1 - MARGIN);
}

function outputLoss(kind: LossKind, to: usize, y: f32, z: f32, target: f32, share: f32): f32 {
  const error = y - target;
  switch (kind) {
    case LossKind.Squared:
      storeGradient(to, 2 * error * share);
      return error * error;
    case LossKind.Absolute:
      storeGradient(to, Mathf.sign(error) * share);
      return abs(error);
    case LossKind.Huber: {
      const slope = min<f32>(max<f32>(error, -1), 1);
      storeGradient(to, slope * share);
      return slope * (error - 0.5 * slope);
    }
    case LossKind.BinaryFromLogits:
      storeGradient(to, error * share);
      // The likelier class has probability 1 / (1 + exp(-|z|)), so no second exp is needed.
      return max<f32>(z, 0) - z * target - logarithm(z > 0 ? <f64>y : 1 - <f64>y);
    default: {
      const p = withinMargin(y);
      storeGradient(to, p === y ? (share * error) / (p * (1 - p)) : 0);
      return -target * logarithm(p) - (1 - target) * logarithm(<f32>1 - p);
    }
  }
}

function classLoss(
  kind: LossKind,
  to: usize,
  y: usize,
  z: usize,
  target: f32,
  width: usize,
  share: f32,
): f32 {
  if (!(target >= 0 && target < <f32>(width / FLOAT))) {
    memory.fill(to, 0, width);
    return 0;
  }
  const at = <usize>target * FLOAT;
  if (kind === LossKind.Class) {
    const p = withinMargin(load<f32>(y + at));
    memory.fill(to, 0, width);
    storeGradient(to + at, p === load<f32>(y + at) ? -share / p : 0);
    return -logarithm(p);
  }
  for (let i: usize = 0; i < width; i += FLOAT) {
    storeGradient(to + i, (load<f32>(y + i) - <f32>(i === at)) * share);
  }
  // The largest probability is 1 / Σ exp(z - largest z), and it cannot underflow.
  const top = largestAt(z, width);
  return load<f32>(z + top) - load<f32>(z + at) - logarithm(load<f32>(y + top));
}
