// Growing one tree, for forests and boosting alike. They differ in how a node finds its best cut.
import { LEAF, NODE_SIZE, type Tree } from './tree.js';

/** How a node's rows are divided. */
export interface Cut {
  readonly feature: number;
  /** The fall in the loss. */
  readonly gain: number;
  /** The greatest value that goes left, or for each category, 1 if it does. */
  readonly test: number | Uint8Array;
}

/** Knows the rows in each node of a growing tree. */
export interface Splitter<Node, Found extends Cut> {
  /** Undefined if no cut is worth making. */
  best(node: Node): Found | undefined;
  divide(node: Node, cut: Found): readonly [left: Node, right: Node];
  /** Adds what a leaf predicts to the tree's values. */
  leaf(node: Node, values: number[]): void;
}

export interface TreeLimits {
  readonly maxDepth?: number;
  readonly maxLeaves?: number;
}

interface Open<Node, Found> {
  readonly node: Node;
  readonly at: number;
  readonly depth: number;
  /** Null if it has none, and undefined until that is known. */
  cut?: Found | null;
}

/** With a limit on leaves, the cut of greatest gain is made first. Otherwise it goes depth first. */
export function growTree<Node, Found extends Cut>(
  splitter: Splitter<Node, Found>,
  root: Node,
  { maxDepth = Infinity, maxLeaves = Infinity }: TreeLimits,
): { tree: Tree; cuts: Found[] } {
  const nodes = [0, 0, 0];
  const values: number[] = [];
  const cuts: Found[] = [];
  const open: Open<Node, Found>[] = [{ node: root, at: 0, depth: 0 }];
  const cutOf = (each: Open<Node, Found>): Found | null => {
    if (each.depth >= maxDepth || cuts.length + 1 >= maxLeaves) return null;
    if (each.cut === undefined) each.cut = splitter.best(each.node) ?? null;
    return each.cut;
  };

  while (open.length > 0) {
    let next = open.length - 1;
    for (let i = 0; maxLeaves < Infinity && i < open.length; i++)
      if ((cutOf(open[i])?.gain ?? 0) > (cutOf(open[next])?.gain ?? 0)) next = i;
    const [taken] = open.splice(next, 1);
    const { node, at, depth } = taken;
    const cut = cutOf(taken);
    if (!cut) {
      nodes[at] = LEAF;
      nodes[at + 1] = values.length;
      splitter.leaf(node, values);
      continue;
    }
    cuts.push(cut);
    const { feature, test } = cut;
    const first = nodes.push(0, 0, 0, 0, 0, 0) - 2 * NODE_SIZE;
    nodes[at] = typeof test === 'number' ? feature : LEAF - 1 - feature;
    nodes[at + 1] = typeof test === 'number' ? test : values.length;
    nodes[at + 2] = first;
    if (typeof test !== 'number') values.push(test.length, ...test);
    const [left, right] = splitter.divide(node, cut);
    open.push(
      { node: right, at: first + NODE_SIZE, depth: depth + 1 },
      { node: left, at: first, depth: depth + 1 },
    );
  }
  return { tree: { nodes: Float32Array.from(nodes), values: Float32Array.from(values) }, cuts };
}

let spare = new Int32Array(0);

/** Puts the rows whose bins go left first, and counts them. Both sides stay in order, so that columns are read forward. */
export function partition(rows: Int32Array, bins: Uint8Array, goesLeft: Uint8Array): number {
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
