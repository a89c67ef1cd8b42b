import { sizeOf } from '../learners/network/engines/topology.js';
import type { Tensor } from './preprocessing.js';

type Shape = readonly number[];

/** Grey, colour, or colour with alpha. */
const MOST_CHANNELS = 4;

/**
 * Whether the same numbers in the same order mean the same in both shapes, of one size: that is,
 * one only joins neighbouring axes of the other. [28, 28, 1] and [784] agree; [2, 3] and [3, 2] do not.
 */
export function shapesAgree(a: Shape, b: Shape): boolean {
  const [first, second] = [a, b].map((shape) => [
    1,
    ...shape.map((_, i) => sizeOf(shape.slice(i))),
  ]);
  return first.every((n) => second.includes(n)) || second.every((n) => first.includes(n));
}

/**
 * A tensor laid out as an input of the same size takes it. An image with its channels at the other
 * end is transposed, and any other disagreement throws. Other sizes are left for the caller to refuse.
 */
export function laidOutAs(tensor: Tensor, input: Shape): Tensor {
  const { shape, values } = tensor;
  const size = values.length;
  if (!Array.isArray(shape) || size !== sizeOf(input) || shapesAgree(shape, input)) return tensor;
  const [from, to] = [shape as Shape, input].map((each) => each.filter((length) => length !== 1));
  if (from.length === 3) {
    const [a, b, c] = from;
    if (c <= MOST_CHANNELS && String(to) === String([c, a, b]))
      return { shape: input, values: transposed(values, c) };
    if (a <= MOST_CHANNELS && String(to) === String([b, c, a]))
      return { shape: input, values: transposed(values, size / a) };
  }
  throw new Error(
    `its shape is [${shape.join(', ')}] and the model takes [${input.join(', ')}], so its numbers would land in the wrong places`,
  );
}

/** A matrix that has `width` columns, with rows and columns swapped. */
function transposed(values: Tensor['values'], width: number): Float32Array {
  const height = values.length / width;
  const result = new Float32Array(values.length);
  for (let row = 0, at = 0; row < height; row++)
    for (let column = 0; column < width; column++) result[column * height + row] = values[at++];
  return result;
}

/** The shape of nested lists that hold `size` numbers, or undefined if they are ragged. */
export function nestingOf(value: unknown, size: number): Shape | undefined {
  const shape: number[] = [];
  for (let item = value; Array.isArray(item); item = item[0]) shape.push(item.length);
  return sizeOf(shape) === size ? shape : undefined;
}
