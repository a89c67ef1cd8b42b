import type { Random } from '../../util/random.js';
import { type Binned, MAX_BINS } from './bins.js';
import { LEAF, NODE_SIZE } from './tree.js';
import { type Labels, type Split, Splitter } from './splits.js';

export interface Growing {
  readonly maxDepth: number;
  readonly minInstancesPerNode: number;
  readonly minInfoGain: number;
  readonly subsamplingRate: number;
  readonly bootstrap: boolean;
  /** The features that are tried at each node. */
  readonly tried: number;
}

/** Laid out as a `Tree`. */
export interface GrownTree {
  readonly nodes: number[];
  readonly values: number[];
  /** For each column, its share of the gain. */
  readonly importances: Float64Array;
}

/** `offset` is added to what a regression's leaves predict. */
export function growTree(
  columns: readonly Binned[],
  labels: Labels,
  rowWeights: Float64Array | undefined,
  offset: number,
  settings: Growing,
  random: Random,
): GrownTree {
  const weights = sampleOf(labels.values.length, settings, random).map(
    (times, row) => times * (rowWeights?.[row] ?? 1),
  );
  const splitter = new Splitter(labels, weights, settings.minInstancesPerNode);
  const tree: GrownTree = {
    nodes: [0, 0, 0],
    values: [],
    importances: new Float64Array(columns.length),
  };
  const order = [...columns.keys()];

  const bestOf = (rows: Int32Array, total: Float64Array): [Split, place: number] | undefined => {
    let best: [Split, number] | undefined;
    for (let i = 0, tried = 0; i < order.length && tried < settings.tried; i++) {
      const j = i + random.below(order.length - i);
      [order[i], order[j]] = [order[j], order[i]];
      const split = splitter.best(columns[order[i]], rows, total);
      if (split) tried++;
      if (split && split.gain > (best?.[0].gain ?? settings.minInfoGain * total[0]))
        best = [split, order[i]];
    }
    return best;
  };
  const grow = (at: number, rows: Int32Array, depth: number): void => {
    const [total, { nodes, values }] = [splitter.tally(rows), tree];
    const isOpen =
      depth < settings.maxDepth &&
      rows.some((row) => labels.values[row] !== labels.values[rows[0]]);
    const [split, place = 0] = (isOpen ? bestOf(rows, total) : undefined) ?? [];
    if (!split) {
      [nodes[at], nodes[at + 1]] = [LEAF, values.length];
      for (const sum of total.subarray(1)) values.push(offset + sum / total[0]);
      return;
    }
    const { column, left, gain } = split;
    const goesLeft = new Uint8Array(MAX_BINS).fill(1, 0, column.thresholds ? left[0] + 1 : 0);
    for (const bin of left) goesLeft[bin] = 1;
    const first = nodes.push(0, 0, 0, 0, 0, 0) - 2 * NODE_SIZE;
    nodes[at + 2] = first;
    if (column.thresholds)
      [nodes[at], nodes[at + 1]] = [column.feature, column.thresholds[left[0]]];
    else {
      [nodes[at], nodes[at + 1]] = [LEAF - 1 - column.feature, values.length];
      values.push(column.count, ...goesLeft.subarray(0, column.count));
    }
    tree.importances[place] += gain;
    const middle = partition(rows, column.bins, goesLeft);
    grow(first, rows.subarray(0, middle), depth + 1);
    grow(first + NODE_SIZE, rows.subarray(middle), depth + 1);
  };
  grow(
    0,
    new Int32Array(weights.length).map((_, row) => row).filter((row) => weights[row] > 0),
    0,
  );
  return { ...tree, importances: shares(tree.importances) };
}

export function shares(amounts: Float64Array): Float64Array {
  const total = amounts.reduce((a, b) => a + b, 0) || 1;
  return amounts.map((amount) => amount / total);
}

function sampleOf(
  count: number,
  { bootstrap, subsamplingRate }: Growing,
  random: Random,
): Float32Array {
  const [weights, size] = [
    new Float32Array(count),
    Math.max(1, Math.round(subsamplingRate * count)),
  ];
  if (bootstrap) for (let i = 0; i < size; i++) weights[random.below(count)]++;
  else
    for (let row = 0, wanted = size; row < count; row++)
      wanted -= weights[row] = Number(random.below(count - row) < wanted);
  return weights;
}

let spare = new Int32Array(0);

/** Both sides stay in order, so that columns are read forward. */
function partition(rows: Int32Array, bins: Uint8Array, goesLeft: Uint8Array): number {
  if (spare.length < rows.length) spare = new Int32Array(rows.length);
  let left = 0;
  for (let i = 0; i < rows.length; i++) {
    const row = (spare[i - left] = rows[i]);
    rows[left] = row;
    left += goesLeft[bins[row]];
  }
  rows.set(spare.subarray(0, rows.length - left), left);
  return left;
}
