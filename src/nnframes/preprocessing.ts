import { sizeOf } from '../learners/network/engines/topology.js';
import { UsageError } from '../errors.js';
import { numberOf } from '../learning/label-values.js';
import { wholeNumber } from '../util/check.js';

/** One row's numbers for one input or label, in row-major order. It needs no disposing. */
export interface Tensor {
  readonly shape: readonly number[];
  readonly values: Float32Array | Float64Array;
}

/** What a model learns from: a tensor for each input, and the label if it is known. */
export interface Sample {
  readonly features: readonly Tensor[];
  readonly label?: Tensor;
}

/** Uniform draws from [0, 1) for a row that is learned. Rows that are only scored get none. @inline */
export type Draw = () => number;

type Factory = new (...parameters: never[]) => Preprocessing<never, unknown>;

const BUILT_IN = new Map<string, Factory>();

/**
 * Converts one row's value. It must be a pure function of the value and the draws. A row on which
 * it throws is a dead letter.
 *
 * @example
 * const logAmounts = Preprocessing.of((amounts: number[]) => amounts.map(Math.log1p)).andThen(new SeqToTensor());
 */
export abstract class Preprocessing<Input, Output> {
  /** The constructor's arguments, from which a built-in one is made again when a model is loaded. */
  private readonly parameters: readonly unknown[];

  constructor(...parameters: readonly unknown[]) {
    this.parameters = parameters;
  }

  static of<Input, Output>(
    convert: (value: Input, draw?: Draw) => Output,
  ): Preprocessing<Input, Output> {
    return new (class Function extends Preprocessing<Input, Output> {
      apply = convert;
    })();
  }

  abstract readonly apply: (value: Input, draw?: Draw) => Output;

  andThen<Next>(next: Preprocessing<Output, Next>): Preprocessing<Input, Next> {
    return new ChainedPreprocessing<Input, Next>([this, next]);
  }

  toJSON(): object {
    const { name } = this.constructor;
    return BUILT_IN.get(name) === this.constructor
      ? { preprocessing: name, parameters: this.parameters }
      : { preprocessing: '(your own)' };
  }
}

export function registerPreprocessing(classes: readonly Factory[]): void {
  for (const factory of classes) BUILT_IN.set(factory.name, factory);
}

/** Makes again what `toJSON` described, wherever in `json` it is. Undefined if any is not built in. */
export function revived<Result>(json: object): Result | undefined {
  let whole = true;
  const revive = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null) return value ?? undefined;
    if (Array.isArray(value)) return value.map(revive);
    if (!('preprocessing' in value))
      return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, revive(each)]));
    const Kind = BUILT_IN.get(value.preprocessing as string);
    const parameters = revive((value as { parameters?: unknown }).parameters) as never[];
    whole &&= Kind !== undefined;
    return whole ? new Kind!(...parameters) : undefined;
  };
  const result = revive(json) as Result;
  return whole ? result : undefined;
}

/** @inline */
type Any = Preprocessing<never, unknown>;

/** Steps applied one after another. `andThen` also checks that each fits the next. */
export class ChainedPreprocessing<Input, Output> extends Preprocessing<Input, Output> {
  constructor(
    private readonly steps:
      | readonly [Preprocessing<Input, Output>]
      | readonly [Preprocessing<Input, unknown>, ...Any[], Preprocessing<never, Output>],
  ) {
    super(steps);
    if (!Array.isArray(steps) || !steps.every((step) => step instanceof Preprocessing))
      throw new UsageError(
        'ChainedPreprocessing takes an array of Preprocessing objects. Wrap a function in Preprocessing.of().',
      );
  }

  apply = (value: Input, draw?: Draw): Output =>
    (this.steps as readonly Any[]).reduce<unknown>(
      (result, step) => step.apply(result as never, draw),
      value,
    ) as Output;
}

export function checkShape(shape: readonly number[], what: string): readonly number[] {
  if (!Array.isArray(shape) || shape.length === 0)
    throw new UsageError(`${what} is not a list of lengths. Give one such as [28, 28].`);
  return (shape as number[]).map((length) => wholeNumber(length, `${what}: a length`));
}

