// Many trees laid out so that a row goes down four at once, with no branch on its values.
// One at a time, each step waits for the one before, and the end of each path is mispredicted.
import { LEAF, NODE_SIZE, type Tree } from './tree.js';

const ABREAST = 4;

/** For trees that cut only ranges. A leaf is a node that leads to itself. */
export class FlatTrees {
  /** For each tree, where the outputs for the latest row are among its values. */
  readonly found: Int32Array;
  private readonly features: Int32Array;
  private readonly thresholds: Float32Array;
  private readonly children: Int32Array;
  private readonly outputs: Int32Array;
  /** The trees by depth, so that those abreast take about as many steps, and padded with the last. */
  private readonly order: Int32Array;
  private readonly roots: Int32Array;
  private readonly depths: Int32Array;

  constructor(trees: readonly Tree[]) {
    const count = trees.reduce((sum, { nodes }) => sum + nodes.length / NODE_SIZE, 0);
    this.features = new Int32Array(count);
    this.thresholds = new Float32Array(count);
    this.children = new Int32Array(count);
    this.outputs = new Int32Array(count);
    this.found = new Int32Array(trees.length);
    const levels = new Int32Array(count);
    let root = 0;
    const placed = trees.map(({ nodes }, tree) => {
      const own = { tree, root, depth: 0 };
      for (let at = 0, node = root; at < nodes.length; at += NODE_SIZE, node++) {
        const isLeaf = nodes[at] === LEAF;
        const child = (this.children[node] = isLeaf ? node : root + nodes[at + 2] / NODE_SIZE);
        this.features[node] = isLeaf ? 0 : nodes[at];
        this.thresholds[node] = isLeaf ? Infinity : nodes[at + 1];
        if (isLeaf) this.outputs[node] = nodes[at + 1];
        else
          own.depth = Math.max(own.depth, (levels[child] = levels[child + 1] = levels[node] + 1));
      }
      root += nodes.length / NODE_SIZE;
      return own;
    });
    placed.sort((a, b) => a.depth - b.depth);
    while (placed.length % ABREAST > 0) placed.push(placed.at(-1)!);
    this.order = Int32Array.from(placed.map(({ tree }) => tree));
    this.roots = Int32Array.from(placed.map(({ root }) => root));
    this.depths = Int32Array.from(placed.map(({ depth }) => depth));
  }

  /** Fills `found` for a row, which has every feature by index. */
  descend(row: Float32Array): void {
    const { features, thresholds, children, outputs, order, roots, depths, found } = this;
    for (let i = 0; i < order.length; i += ABREAST) {
      let a = roots[i];
      let b = roots[i + 1];
      let c = roots[i + 2];
      let d = roots[i + 3];
      for (let steps = depths[i + 3]; steps > 0; steps--) {
        a = children[a] + +(row[features[a]] > thresholds[a]);
        b = children[b] + +(row[features[b]] > thresholds[b]);
        c = children[c] + +(row[features[c]] > thresholds[c]);
        d = children[d] + +(row[features[d]] > thresholds[d]);
      }
      found[order[i]] = outputs[a];
      found[order[i + 1]] = outputs[b];
      found[order[i + 2]] = outputs[c];
      found[order[i + 3]] = outputs[d];
    }
  }
}
