// One tree of a forest: a sample of the rows, and a random few features at each node.
import type { Random } from '../../util/random.js';
import { type Binned, MAX_BINS } from './bins.js';
import { type Cut, growTree, partition, type Splitter } from './grow.js';
import { ImpuritySplits, type Labels, type Split } from './impurity.js';
import type { Tree } from './tree.js';

export interface Growing {
  readonly maxDepth: number;
  readonly minInstancesPerNode: number;
  readonly minInfoGain: number;
  readonly subsamplingRate: number;
  readonly bootstrap: boolean;
  /** The features that are tried at each node. */
  readonly tried: number;
}

export interface GrownTree {
  readonly tree: Tree;
  /** For each column, its share of the gain. */
  readonly importances: Float64Array;
}

interface ColumnCut extends Cut {
  readonly place: number;
  readonly goesLeft: Uint8Array;
}

/** `offset` is added to what a regression's leaves predict. */
export function growForestTree(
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
  const splits = new ImpuritySplits(labels, weights, settings.minInstancesPerNode);
  const order = [...columns.keys()];
  const splitter: Splitter<Int32Array, ColumnCut> = {
    best(rows) {
      if (rows.every((row) => labels.values[row] === labels.values[rows[0]])) return undefined;
      const total = splits.tally(rows);
      let best: [Split, place: number] | undefined;
      for (let i = 0, tried = 0; i < order.length && tried < settings.tried; i++) {
        const j = i + random.below(order.length - i);
        [order[i], order[j]] = [order[j], order[i]];
        const split = splits.best(columns[order[i]], rows, total);
        if (split) tried++;
        if (split && split.gain > (best?.[0].gain ?? settings.minInfoGain * total[0]))
          best = [split, order[i]];
      }
      return best && cutOf(...best);
    },
    divide(rows, { place, goesLeft }) {
      const middle = partition(rows, columns[place].bins, goesLeft);
      return [rows.subarray(0, middle), rows.subarray(middle)];
    },
    leaf(rows, values) {
      const total = splits.tally(rows);
      for (const sum of total.subarray(1)) values.push(offset + sum / total[0]);
    },
  };
  const rows = Int32Array.from(weights.keys()).filter((row) => weights[row] > 0);
  const { tree, cuts } = growTree(splitter, rows, settings);
  const gains = new Float64Array(columns.length);
  for (const { place, gain } of cuts) gains[place] += gain;
  return { tree, importances: shares(gains) };
}

function cutOf({ column, left, gain }: Split, place: number): ColumnCut {
  const { feature, thresholds, count } = column;
  const goesLeft = new Uint8Array(MAX_BINS).fill(1, 0, thresholds ? left[0] + 1 : 0);
  for (const bin of left) goesLeft[bin] = 1;
  return {
    feature,
    gain,
    test: thresholds?.[left[0]] ?? goesLeft.subarray(0, count),
    place,
    goesLeft,
  };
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
