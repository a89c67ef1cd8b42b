import type { Input } from '../batch/column.js';
import type { LabelledRows } from './learner.js';

/** For each feature column, the size of its vectors, or 0 if it is sparse. */
export type Layout = readonly number[];

/**
 * One row's features, apart from its batch, so that it can wait for a label or be replayed. Each
 * column in turn: a vector's values, or a count and then that many pairs of index and value.
 */
export type Features = ArrayLike<number>;

/** A labelled row as plain data. */
export interface Example {
  readonly features: Features;
  /** A class index, or a regression's values. */
  readonly target: readonly number[];
  /** How much it counts, if not 1. */
  readonly weight?: number;
}

export function layoutOf(columns: readonly Input[]): Layout {
  return columns.map((column) => (column.kind === 'sparse' ? 0 : column.size));
}

export function featuresAt(columns: readonly Input[], row: number): number[] {
  let length = 0;
  for (const column of columns) {
    length +=
      column.kind === 'vector'
        ? column.size
        : 1 + 2 * (column.offsets[row + 1] - column.offsets[row]);
  }
  const features = new Array<number>(length);
  let at = 0;
  for (const column of columns) {
    const { values } = column;
    if (column.kind === 'vector') {
      for (let i = row * column.size, end = i + column.size; i < end; i++)
        features[at++] = values[i];
    } else {
      const end = column.offsets[row + 1];
      features[at++] = end - column.offsets[row];
      for (let i = column.offsets[row]; i < end; i++) {
        features[at++] = column.indices[i];
        features[at++] = values[i];
      }
    }
  }
  return features;
}

/** Labelled rows in columns: a run, or a `RowBuffer`. */
export type LabelledColumns = Pick<LabelledRows, 'features' | 'targets' | 'targetSize' | 'weights'>;

/** Fewer sparse entries are copied sooner by a loop than by calls. */
const WORTH_A_BLOCK_COPY = 64;

interface Growing {
  kind: Input['kind'];
  size: number;
  offsets: Int32Array;
  indices: Int32Array;
  values: Float32Array;
}

/**
 * Gathers labelled rows into columns, in memory that it reuses. Its arrays are longer than the rows
 * in use, and a sparse column's `size` just covers the indices in it.
 */
export class RowBuffer implements LabelledColumns {
  rows = 0;
  readonly features: Growing[];
  targets = new Float64Array(0);
  targetSize = 0;
  /** Undefined while every row weighs 1. */
  weights: Float64Array | undefined = undefined;
  private allWeights = new Float64Array(0);

  constructor(layout: Layout) {
    this.features = layout.map((size) => ({
      kind: size === 0 ? 'sparse' : 'vector',
      size,
      offsets: new Int32Array(1),
      indices: new Int32Array(0),
      values: new Float32Array(0),
    }));
  }

  /** The numbers that the features of the rows from `start` on would take as `Features`. */
  numbersFrom(start: number): number {
    const rows = this.rows - start;
    let numbers = 0;
    for (const { kind, size, offsets } of this.features)
      numbers += kind === 'vector' ? size * rows : rows + 2 * (offsets[this.rows] - offsets[start]);
    return numbers;
  }

  clear(): this {
    this.rows = 0;
    this.weights = undefined;
    for (const column of this.features) if (column.kind === 'sparse') column.size = 0;
    return this;
  }

  /** Adds rows `start` up to `end` of other columns. */
  append(from: LabelledColumns, start: number, end: number): void {
    const { targetSize } = from;
    const first = this.extend(end - start, targetSize);
    for (let i = 0; i < this.features.length; i++)
      copyRows(from.features[i], start, end, this.features[i], first);
    const { targets } = this;
    for (let i = start * targetSize, to = first * targetSize; i < end * targetSize; i++)
      targets[to++] = from.targets[i];
    for (let row = start; row < end; row++)
      this.weigh(first + row - start, from.weights ? from.weights[row] : 1);
  }

  /** Adds the first `count` of some rows of another buffer, which may lie anywhere in it. */
  gather(from: RowBuffer, rows: Int32Array, count: number): void {
    const { targetSize } = from;
    if (count === 0) return;
    const first = this.extend(count, targetSize);
    for (let i = 0; i < this.features.length; i++)
      gatherRows(from.features[i], rows, count, this.features[i], first);
    for (let i = 0; i < count; i++) {
      for (let k = 0; k < targetSize; k++)
        this.targets[(first + i) * targetSize + k] = from.targets[rows[i] * targetSize + k];
      this.weigh(first + i, from.weights ? from.weights[rows[i]] : 1);
    }
  }

  add({ features, target, weight = 1 }: Example): void {
    const row = this.extend(1, target.length);
    let at = 0;
    for (const column of this.features) {
      if (column.kind === 'sparse') at = unpackSparse(features, at, column, row);
      else
        for (let i = 0; i < column.size; i++) column.values[row * column.size + i] = features[at++];
    }
    for (let i = 0; i < target.length; i++) this.targets[row * target.length + i] = target[i];
    this.weigh(row, weight);
  }

