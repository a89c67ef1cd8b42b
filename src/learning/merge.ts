// The arithmetic of data-parallel training: a worker's change to a shared model.
import type { Network } from '../engines/engine.js';
import type { Task } from '../metrics/report.js';
import { blueprintOf, enlarge, layOut } from './blueprint.js';
import { classKey } from './classes.js';
import { type Candidate, candidatesOf, type ModelState } from './model-state.js';

/** What workers agree on: the model, its task, and the class of each output even if it predicts the outputs themselves. */
export interface Shared {
  readonly model: ModelState;
  readonly task: Task;
  readonly classes: Classes;
}

/** A model whose weights are differences. */
export function changeFrom(start: ModelState | null, learned: ModelState): ModelState {
  return start ? combined(learned, start, learned.classes, -1, learned) : learned;
}

/** What is not a weight, such as a blend's shares, is the change's. */
export function withChange(
  shared: ModelState,
  change: ModelState,
  scale: number,
  classes: Classes,
): ModelState {
  return combined(shared, change, classes, scale, change);
}

type Classes = ModelState['classes'];

/** Both lists as one, or undefined if they give some class different outputs or some output different classes. */
export function mergedClasses(ours: Classes, theirs: Classes): Classes | undefined {
  if (!ours || !theirs) return ours === theirs ? null : undefined;
  const merged = Array.from(
    { length: Math.max(ours.length, theirs.length) },
    (_, i) => ours[i] ?? theirs[i] ?? null,
  );
  const keys = merged.filter((value) => value !== null).map(classKey);
  const agree = theirs.every(
    (value, i) => value === null || classKey(value) === classKey(merged[i]!),
  );
  return agree && new Set(keys).size === keys.length ? merged : undefined;
}

function combined(
  a: ModelState,
  b: ModelState,
  classes: Classes,
  scale: number,
  rest: ModelState,
): ModelState {
  const [ours, theirs] = [a, b].map(candidatesOf);
  const [first, ...rivals] = candidatesOf(rest).map((candidate, k): Candidate => {
    const network = candidate.grows
      ? roomFor(ours[k].network, theirs[k].network)
      : candidate.network;
    const [own, other] = [ours[k], theirs[k]].map((each) => valuesIn(each.network, network));
    const weights = network.weights.map((weight, i) => ({
      ...weight,
      values: plus(own[i], scale, other[i]),
    }));
    return { ...candidate, network: { topology: network.topology, weights } };
  });
  return { ...rest, ...first, ...(rivals.length > 0 && { rivals }), classes };
}

function plus(a: Float32Array, scale: number, b: Float32Array): Float32Array {
  const sums = new Float32Array(a.length);
  for (let i = 0; i < sums.length; i++) sums[i] = a[i] + scale * b[i];
  return sums;
}

export const endsOf = ({ weights }: Network): number[] => [
  weights[0].shape[0],
  weights.at(-1)!.shape[0],
];

/** A blueprint's network with the inputs and outputs of both. */
function roomFor(a: Network, b: Network): Network {
  const ends = endsOf(a).map((size, i) => Math.max(size, endsOf(b)[i]));
  return (
    [a, b].find((network) => String(endsOf(network)) === String(ends)) ??
    layOut(blueprintOf(a), 'classification', ends[0], ends[1])
  );
}

/** A network's weights, laid out for one that may have grown. */
export function valuesIn(network: Network, room: Network): Float32Array[] {
  return network.weights.map(({ values, shape }, i) =>
    String(shape) === String(room.weights[i].shape)
      ? values
      : enlarge(values, shape, room.weights[i].shape, endsOf(network)[1] === 1),
  );
}
