// Isolation trees: random cuts set an odd row apart in fewer steps than a usual one.
import type { Input } from '../../batch/column.js';
import type { Random } from '../../util/random.js';

/** The rows that a tree is grown on, and the depth that they need. */
const SAMPLE = 256;
const DEPTH = 8;
/** A tree is complete, with its root at 1, so that a row takes the same steps whatever its values. */
export const TREE_SIZE = 2 ** DEPTH;
/** The features that a node tries, in search of one that its rows differ in. */
const TRIES = 6;

/** `TREE_SIZE` numbers for each tree in each array. A leaf's is the depth at which its rows would be alone, over the usual depth. */
export interface IsolationForest {
  readonly features: Int32Array;
  readonly thresholds: Float32Array;
  readonly leaves: Float32Array;
}

export function emptyForest(trees: number): IsolationForest {
  const length = trees * TREE_SIZE;
  return {
    features: new Int32Array(length),
    thresholds: new Float32Array(length),
    leaves: new Float32Array(length),
  };
}

/** The mean of the first trees' leaves for a row, which has every feature that they cut. */
export function meanDepth(
  { features, thresholds, leaves }: IsolationForest,
  trees: number,
  row: Float32Array,
): number {
  let sum = 0;
  let tree = 0;
  // Four at a time, since each step waits for the one before it.
  for (; tree + 4 <= trees; tree += 4) {
    const p = tree * TREE_SIZE;
    const q = p + TREE_SIZE;
    const r = q + TREE_SIZE;
    const s = r + TREE_SIZE;
    let a = 1;
    let b = 1;
    let c = 1;
    let d = 1;
    for (let depth = 0; depth < DEPTH; depth++) {
      a = 2 * a + +(row[features[p + a]] > thresholds[p + a]);
      b = 2 * b + +(row[features[q + b]] > thresholds[q + b]);
      c = 2 * c + +(row[features[r + c]] > thresholds[r + c]);
      d = 2 * d + +(row[features[s + d]] > thresholds[s + d]);
    }
    sum += leaves[p + a - TREE_SIZE] + leaves[p + b] + leaves[q + c] + leaves[r + d];
  }
  for (; tree < trees; tree++) {
    const p = tree * TREE_SIZE;
    let a = 1;
    while (a < TREE_SIZE) a = 2 * a + +(row[features[p + a]] > thresholds[p + a]);
    sum += leaves[p + a - TREE_SIZE];
  }
  return sum / trees;
}

/** Grows one tree of a forest anew, on a sample of rows `start` up to `end`. Features from `limit` on are not cut. */
export function growTree(
  forest: IsolationForest,
  tree: number,
  input: Input,
  start: number,
  end: number,
  limit: number,
  random: Random,
): void {
  const count = Math.min(SAMPLE, end - start);
  const rows = spreadSample(start, end, count, random);
  const values = new Float32Array(count);
  const base = tree * TREE_SIZE;
  const usual = Math.max(1, depthOf(count));

  /** Tells whether it found a cut, and leaves the rows' values for it in `values`. */
  const cut = (node: number, from: number, to: number): boolean => {
    for (let tries = 0; tries < TRIES && to - from > 1; tries++) {
      const feature = featureOf(input, rows[from + random.below(to - from)], random);
      if (!(feature < limit)) continue;
      let least = Infinity;
      let most = -Infinity;
      for (let i = from; i < to; i++) {
        values[i] = valueOf(input, rows[i], feature);
        least = Math.min(least, values[i]);
        most = Math.max(most, values[i]);
      }
      if (least === most) continue;
      forest.features[base + node] = feature;
      forest.thresholds[base + node] = least + random.next() * (most - least);
      return true;
    }
    return false;
  };
  const grow = (node: number, from: number, to: number, depth: number): void => {
    if (node >= TREE_SIZE || !cut(node, from, to)) {
      // Whatever the nodes below hold, all their leaves say the same.
      const span = 2 ** (DEPTH - depth);
      const first = base + node * span - TREE_SIZE;
      forest.leaves.fill((depth + depthOf(to - from)) / usual, first, first + span);
      return;
    }
    let middle = from;
    for (let i = from; i < to; i++) {
      if (values[i] > forest.thresholds[base + node]) continue;
      const row = rows[i];
      rows[i] = rows[middle];
      rows[middle++] = row;
    }
    grow(2 * node, from, middle, depth + 1);
    grow(2 * node + 1, middle, to, depth + 1);
  };
  grow(1, 0, count, 0);
}

/** A row from each of so many equal stretches, so that none is taken twice. */
export function spreadSample(
  start: number,
  end: number,
  count: number,
  random: Random,
): Int32Array {
  return Int32Array.from({ length: count }, (_, i) => {
    const from = Math.floor((i * (end - start)) / count);
    return start + from + random.below(Math.floor(((i + 1) * (end - start)) / count) - from);
  });
}

/** The mean depth at which one of so many rows is alone. */
function depthOf(rows: number): number {
  if (rows <= 2) return Math.max(0, rows - 1);
  return 2 * (Math.log(rows - 1) + 0.5772156649) - (2 * (rows - 1)) / rows;
}

/** One that the row has, so that a column of many categories is cut no more often than a number. NaN if it has none. */
function featureOf(input: Input, row: number, random: Random): number {
  if (input.kind === 'vector') return random.below(input.size);
  const count = input.offsets[row + 1] - input.offsets[row];
  return count > 0 ? input.indices[input.offsets[row] + random.below(count)] : NaN;
}

function valueOf(input: Input, row: number, feature: number): number {
  if (input.kind === 'vector') return input.values[row * input.size + feature];
  const { offsets, indices, values } = input;
  let sum = 0;
  for (let i = offsets[row], end = offsets[row + 1]; i < end; i++)
    if (indices[i] === feature) sum += values[i];
  return sum;
}
