/**
 * Columns are plain objects over typed arrays in Arrow's memory layout, so they become Arrow
 * vectors by sharing their buffers and cross threads by structured clone. They are immutable once
 * they are in a batch.
 */
export type Column = NumericColumn | TextColumn | VectorColumn | SparseColumn | ObjectColumn;

/** Numbers, booleans (0 or 1) or times (milliseconds since 1970, UTC). NaN is missing. */
export interface NumericColumn {
  readonly kind: 'number' | 'boolean' | 'time';
  readonly values: Float64Array;
  /** By row, the integers that `values` can only approximate, such as 64-bit ids. */
  readonly exact?: ReadonlyMap<number, bigint>;
  /** Times as the source wrote them, so that text sinks can write them back unchanged. */
  readonly spelling?: TextColumn;
  /** How the source wrote the times that have no `spelling`, such as `0000-00-00 00:00`. @internal */
  readonly layout?: string;
}

/** Dictionary-encoded text. Code -1 is missing. The dictionary may hold unused entries. */
export interface TextColumn {
  readonly kind: 'text';
  readonly codes: Int32Array;
  readonly dictionary: readonly string[];
  /** Which of the words that would mean a missing label are values in this column. @internal */
  readonly literal?: 'NA' | 'all';
  /** Set where the source declares the values to be categories, even those that spell numbers. @internal */
  readonly nominal?: true;
}

/** `size` numbers for each row, row after row. A missing row is all NaN. */
export interface VectorColumn {
  readonly kind: 'vector';
  readonly size: number;
  readonly values: Float32Array | Float64Array;
  /** Names of the elements. With them, a row reads and is written as an object. */
  readonly names?: readonly string[];
  /** @internal */
  readonly sources?: FeatureSources;
}

/**
 * Sparse vectors: row `r` owns entries `offsets[r]` up to `offsets[r + 1]`, and `offsets[0]` need
 * not be 0. Every index is below `size`. Repeated indices in a row add up.
 */
export interface SparseColumn {
  readonly kind: 'sparse';
  readonly size: number;
  readonly offsets: Int32Array;
  readonly indices: Int32Array;
  readonly values: Float32Array | Float64Array;
  /** @internal */
  readonly sources?: FeatureSources;
}

/** Which of the user's columns each feature was made of. @internal */
export interface FeatureSources {
  readonly names: readonly string[];
  /** By feature, an index into `names`, or -1 for one that columns share. */
  readonly of: Int32Array;
}

/**
 * The rows for one input of a model, flattened. Ids for an embedding are whole numbers in a
 * vector. Arrays may be longer than the rows in use.
 */
export type Input = VectorColumn | SparseColumn;

/** Anything else that structured clone can carry: lists, nested objects, bytes. Null is missing. */
export interface ObjectColumn {
  readonly kind: 'object';
  readonly values: readonly unknown[];
}

export function isNumeric(column: Column): column is NumericColumn {
  return column.kind === 'number' || column.kind === 'boolean' || column.kind === 'time';
}

export function lengthOf(column: Column): number {
  switch (column.kind) {
    case 'text':
      return column.codes.length;
    case 'vector':
      return column.values.length / column.size;
    case 'sparse':
      return column.offsets.length - 1;
    default:
      return column.values.length;
  }
}

/** Roughly the memory that a column holds, for backpressure. */
export function bytesOf(column: Column): number {
  switch (column.kind) {
    case 'text':
      return column.dictionary.reduce((sum, text) => sum + text.length, column.codes.byteLength);
    case 'sparse':
      return column.offsets.byteLength + column.indices.byteLength + column.values.byteLength;
    case 'object':
      return column.values.reduce<number>((sum, value) => sum + bytesIn(value), 0);
    default:
      return column.values.byteLength;
  }
}

/** A guess that looks one level down, which finds an image's pixels. */
function bytesIn(value: unknown): number {
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (Array.isArray(value)) return 64 + 8 * value.length;
  const { data } = (value ?? {}) as { data?: unknown };
  return 64 + (ArrayBuffer.isView(data) ? data.byteLength : 0);
}

/** One cell as a JavaScript value: null when missing, a Date for a time, a bigint when exact. */
export function valueAt(column: Column, row: number): unknown {
  switch (column.kind) {
    case 'text':
      return column.codes[row] < 0 ? null : column.dictionary[column.codes[row]];
    case 'object':
      return column.values[row] ?? null;
    case 'vector': {
      const values = Array.from(column.values.subarray(row * column.size, (row + 1) * column.size));
      if (values.every(Number.isNaN)) return null;
      return column.names ? Object.fromEntries(column.names.map((n, i) => [n, values[i]])) : values;
    }
    case 'sparse': {
      const [from, to] = [column.offsets[row], column.offsets[row + 1]];
      return {
        indices: Array.from(column.indices.subarray(from, to)),
        values: Array.from(column.values.subarray(from, to)),
      };
    }
    default: {
      const value = column.values[row];
      if (Number.isNaN(value)) return null;
      if (column.kind === 'number') return column.exact?.get(row) ?? value;
      return column.kind === 'time' ? new Date(value) : value !== 0;
    }
  }
}

/**
 * A column from JavaScript values. Null and undefined are missing, as are numbers that are not
 * finite. Values of mixed or other types make an object column.
 */
export function columnOf(values: readonly unknown[]): Column {
  const kinds = new Set<Column['kind']>();
  for (const value of values) if (value != null) kinds.add(kindOf(value));
  const [kind = 'number'] = kinds;
  if (kinds.size > 1 || kind === 'object') return { kind: 'object', values };
  if (kind === 'text') return textColumn(values as (string | null)[]);

  const numbers = new Float64Array(values.length);
  const exact = new Map<number, bigint>();
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    const number = value == null ? NaN : Number(value);
    numbers[row] = Number.isFinite(number) ? number : NaN;
    if (typeof value === 'bigint' && !Number.isSafeInteger(number)) exact.set(row, value);
  }
  return { kind: kind as NumericColumn['kind'], values: numbers, ...(exact.size > 0 && { exact }) };
}

function kindOf(value: unknown): Column['kind'] {
  if (typeof value === 'number' || typeof value === 'bigint') return 'number';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'string') return 'text';
  return value instanceof Date ? 'time' : 'object';
}

export function textColumn(values: readonly (string | null | undefined)[]): TextColumn {
  const seen = new Map<string, number>();
  const codes = new Int32Array(values.length).fill(-1);
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    if (value == null) continue;
    let code = seen.get(value);
    if (code === undefined) seen.set(value, (code = seen.size));
    codes[row] = code;
  }
  return { kind: 'text', codes, dictionary: [...seen.keys()] };
}
