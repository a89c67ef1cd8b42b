import * as tf from '@tensorflow/tfjs';
import { sizeOf } from '../../../topology.js';
import type { Run } from '../../program.js';
import type { OnnxNode } from '../schema.js';

/**
 * Each is given its inputs in order, and an optional one may be undefined. It is written in
 * operations that have gradients on every backend, and runs inside `tf.tidy`.
 */
export type Operators = Record<
  string,
  (call: Call, ...inputs: tf.Tensor[]) => tf.Tensor | tf.Tensor[]
>;

/** One use of an operator. */
export class Call {
  constructor(
    readonly node: OnnxNode,
    private readonly inputs: readonly (tf.Tensor | undefined)[],
    readonly opset: number,
    readonly run: Run,
  ) {}

  number(name: string, otherwise: number): number {
    return (this.node.attributes[name] as number | undefined) ?? otherwise;
  }

  text(name: string, otherwise: string): string {
    return (this.node.attributes[name] as string | undefined) ?? otherwise;
  }

  /** An attribute, or the input at `place`, which is where later opsets have many of them. */
  list(name: string, place = -1): number[] | undefined {
    const [attribute, input] = [this.node.attributes[name], this.inputs[place]];
    return input
      ? numbersOf(input)
      : attribute === undefined
        ? undefined
        : ([attribute].flat() as number[]);
  }

  /** The attribute `axis`, from 0. */
  axis({ rank }: { rank: number }, otherwise: number): number {
    return fromStart(this.number('axis', otherwise), rank);
  }
}

export function numbersOf(tensor: tf.Tensor): number[] {
  return [...tensor.dataSync()];
}

export function fromStart(index: number, length: number): number {
  return index < 0 ? index + length : index;
}

export function countTo<Item = number>(length: number, itemAt = (i: number) => i as Item): Item[] {
  return Array.from({ length: Math.max(0, length) }, (_, i) => itemAt(i));
}

export function tensorOfType(
  values: ArrayLike<number | boolean>,
  shape: readonly number[],
  type: tf.DataType,
): tf.Tensor {
  const Values = type === 'float32' ? Float32Array : type === 'bool' ? Uint8Array : Int32Array;
  return tf.tensor((Values as Float32ArrayConstructor).from(values, Number), [...shape], type);
}

/** The same values, through which no gradient passes. */
export function detached(x: tf.Tensor): tf.Tensor {
  return tensorOfType(x.dataSync(), x.shape, x.dtype);
}

/** For each element of a tensor of this shape, in order, the sum of its coordinates times `strides`. */
export function offsetsOf(shape: readonly number[], strides: readonly number[]): number[] {
  return shape.reduce(
    (offsets, length, axis) =>
      offsets.flatMap((offset) => countTo(length, (i) => offset + i * strides[axis])),
    [0],
  );
}

export function stridesOf(shape: readonly number[]): number[] {
  return shape.map((_, axis) => sizeOf(shape.slice(axis + 1)));
}

/** Where each element of a broadcast tensor comes from. */
export function broadcastOffsets(from: readonly number[], to: readonly number[]): number[] {
  const own = [...countTo(to.length - from.length, () => 1), ...from];
  return offsetsOf(
    to,
    stridesOf(own).map((stride, axis) => (own[axis] === 1 ? 0 : stride)),
  );
}

/** Broadcasts and computes in JavaScript. It is for whole numbers and booleans, which backends treat unevenly. */
export function onHost(
  inputs: readonly tf.Tensor[],
  type: tf.DataType,
  compute: (...values: number[]) => number | boolean,
): tf.Tensor {
  const shape = inputs.reduce<number[]>(
    (all, input) => tf.broadcast_util.assertAndGetBroadcastShape(all, input.shape),
    [],
  );
  const columns = inputs.map((input) => {
    const values = input.dataSync();
    return input.size === sizeOf(shape)
      ? values
      : broadcastOffsets(input.shape, shape).map((offset) => values[offset]);
  });
  return tensorOfType(
    countTo(sizeOf(shape), (i) => compute(...columns.map((column) => column[i]))),
    shape,
    type,
  );
}

/** The slices of `x` at these places along an axis. A place outside it gives `fill`. */
export function take(x: tf.Tensor, axis: number, places: readonly number[], fill = 0): tf.Tensor {
  const [length, shape] = [x.shape[axis], x.shape.with(axis, places.length)];
  if (x.size === 0 || places.length === 0)
    return tensorOfType(
      countTo(sizeOf(shape), () => fill),
      shape,
      x.dtype,
    );
  if (places.length === length && places.every((place, i) => place === i)) return x;
  const [before, after] = [sizeOf(shape.slice(0, axis)), sizeOf(shape.slice(axis + 1))];
  const isInside = (place: number): boolean => place >= 0 && place < length;
  let cube = tf.reshape(x, [before, length, after]);
  if (
    isInside(places[0]) &&
    isInside(places.at(-1)!) &&
    places.every((place, i) => place === places[0] + i)
  )
    return tf.reshape(tf.slice(cube, [0, places[0], 0], [before, places.length, after]), shape);
  if (!places.every(isInside))
    cube = tf.concat(
      [
        cube,
        tensorOfType(new Float32Array(before * after).fill(fill), [before, 1, after], x.dtype),
      ],
      1,
    );
  const indices = tf.tensor1d(
    places.map((place) => (isInside(place) ? place : length)),
    'int32',
  );
  return tf.reshape(tf.gather(cube, indices, 1), shape);
}

/** `count` places, `step` apart. */
export function run(first: number, count: number, step = 1): number[] {
  return countTo(count, (i) => first + i * step);
}

/** A vector, shaped to broadcast along one axis of a tensor of this rank. */
export function along(vector: tf.Tensor, axis: number, rank: number): tf.Tensor {
  return tf.reshape(
    vector,
    countTo(rank, (i) => (i === axis ? -1 : 1)),
  );
}

/** The elements of `x` at these offsets, or zeros for those outside it. */
export function picked(x: tf.Tensor, offsets: readonly number[], shape: number[]): tf.Tensor {
  return tf.reshape(take(tf.reshape(x, [x.size]), 0, offsets), shape);
}

/** Past this, the wasm backend's arithmetic gives nonsense, and tfjs-node's an error. */
export const MOST_AXES = 5;

/** The wasm backend's own fails on an empty tensor. */
export function transposed(x: tf.Tensor, order = countTo(x.rank).reverse()): tf.Tensor {
  return x.size > 0
    ? tf.transpose(x, order)
    : tf.reshape(
        x,
        order.map((axis) => x.shape[axis]),
      );
}

/** Like `tf.split`, whose gradient fails if there is one part. */
export function split(x: tf.Tensor, parts: number | number[], axis = 0): tf.Tensor[] {
  return (typeof parts === 'number' ? parts : parts.length) === 1 ? [x] : tf.split(x, parts, axis);
}
