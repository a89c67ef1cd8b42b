/**
 * The entry point `freshet/layers`: BigDL's layers that TensorFlow.js lacks by name. Unlike the
 * main entry point, it loads TensorFlow.js at once.
 * @module freshet/layers
 */
import * as tf from '@tensorflow/tfjs';
import { UsageError } from '../errors.js';
import { checkOptions, oneOf, type Rules } from '../util/options.js';

// Otherwise its first operation prints advice to install a backend, which Freshet chooses itself.
tf.enableProdMode();

/** @inline */
type DenseOptions = Partial<Parameters<typeof tf.layers.dense>[0]>;

const DENSE_OPTIONS: Rules<DenseOptions> = {
  units: true,
  activation: true,
  useBias: true,
  kernelInitializer: true,
  biasInitializer: true,
  inputDim: true,
  kernelConstraint: true,
  biasConstraint: true,
  kernelRegularizer: true,
  biasRegularizer: true,
  activityRegularizer: true,
  inputShape: true,
  batchInputShape: true,
  batchSize: true,
  dtype: true,
  name: true,
  trainable: true,
  weights: true,
  inputDType: true,
};

/** A dense layer with no activation, which also names its input size. */
export function Linear(
  inputSize: number,
  outputSize: number,
  options: DenseOptions = {},
): tf.layers.Layer {
  checkOptions('Linear', options, DENSE_OPTIONS);
  return tf.layers.dense({ inputShape: [inputSize], units: outputSize, ...options });
}

/** Log-probabilities, for `ClassNLLCriterion`. It is saved as an activation that any TensorFlow.js loads. */
export function LogSoftMax(): tf.layers.Layer {
  return tf.layers.activation({ activation: 'logSoftmax' as 'softmax' });
}

/** A layer in Keras's style: call it on another's output, or add it to a `Sequential`. */
export interface KerasLayer {
  (input: tf.SymbolicTensor): tf.SymbolicTensor;
  readonly layer: tf.layers.Layer;
}

/** TensorFlow.js's sequential model, with an `add` that can be chained. */
export type LayerStack = { add(layer: tf.layers.Layer | KerasLayer): LayerStack } & tf.Sequential;

/** What every layer takes. */
export interface LayerOptions {
  /** The shape of one row, for the first layer of a `Sequential`. */
  readonly inputShape?: number[];
  readonly name?: string;
  readonly trainable?: boolean;
}

const LAYER_OPTIONS: Rules<LayerOptions> = { inputShape: true, name: true, trainable: true };

function callable(layer: tf.layers.Layer): KerasLayer {
  return Object.assign((input: tf.SymbolicTensor) => layer.apply(input) as tf.SymbolicTensor, {
    layer,
  });
}

/** A stack of layers, given at once or by `add`. */
export function Sequential(...layers: readonly (tf.layers.Layer | KerasLayer)[]): LayerStack {
  const model = tf.sequential();
  const append = model.add.bind(model);
  const stack: LayerStack = Object.assign(model, {
    add(layer: tf.layers.Layer | KerasLayer): LayerStack {
      append(typeof layer === 'function' ? layer.layer : layer);
      return stack;
    },
  });
  for (const layer of layers) stack.add(layer);
  return stack;
}

/** An input of a `Model`, with the shape of one row. */
export function Input(options: number[] | { shape: number[]; name?: string }): tf.SymbolicTensor {
  if (Array.isArray(options)) return tf.input({ shape: options });
  checkOptions('Input', options, { shape: true, name: true });
  return tf.input(options);
}

/** A dense layer that takes its input size from the layer before it. */
export function Dense(units: number, options: DenseOptions = {}): KerasLayer {
  checkOptions('Dense', options, DENSE_OPTIONS);
  return callable(tf.layers.dense({ units, ...options }));
}

/** A vector of `size` numbers for each id from 0 up to `ids`. */
export function Embedding(
  ids: number,
  size: number,
  options: LayerOptions & { readonly inputLength?: number } = {},
): KerasLayer {
  checkOptions('Embedding', options, { ...LAYER_OPTIONS, inputLength: true });
  return callable(tf.layers.embedding({ inputDim: ids, outputDim: size, ...options }));
}

/** Reads rows of [steps, features], and gives its last state, or that of each step. */
export function LSTM(
  units: number,
  options: LayerOptions & {
    readonly returnSequences?: boolean;
    readonly goBackwards?: boolean;
  } = {},
): KerasLayer {
  checkOptions('LSTM', options, { ...LAYER_OPTIONS, returnSequences: true, goBackwards: true });
  return callable(tf.layers.lstm({ units, ...options }));
}

/** Makes each row one vector. */
export function Flatten(options: LayerOptions = {}): KerasLayer {
  checkOptions('Flatten', options, LAYER_OPTIONS);
  return callable(tf.layers.flatten(options));
}

const MERGES = {
  sum: () => tf.layers.add(),
  mul: () => tf.layers.multiply(),
  ave: () => tf.layers.average(),
  max: () => tf.layers.maximum(),
  min: () => tf.layers.minimum(),
  concat: (axis: number) => tf.layers.concatenate({ axis }),
  dot: () => tf.layers.dot({ axes: -1 }),
  cos: () => tf.layers.dot({ axes: -1, normalize: true }),
};

/** Joins the outputs of several layers. The default mode is `sum`. */
export function merge(
  inputs: readonly tf.SymbolicTensor[],
  how:
    | keyof typeof MERGES
    | { readonly mode?: keyof typeof MERGES; readonly concatAxis?: number } = {},
): tf.SymbolicTensor {
  const options = typeof how === 'string' ? { mode: how } : how;
  checkOptions('merge', options, { mode: oneOf(Object.keys(MERGES)), concatAxis: true });
  if (!(inputs.length >= 2))
    throw new UsageError('merge has nothing to join. Give a list of two or more outputs.');
  const { mode = 'sum', concatAxis = -1 } = options;
  return MERGES[mode](concatAxis).apply([...inputs]) as tf.SymbolicTensor;
}

/** The layers between some `Input`s and an output. */
export function Model(
  inputs: tf.SymbolicTensor | tf.SymbolicTensor[],
  outputs: tf.SymbolicTensor | tf.SymbolicTensor[],
): tf.LayersModel {
  return tf.model({ inputs, outputs });
}
