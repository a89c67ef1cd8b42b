import type { Network, Weight } from './engines/engine.js';
import { denseNetwork } from './engines/network.js';
import type { Task } from '../../stats/report.js';
import { wholeNumber } from '../../util/check.js';
import type { Random } from '../../util/random.js';
import { NETWORK_TASKS } from './tasks.js';

/**
 * A dense network whose two ends are left to the stream: it gets its inputs from the first row,
 * and grows as new sparse features and new classes appear. Regression targets are standardised.
 */
export class NetworkSpec {
  constructor(readonly hidden: readonly number[]) {}

  toString(): string {
    return this.hidden.length === 0 ? 'linear' : `mlp:${this.hidden.join(',')}`;
  }
}

/** A multi-layer perceptron with ReLU layers of the given widths, sized to fit the stream. */
export function mlp(hidden: readonly number[]): NetworkSpec {
  return new NetworkSpec(hidden.map((units) => wholeNumber(units, 'mlp: the width of a layer')));
}

/** Linear or logistic regression, sized to fit the stream. */
export function linear(): NetworkSpec {
  return new NetworkSpec([]);
}

/** The spec that a network was laid out from. */
export function specOf({ weights }: Network): NetworkSpec {
  return new NetworkSpec(
    weights
      .filter(({ shape }) => shape.length === 2)
      .slice(0, -1)
      .map(({ shape }) => shape[1]),
  );
}

/** A network of zeros. */
export function layOut(
  { hidden }: NetworkSpec,
  task: Task,
  inputs: number,
  outputs: number,
): Network {
  return denseNetwork(inputs, [
    ...hidden.map((units) => ({ units, activation: 'relu' })),
    { units: outputs, activation: NETWORK_TASKS[task].activation(outputs) },
  ]);
}

/**
 * Draws the starting weights. In the first layer only the inputs `inUse` get any, so a feature
 * that appears later adds no noise until something has been learned about it. The last layer
 * starts small, and a linear model at zero, so that the first predictions are neutral.
 */
export function initialize({ weights }: Network, inUse: readonly number[], random: Random): void {
  const layers = weights.length / 2;
  for (let layer = 0; layer < layers && layers > 1; layer++) {
    const [kernel, bias] = weights.slice(2 * layer);
    const [fanIn, units] = kernel.shape;
    const rows = layer === 0 ? inUse : Array.from({ length: fanIn }, (_, row) => row);
    const limit = Math.sqrt((layer === layers - 1 ? 1 : 3) / Math.max(1, rows.length));
    for (const row of rows) {
      for (let unit = 0; unit < units; unit++)
        kernel.values[row * units + unit] = random.within(limit);
    }
    // The first layer's bends are spread over the inputs' range. Later ones only need to be off
    // zero, where a ReLU has no gradient.
    if (layer === 0)
      bias.values.forEach((_, unit) => (bias.values[unit] = unit === 0 ? 1 : random.within(1)));
    else if (layer < layers - 1) bias.values.fill(0.01);
  }
}

/**
 * Copies a weight, or optimiser state laid out like it, into the corner of a larger one. With
 * `shift` it moves one column right: a sigmoid of z is the second output of a softmax of (0, z).
 */
export function enlarge(
  values: Float32Array,
  from: Weight['shape'],
  to: Weight['shape'],
  shift: boolean,
): Float32Array {
  const [oldWidth, width] = [from[from.length - 1], to[to.length - 1]];
  const grown = new Float32Array(to.reduce((size, length) => size * length));
  if (oldWidth === width) grown.set(values);
  else {
    for (let i = 0; i < values.length; i++) {
      grown[Math.floor(i / oldWidth) * width + (i % oldWidth) + Number(shift)] = values[i];
    }
  }
  return grown;
}

/** The numbers of inputs and of outputs that a spec's network has. */
export function endsOf({ weights }: Network): number[] {
  return [weights[0].shape[0], weights.at(-1)!.shape[0]];
}

/** A network's weights, laid out for one that may have grown. */
export function valuesIn(network: Network, room: Network): Float32Array[] {
  return network.weights.map(({ values, shape }, i) =>
    String(shape) === String(room.weights[i].shape)
      ? values
      : enlarge(values, shape, room.weights[i].shape, endsOf(network)[1] === 1),
  );
}
