import type { Tensor } from '@tensorflow/tfjs';
import { sizeOf } from '../topology.js';

/** Wider types are narrowed to these. @inline */
export type ElementType = 'float32' | 'int32' | 'bool';

export interface Literal {
  readonly type: ElementType;
  readonly shape: readonly number[];
  readonly values: Float32Array | Int32Array;
}

/** An input or output. Its shape is that of one row. */
export interface Port {
  readonly name: string;
  readonly shape: readonly number[];
  readonly type: ElementType;
}

/**
 * A graph from another framework, as JSON, without its weights' values. It is stored in the
 * topology of a network, so a change here is a change of format.
 */
export interface Program<Body = unknown> {
  readonly dialect: 'onnx' | 'tensorflow' | 'code';
  readonly inputs: readonly Port[];
  readonly outputs: readonly Port[];
  readonly weights: readonly { name: string; shape: readonly number[]; trainable: boolean }[];
  /** Their values are in base 64, since JSON has no infinity. */
  readonly constants: readonly (Port & { readonly values: string })[];
  readonly body: Body;
  /** Set if it is right only for this many rows at a time. */
  readonly rows?: number;
}

/** A program before it has been run, when the shapes of its outputs are unknown. */
export interface Draft<Body = unknown> {
  readonly dialect: Program['dialect'];
  /** With the axis of rows. A length that is not fixed is -1. */
  readonly inputs: readonly (Omit<Port, 'shape'> & { readonly shape?: readonly number[] })[];
  readonly outputs: readonly string[];
  /** Every tensor that does not depend on the inputs. */
  readonly literals: ReadonlyMap<string, Literal>;
  readonly trainable: ReadonlySet<string>;
  /** Those that training changes without a gradient. */
  readonly statistics: ReadonlySet<string>;
  readonly body: Body;
}

export interface Run {
  readonly training: boolean;
  /** Gives a weight that is not trainable a new value. */
  update(name: string, value: Tensor): void;
  /** Some rows of a weight that is held elsewhere, and whose tensor is stale. Undefined for any other. */
  lookUp?(name: string, rows: readonly number[]): Tensor | undefined;
}

/** Gives a program's outputs, from its inputs, weights and constants by name. */
export type Evaluator = (tensors: ReadonlyMap<string, Tensor>, run: Run) => Tensor[];

export function arrayFor(type: ElementType): Float32ArrayConstructor | Int32ArrayConstructor {
  return type === 'float32' ? Float32Array : Int32Array;
}

/** How a file lays out its numbers. */
export const LAYOUTS = {
  float32: Float32Array,
  float64: Float64Array,
  int32: Int32Array,
  int64: BigInt64Array,
  bool: Uint8Array,
} as const;

export type Layout = keyof typeof LAYOUTS;

export function narrowed(layout: Layout): ElementType {
  return layout === 'float64' ? 'float32' : layout === 'int64' ? 'int32' : layout;
}

/** From little-endian bytes, or a list. Whole numbers saturate, since the largest often means "to the end". */
export function literalOf(
  name: string,
  layout: Layout,
  shape: readonly number[],
  data: { bytes: Uint8Array } | { list: readonly unknown[] },
): Literal {
  const [type, Stored] = [narrowed(layout), LAYOUTS[layout]];
  const count = 'list' in data ? data.list.length : data.bytes.length / Stored.BYTES_PER_ELEMENT;
  if (count !== sizeOf(shape))
    throw new Error(`"${name}" has ${count} values for the shape [${shape.join(', ')}]`);
  const given: ArrayLike<unknown> =
    'list' in data ? data.list : new Stored(new Uint8Array(data.bytes).buffer);
  if (given instanceof Float32Array) return { type, shape, values: given };
  const values =
    type === 'float32'
      ? Float32Array.from(given, Number)
      : Int32Array.from(given, (value) => saturated(Number(value)));
  return { type, shape, values };
}

export function saturated(value: number): number {
  return Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, value));
}

/** The items that `wanted` depends on, each after its own sources. */
export function inOrder<Item>(
  wanted: Iterable<Item>,
  sourcesOf: (item: Item) => Iterable<Item>,
): Item[] {
  const [ordered, seen] = [[] as Item[], new Set<Item>()];
  // Not by recursion, since an unrolled graph can be deeper than the stack.
  const stack: [item: Item | undefined, sources: Iterator<Item>][] = [
    [undefined, wanted[Symbol.iterator]()],
  ];
  while (stack.length > 0) {
    const next = stack.at(-1)![1].next();
    if (next.done) ordered.push(stack.pop()![0]!);
    else if (!seen.has(next.value)) {
      seen.add(next.value);
      stack.push([next.value, sourcesOf(next.value)[Symbol.iterator]()]);
    }
  }
  return ordered.slice(0, -1);
}
