import * as tf from '@tensorflow/tfjs';
import { assign } from './build-model.js';

const MAX_HALVINGS = 20;
/** A step must give this share of the decrease that the slope promises (Armijo's rule). */
const SUFFICIENT = 1e-4;
const TOLERANCE = 1e-9;

/** A change of the weights, and the change of the gradient that came with it. */
type Correction = readonly [move: Float32Array, change: Float32Array];

/**
 * Up to `iterations` of L-BFGS on one mini-batch, with a backtracking line search. Each variable's
 * `history` holds its part of every correction, oldest first; those not yet made are zeros.
 */
export function lbfgsStep(
  variables: readonly tf.Variable[],
  history: readonly (readonly tf.Variable[])[],
  objective: () => { value: tf.Scalar; grads: tf.NamedTensorMap },
  rate: number,
  iterations: number,
): void {
  const evaluate = (): { loss: number; gradient: Float32Array } => {
    let result = { loss: 0, gradient: new Float32Array(0) as Float32Array };
    tf.tidy(() => {
      const { value, grads } = objective();
      result = {
        loss: value.dataSync()[0],
        gradient: joined(variables.map((each) => grads[each.name] ?? tf.zerosLike(each))),
      };
    });
    return result;
  };
  const slot = (index: number): tf.Variable[] => history.map((own) => own[index]);
  const corrections = Array.from({ length: history[0].length / 2 }, (_, i): Correction => [
    joined(slot(2 * i)),
    joined(slot(2 * i + 1)),
  ]);

  let [weights, here] = [joined(variables), evaluate()];
  for (let iteration = 0; iteration < iterations; iteration++) {
    const known = corrections.filter(([move, change]) => dot(move, change) > 0);
    const direction = directionOf(here.gradient, known);
    const slope = dot(direction, here.gradient);
    if (!(slope < -TOLERANCE)) break;
    // With no curvature known, the gradient's size says nothing about how far to go.
    let step = known.length > 0 ? rate : rate * Math.min(1, 1 / Math.sqrt(-slope));
    let next: { weights: Float32Array; there: typeof here } | undefined;
    for (let halvings = 0; !next && halvings < MAX_HALVINGS; halvings++, step /= 2) {
      const tried = plus(weights, step, direction);
      spread(tried, variables);
      const there = evaluate();
      if (there.loss <= here.loss + SUFFICIENT * step * slope) next = { weights: tried, there };
    }
    if (!next) break;
    const correction: Correction = [
      plus(next.weights, -1, weights),
      plus(next.there.gradient, -1, here.gradient),
    ];
    if (dot(...correction) > TOLERANCE)
      corrections.splice(0, corrections.length, ...corrections.slice(1), correction);
    [weights, here] = [next.weights, next.there];
  }
  spread(weights, variables);
  corrections.flat().forEach((values, index) => spread(values, slot(index)));
}

/** The two-loop recursion. */
function directionOf(gradient: Float32Array, corrections: readonly Correction[]): Float32Array {
  let direction: Float32Array = gradient.map((value) => -value);
  const shares = corrections.toReversed().map(([move, change]) => {
    const share = dot(move, direction) / dot(move, change);
    direction = plus(direction, -share, change);
    return share;
  });
  const last = corrections.at(-1);
  const scale = last ? dot(...last) / dot(last[1], last[1]) : 1;
  direction = direction.map((value) => value * scale);
  for (const [move, change] of corrections)
    direction = plus(direction, shares.pop()! - dot(change, direction) / dot(move, change), move);
  return direction;
}

function dot(a: Float32Array, b: Float32Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

function plus(a: Float32Array, factor: number, b: Float32Array): Float32Array {
  return a.map((value, i) => value + factor * b[i]);
}

function joined(tensors: readonly tf.Tensor[]): Float32Array {
  const values = new Float32Array(tensors.reduce((sum, { size }) => sum + size, 0));
  let at = 0;
  for (const tensor of tensors) values.set(tensor.dataSync(), (at += tensor.size) - tensor.size);
  return values;
}

function spread(values: Float32Array, variables: readonly tf.Variable[]): void {
  let at = 0;
  for (const variable of variables) assign(variable, values.slice(at, (at += variable.size)));
}
