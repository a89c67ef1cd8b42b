import type { Input } from '../engines/engine.js';

/**
 * One row's features, apart from its batch, so that it can wait for a label or be replayed. Each
 * column in turn: a vector's values, or a count and then that many pairs of index and value.
 */
export type Features = ArrayLike<number>;

/** For each feature column, the size of its vectors, or 0 if it is sparse. */
export type Layout = readonly number[];

/** A row's features while they are still in its batch. Most rows are learned from there, and never copied. */
export class FeatureRow {
  private copy?: Features;

  constructor(
    readonly columns: readonly Input[],
    readonly row: number,
  ) {}

  /** For keeping, since this would keep the whole batch. */
  static apart(features: Features | FeatureRow): Features {
    if (!(features instanceof FeatureRow)) return features;
    return (features.copy ??= featuresAt(features.columns, features.row));
  }
}

export interface Example<Held = Features | FeatureRow> {
  readonly features: Held;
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

interface Gathered {
  kind: Input['kind'];
  size: number;
  offsets: Int32Array;
  indices: Int32Array;
  values: Float32Array;
}

/** Turns examples back into columns, in buffers that it reuses. */
export class Gatherer {
  private readonly columns: Gathered[];
  private rows = 0;

  constructor(layout: Layout) {
    this.columns = layout.map((size) => ({
      kind: size === 0 ? 'sparse' : 'vector',
      size,
      offsets: new Int32Array(1),
      indices: new Int32Array(0),
      values: new Float32Array(0),
    }));
  }

  /** Valid until the next call. A sparse column's `size` just covers the indices in it. */
  gather(examples: readonly Example[]): Input[] {
    if (examples.length !== this.rows) this.resize(examples.length);
    const { columns } = this;
    for (let row = 0; row < examples.length; row++) {
      const { features } = examples[row];
      for (let i = 0, at = 0; i < columns.length; i++) {
        const column = columns[i];
        if (row === 0 && column.kind === 'sparse') column.size = 0;
        if (features instanceof FeatureRow) copyRow(features.columns[i], features.row, column, row);
        else if (column.kind === 'sparse') at = copySparse(features, at, column, row);
        else at = copyDense(features, at, column, row);
      }
    }
    return columns;
  }

  private resize(rows: number): void {
    this.rows = rows;
    for (const column of this.columns) {
      if (column.kind === 'sparse') column.offsets = new Int32Array(rows + 1);
      else column.values = new Float32Array(rows * column.size);
    }
  }
}

function copyDense(
  features: Features,
  at: number,
  { size, values }: Gathered,
  row: number,
): number {
  for (let i = 0; i < size; i++) values[row * size + i] = features[at + i];
  return at + size;
}

function copySparse(features: Features, at: number, column: Gathered, row: number): number {
  const start = column.offsets[row];
  const end = (column.offsets[row + 1] = start + features[at++]);
  if (end > column.indices.length) enlarge(column, end);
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

function copyRow(from: Input, fromRow: number, column: Gathered, row: number): void {
  const given = from.values;
  if (from.kind === 'vector') {
    const { size, values } = column;
    for (let i = 0; i < size; i++) values[row * size + i] = given[fromRow * size + i];
    return;
  }
  const start = column.offsets[row];
  const first = from.offsets[fromRow];
  const end = (column.offsets[row + 1] = start + from.offsets[fromRow + 1] - first);
  if (end > column.indices.length) enlarge(column, end);
  const { indices, values } = column;
  const places = from.indices;
  let highest = column.size - 1;
  for (let i = start, at = first; i < end; i++, at++) {
    highest = Math.max(highest, (indices[i] = places[at]));
    values[i] = given[at];
  }
  column.size = highest + 1;
}

function enlarge(column: Gathered, entries: number): void {
  const { indices, values } = column;
  (column.indices = new Int32Array(2 * entries)).set(indices);
  (column.values = new Float32Array(2 * entries)).set(values);
}
