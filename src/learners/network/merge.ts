// The arithmetic of data-parallel training: a worker's change to a shared model.
import type { Network } from './engines/engine.js';
import { endsOf, layOut, specOf, valuesIn } from './spec.js';
import { classKey } from '../../learning/classes.js';
import { candidatesOf } from '../../learning/model-state.js';
import type { NetworkCandidate, NetworkModel } from './model.js';

/** A model whose weights are differences. */
export function changeFrom(start: NetworkModel | null, learned: NetworkModel): NetworkModel {
  return start ? combined(learned, start, learned.classes, -1, learned) : learned;
}

/** What is not a weight, such as a blend's shares, is the change's. */
export function withChange(
  shared: NetworkModel,
  change: NetworkModel,
  scale: number,
  classes: Classes,
): NetworkModel {
  return combined(shared, change, classes, scale, change);
}

type Classes = NetworkModel['classes'];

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
  a: NetworkModel,
  b: NetworkModel,
  classes: Classes,
  scale: number,
  rest: NetworkModel,
): NetworkModel {
  const [ours, theirs] = [a, b].map(candidatesOf);
  const [first, ...rivals] = candidatesOf(rest).map((candidate, k): NetworkCandidate => {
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

/** A spec's network with the inputs and outputs of both. */
function roomFor(a: Network, b: Network): Network {
  const ends = endsOf(a).map((size, i) => Math.max(size, endsOf(b)[i]));
  return (
    [a, b].find((network) => String(endsOf(network)) === String(ends)) ??
    layOut(specOf(a), 'classification', ends[0], ends[1])
  );
}
