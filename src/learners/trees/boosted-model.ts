// Boosted trees as they are stored, and predicting with them.
import { leafOf, type Tree } from './tree.js';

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

/** Adds up the trend and the trees for one row. If there are `leaves`, each tree's is noted there, at `slot`. */
export function sumTrees(
  { trees, trend }: Boosted,
  features: Float32Array,
  latest: number,
  sums: Float64Array,
  leaves?: readonly Uint8Array[],
  slot = 0,
): void {
  for (let k = 0; k < sums.length; k++) sums[k] = 0;
  if (trend) sums[0] = trend.slope * (latest - trend.center || 0);
  for (let t = 0; t < trees.length; t++) {
    const tree = trees[t];
    const { values, width } = tree;
    const leaf = leafOf(tree, features);
    if (width === 1) sums[0] += values[leaf];
    else for (let k = 0; k < width; k++) sums[k] += values[leaf + k];
    if (leaves) leaves[t][slot] = width === 1 ? leaf : leaf / width;
  }
}
