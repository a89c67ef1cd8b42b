import { UsageError } from '../errors.js';

/** Makes the cells of a column of vectors, as Spark ML's `Vectors` does. A vector is an array of numbers. */
export const Vectors = {
  /** Of the numbers, or of one list of them. */
  dense(...values: readonly number[] | readonly [ArrayLike<number>]): number[] {
    const [first] = values;
    const all: unknown[] = typeof first === 'object' ? Array.from(first) : [...values];
    const wrong = all.findIndex((value) => typeof value !== 'number');
    if (wrong < 0) return all as number[];
    throw new UsageError(
      `Vectors.dense: place ${wrong} has ${String(all[wrong])}. Give only numbers.`,
    );
  },

  /** `size` numbers, which are 0 but for `values` at `indices`. Those count from 0. */
  sparse(size: number, indices: readonly number[], values: readonly number[]): number[] {
    const fits = (index: number): boolean => Number.isInteger(index) && index >= 0 && index < size;
    if (indices.length !== values.length || !indices.every(fits))
      throw new UsageError(
        `Vectors.sparse: there are ${values.length} values for the indices [${indices.join(', ')}]. Give each value an index from 0 to ${size - 1}.`,
      );
    const vector = new Array<number>(size).fill(0);
    indices.forEach((index, i) => (vector[index] = values[i]));
    return vector;
  },
};