  /** For a snapshot. */
  examples(): Example[] {
    const { features, targets, targetSize, allWeights } = this;
    return Array.from({ length: this.rows }, (_, row) => {
      const target = Array.from(targets.subarray(row * targetSize, (row + 1) * targetSize));
      const example = { features: featuresAt(features, row), target };
      return allWeights[row] === 1 ? example : { ...example, weight: allWeights[row] };
    });
  }

  private weigh(row: number, weight: number): void {
    this.allWeights[row] = weight;
    if (weight !== 1) this.weights = this.allWeights;
  }

  /** Makes room for more rows, and returns the first of them. */
  private extend(count: number, targetSize: number): number {
    const first = this.rows;
    this.rows += count;
    this.targetSize = targetSize;
    if (this.rows <= this.allWeights.length && this.rows * targetSize <= this.targets.length)
      return first;
    const room = Math.max(this.rows, 2 * this.allWeights.length);
    this.allWeights = resized(this.allWeights, new Float64Array(room));
    this.weights &&= this.allWeights;
    this.targets = resized(this.targets, new Float64Array(room * targetSize));
    for (const column of this.features) {
      if (column.kind === 'sparse')
        column.offsets = resized(column.offsets, new Int32Array(room + 1));
      else column.values = resized(column.values, new Float32Array(room * column.size));
    }
    return first;
  }
}

function resized<Numbers extends Int32Array | Float32Array | Float64Array>(
  old: ArrayLike<number>,
  larger: Numbers,
): Numbers {
  larger.set(old);
  return larger;
}

function makeRoom(column: Growing, entries: number): void {
  if (entries <= column.indices.length) return;
  column.indices = resized(column.indices, new Int32Array(2 * entries));
  column.values = resized(column.values, new Float32Array(2 * entries));
}

function copyRows(from: Input, start: number, end: number, column: Growing, first: number): void {
  const given = from.values;
  if (from.kind === 'vector') {
    const { size, values } = column;
    for (let i = start * size, to = first * size; i < end * size; i++) values[to++] = given[i];
    return;
  }
  const { offsets } = column;
  const { offsets: theirs, indices: places } = from;
  const begin = theirs[start];
  const last = theirs[end];
  const shift = offsets[first] - begin;
  for (let row = start + 1; row <= end; row++) offsets[first + row - start] = theirs[row] + shift;
  makeRoom(column, last + shift);
  const { indices, values } = column;
  let highest = column.size - 1;
  if (last - begin < WORTH_A_BLOCK_COPY) {
    for (let i = begin; i < last; i++) {
      highest = Math.max(highest, (indices[i + shift] = places[i]));
      values[i + shift] = given[i];
    }
  } else {
    indices.set(places.subarray(begin, last), begin + shift);
    values.set(given.subarray(begin, last), begin + shift);
    for (let i = begin; i < last; i++) if (places[i] > highest) highest = places[i];
  }
  column.size = highest + 1;
}

/** Where the rows lie is read in a loop of its own, so that those reads miss the cache side by side. */
function gatherRows(
  from: Growing,
  rows: Int32Array,
  count: number,
  column: Growing,
  first: number,
): void {
  if (from.kind === 'vector') {
    for (let i = 0; i < count; i++) copyRows(from, rows[i], rows[i] + 1, column, first + i);
    return;
  }
  const { offsets } = column;
  const { offsets: theirs, indices: places, values: given } = from;
  for (let i = 0; i < count; i++)
    offsets[first + i + 1] = offsets[first + i] + theirs[rows[i] + 1] - theirs[rows[i]];
  makeRoom(column, offsets[first + count]);
  const { indices, values } = column;
  // A prefetch, which JavaScript lacks: the ends of every row are copied first.
  for (let i = 0; i < count; i++) {
    const start = offsets[first + i];
    const last = offsets[first + i + 1] - 1 - start;
    if (last < 0) continue;
    const at = theirs[rows[i]];
    indices[start] = places[at];
    values[start] = given[at];
    indices[start + last] = places[at + last];
    values[start + last] = given[at + last];
  }
  let highest = column.size - 1;
  for (let i = 0, to = offsets[first]; i < count; i++) {
    for (let at = theirs[rows[i]], end = offsets[first + i + 1]; to < end; at++, to++) {
      highest = Math.max(highest, (indices[to] = places[at]));
      values[to] = given[at];
    }
  }
  column.size = highest + 1;
}

function unpackSparse(features: Features, at: number, column: Growing, row: number): number {
  const start = column.offsets[row];
  const end = (column.offsets[row + 1] = start + features[at++]);
  makeRoom(column, end);
  const { indices, values } = column;
  let highest = column.size - 1;
  for (let i = start; i < end; i++) {
    const index = (indices[i] = features[at++]);
    values[i] = features[at++];
    if (index > highest) highest = index;
  }
  column.size = highest + 1;
  return at;
}
