// Boosted trees as they are stored, and predicting with them.
import { FlatTrees } from './flat-trees.js';
import type { Tree } from './tree.js';

export interface BoostedTree extends Tree {
  /** The margins in each leaf. A tree has none for the classes that came after it. */
  readonly width: number;
}

/**
 * Trees are flat between their cuts and beyond their rows, so they follow a wandering quantity badly.
 * A regression therefore adds `slope` times the latest label's distance from `center`.
 */
export interface Trend {
  readonly center: number;
  slope: number;
}

export interface Boosted {
  /** What is added to the trees' sum, for each margin. Empty until a row has been learned. */
  base: Float64Array;
  trees: BoostedTree[];
  trend: Trend | null;
  /** One more than the highest index of a feature that a tree may cut. */
  features: number;
}

const flattened = new WeakMap<Boosted, FlatTrees>();

/** The only way in which a model's trees may change. */
export function putTree(model: Boosted, index: number, tree: BoostedTree): void {
  model.trees[index] = tree;
  flattened.delete(model);
}

/** Adds up the trend and the trees for one row. If there are `leaves`, each tree's is noted there, at `slot`. */
export function sumTrees(
  model: Boosted,
  features: Float32Array,
  latest: number,
  sums: Float64Array,
  leaves?: readonly Uint8Array[],
  slot = 0,
): void {
  const { trees, trend } = model;
  const flat = flattened.get(model) ?? flattened.set(model, new FlatTrees(trees)).get(model)!;
  flat.descend(features);
  for (let k = 0; k < sums.length; k++) sums[k] = 0;
  if (trend) sums[0] = trend.slope * (latest - trend.center || 0);
  for (let t = 0; t < trees.length; t++) {
    const { values, width } = trees[t];
    const leaf = flat.found[t];
    if (width === 1) sums[0] += values[leaf];
    else for (let k = 0; k < width; k++) sums[k] += values[leaf + k];
    if (leaves) leaves[t][slot] = width === 1 ? leaf : leaf / width;
  }
}

export function emptyModel(): Boosted {
  return { base: new Float64Array(0), trees: [], trend: null, features: 0 };
}

/** How many times the labels' usual range a step may be. */
const ASTRAY = 100;

/**
 * Whether a regression of one value has parts that are out of all proportion to its labels. A wild
 * label among the first few does that, before there are enough others to show that it is wild.
 */
export function isAstray({ base, trees }: Boosted, labels: Float64Array): boolean {
  if (base.length !== 1) return false;
  const sorted = labels.toSorted();
  const ends = Math.ceil(sorted.length / 50);
  const limit = ASTRAY * (sorted[sorted.length - 1 - ends] - sorted[ends]);
  const isWild = (step: number): boolean => Math.abs(step) > limit;
  return (
    limit > 0 &&
    (isWild(base[0] - sorted[sorted.length >> 1]) ||
      trees.some(({ values }) => values.some(isWild)))
  );
}