/** A number, or lists of them however nested, as flat numbers. What is missing is NaN. */
function numbersOf(value: unknown): Float32Array | Float64Array {
  if (value instanceof Float32Array || value instanceof Float64Array) return value;
  if (value == null) throw new Error('it is missing');
  if (ArrayBuffer.isView(value)) return Float64Array.from(value as Uint8Array, Number);
  return Float64Array.from([value].flat(Infinity) as unknown[], (item) => {
    if (item == null || typeof item === 'number') return item ?? NaN;
    const number = typeof item === 'object' ? NaN : numberOf(item as string);
    if (Number.isNaN(number))
      throw new Error(
        `it holds ${typeof item === 'string' ? JSON.stringify(item.slice(0, 40)) : 'an object'}, which is not a number`,
      );
    return number;
  });
}

function shaped(values: Tensor['values'], shape: readonly number[]): Tensor {
  if (values.length === sizeOf(shape)) return { shape, values };
  throw new Error(
    `it has ${values.length} numbers, and [${shape.join(', ')}] takes ${sizeOf(shape)}`,
  );
}

/** A number, a list or a vector as a tensor of a given shape, or else of one dimension. */
export class SeqToTensor extends Preprocessing<unknown, Tensor> {
  private readonly size: readonly number[] | undefined;

  constructor(size?: readonly number[]) {
    super(size);
    this.size = size && checkShape(size, `${new.target.name}: the size`);
  }

  apply = (value: unknown): Tensor => {
    const values = numbersOf(value);
    return shaped(values, this.size ?? [values.length]);
  };
}

/** A list as a tensor of a given shape. */
export class ArrayToTensor extends SeqToTensor {}

/** A number as a tensor of one element. */
export class ScalarToTensor extends Preprocessing<unknown, Tensor> {
  apply = (value: unknown): Tensor => shaped(numbersOf(value), [1]);
}

/** One list, cut into a tensor for each input of a model. */
export class SeqToMultipleTensors extends Preprocessing<unknown, Tensor[]> {
  private readonly sizes: readonly (readonly number[])[];

  constructor(sizes: readonly (readonly number[])[]) {
    super(sizes);
    this.sizes = sizes.map((size) => checkShape(size, 'SeqToMultipleTensors: a size'));
  }

  apply = (value: unknown): Tensor[] => {
    const { values } = shaped(numbersOf(value), [this.sizes.map(sizeOf).reduce((a, b) => a + b)]);
    let at = 0;
    return this.sizes.map((shape) => ({
      shape,
      values: values.subarray(at, (at += sizeOf(shape))),
    }));
  };
}

/** Tensors as a sample with no label. */
export class TensorToSample extends Preprocessing<Tensor | readonly Tensor[], Sample> {
  apply = (features: Tensor | readonly Tensor[]): Sample => ({ features: [features].flat() });
}

/** @inline */
export type FeaturePreprocessing = Preprocessing<never, Tensor | readonly Tensor[]>;
/** @inline */
export type LabelPreprocessing = Preprocessing<never, Tensor>;
/** @inline */
export type SamplePreprocessing<Input = never> = Preprocessing<Input, Sample>;

/** Makes a sample of `[features, label]`, with one preprocessing for each. The label may be null. */
export class FeatureLabelPreprocessing extends Preprocessing<readonly [unknown, unknown], Sample> {
  constructor(
    readonly feature: FeaturePreprocessing,
    readonly label: LabelPreprocessing,
  ) {
    super(feature, label);
  }

  apply = ([features, label]: readonly [unknown, unknown], draw?: Draw): Sample => ({
    features: [this.feature.apply(features as never, draw)].flat(),
    ...(label != null && { label: this.label.apply(label as never) }),
  });
}

registerPreprocessing([
  ChainedPreprocessing,
  SeqToTensor,
  ArrayToTensor,
  ScalarToTensor,
  SeqToMultipleTensors,
  TensorToSample,
  FeatureLabelPreprocessing,
]);
