import { loadRow, unloadRow } from '../../learning/dense-row.js';
import type { Input } from '../../batch/column.js';
import { UsageError } from '../../errors.js';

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
    loadRow(input, row, features);
    for (const tree of trees) {
      const leaf = leafOf(tree, features);
      for (let i = 0; i < width; i++) sums[at + i] += tree.values[leaf + i];
    }
    unloadRow(input, row, features);
  }
}

/** Where a row's outputs are among the tree's values. A category that a node has not seen goes right. */
function leafOf({ nodes, values }: Tree, features: Float32Array): number {
  let at = 0;
  for (let kind = nodes[0] | 0; kind !== LEAF; kind = nodes[at] | 0) {
    const test = nodes[at + 1];
    // Arithmetic in place of a branch, which would be mispredicted at half of all nodes.
    const right =
      kind >= 0
        ? Number(features[kind] > test)
        : Number(!hasCategory(values, test, features[LEAF - 1 - kind]));
    at = (nodes[at + 2] | 0) + right * NODE_SIZE;
  }
  return nodes[at + 1] | 0;
}

function hasCategory(values: Float32Array, at: number, category: number): boolean {
  return category >= 0 && category < values[at] && values[at + 1 + category] === 1;
}

export function checkOneInput(subject: string, layout: readonly number[]): void {
  if (layout.length > 1)
    throw new UsageError(
      `${subject} can read one feature column, not ${layout.length}. Join them with assemble().`,
    );
}
