import type { Input } from '../../batch/column.js';

/**
 * A node is three numbers, and the third is where its two children are. A range has its feature and
 * its threshold. A leaf has `LEAF` and where its outputs are among the tree's values. A set of
 * categories has `LEAF - 1 - feature`, and where their count is, followed by 1 for each that goes left.
 */
export const NODE_SIZE = 3;
export const LEAF = -1;

export interface Tree {
  readonly nodes: Float32Array;
  readonly values: Float32Array;
}

/**
 * Adds what each tree predicts for rows `start` up to `end` to `sums`, which has `width` numbers for
 * each. `features` is all zeros, and as long as the vectors that the trees were grown on.
 */
export function addPredictions(
  trees: readonly Tree[],
  input: Input,
  start: number,
  end: number,
  features: Float32Array,
  sums: Float64Array,
  width: number,
): void {
  for (let row = start, at = 0; row < end; row++, at += width) {
    if (input.kind === 'vector')
      features.set(input.values.subarray(row * input.size, (row + 1) * input.size));
    // A feature that is new since the trees were grown lies beyond the array, and is left out.
    else
      for (let i = input.offsets[row]; i < input.offsets[row + 1]; i++)
        features[input.indices[i]] += input.values[i];
    for (const tree of trees) {
      const leaf = leafOf(tree, features);
      for (let i = 0; i < width; i++) sums[at + i] += tree.values[leaf + i];
    }
    if (input.kind === 'sparse')
      for (let i = input.offsets[row]; i < input.offsets[row + 1]; i++)
        features[input.indices[i]] = 0;
  }
}

/** A category that the node has not seen goes right. */
function leafOf({ nodes, values }: Tree, features: Float32Array): number {
  let at = 0;
  for (let kind = nodes[0]; kind !== LEAF; kind = nodes[at]) {
    const value = features[kind >= 0 ? kind : LEAF - 1 - kind];
    const test = nodes[at + 1];
    const left =
      kind >= 0
        ? value <= test
        : value >= 0 && value < values[test] && values[test + 1 + value] === 1;
    at = nodes[at + 2] + (left ? 0 : NODE_SIZE);
  }
  return nodes[at + 1];
}
