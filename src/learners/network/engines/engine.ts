import type { Tensor } from '@tensorflow/tfjs';
import type { KernelsName } from '../../../kernels/kernels.js';
import type { Input } from '../../../batch/column.js';

/** A model as data, so that it can be stored, cross threads and run without TensorFlow.js. */
export interface Network {
  /** A TensorFlow.js layers topology: `model.toJSON(null, false)`. */
  readonly topology: object;
  /** Every weight, row-major, in the order of `model.weights`. */
  readonly weights: readonly Weight[];
}

export interface Weight {
  /** `layer/kernel`, `layer/bias`, `layer/embeddings` and so on. */
  readonly name: string;
  readonly shape: readonly number[];
  readonly values: Float32Array;
}

/**
 * What is minimised: the mean over rows of each row's loss times its weight.
 *
 * - `mse`, `mae`, `huber` (delta 1): a target for each output, averaged over the outputs.
 * - `binaryCrossEntropy`: likewise, for outputs that are probabilities.
 * - `sparseCrossEntropy`: one target, the 0-based class, for outputs that are probabilities.
 *
 * Where the last activation is the matching sigmoid or softmax, the cross-entropies and their
 * gradients come from its logits, so that a saturated output still learns.
 * @inline
 */
export type NamedLoss = 'mse' | 'mae' | 'huber' | 'binaryCrossEntropy' | 'sparseCrossEntropy';

/** Probabilities without logits are kept this far from 0 and 1, where the loss is infinite. */
export const MARGIN = 1e-7;

/**
 * A loss in TensorFlow.js operations: one number, or some for each row, which are averaged. Both
 * tensors have a row for each example. Its mini-batches' `targets` have no length to spare.
 */
export type LossFunction = (labels: Tensor, predictions: Tensor) => Tensor;

/** @inline */
export type Loss = NamedLoss | LossFunction;

/**
 * Rows of an embedding, or of a kernel whose input is sparse, are updated lazily: a row that the
 * mini-batch does not use keeps its weights and its optimiser state.
 */
export type OptimizerSettings = UpdateRule & {
  readonly learningRate: number;
  /** The rate at step n is the learning rate over 1 + n times this. */
  readonly learningRateDecay?: number;
  /** This share of each weight is added to its gradient, after clipping. */
  readonly weightDecay?: number;
  /** Each element of the gradient is kept within these bounds, and then the whole within a norm. */
  readonly clipRange?: readonly [min: number, max: number];
  readonly clipNorm?: number;
  /** For a linear model: the learner weighs rows so that the rate is the share of an error that a step removes. */
  readonly normalized?: boolean;
};

export type UpdateRule =
  | { readonly kind: 'sgd'; readonly momentum: number }
  | { readonly kind: 'adagrad'; readonly epsilon: number }
  | { readonly kind: 'rmsprop' | 'adadelta'; readonly decay: number; readonly epsilon: number }
  | { readonly kind: 'lbfgs'; readonly iterations: number; readonly corrections: number }
  | {
      readonly kind: 'adam' | 'adamax';
      readonly beta1: number;
      readonly beta2: number;
      readonly epsilon: number;
    };

export interface OptimizerState {
  readonly steps: number;
  /** For each weight of the network, its accumulators, each laid out like the weight. All start at 0. */
  readonly slots: readonly (readonly Float32Array[])[];
  /** Set when a graph's large embeddings get sparse updates. What began in format 1 goes on with dense ones. */
  readonly sparseTables?: true;
}

/** An id or a sparse index outside the model's range contributes nothing, and a sparse column's own `size` is not looked at. */
export type { Input };

export interface MiniBatch {
  readonly rows: number;
  readonly inputs: readonly Input[];
  /** The row of the inputs at which it starts, if not 0. Targets and weights always start at 0. */
  readonly first?: number;
  readonly targets: Float32Array;
  /** A weight for each row. Without it, all are 1. */
  readonly rowWeights?: Float32Array;
}

/** Cuts rows into several mini-batches, so that one call takes a step for each. */
export interface Steps {
  readonly count: number;
  /** Where each mini-batch ends among the rows. The last ends with them. */
  readonly ends: Int32Array;
  /** No step is taken after one whose loss is above its limit, or is not a number. */
  readonly limits: Float64Array;
}

export interface StepResult {
  /** How many were taken, and the loss of the last. */
  readonly steps: number;
  readonly loss: number;
  /** Each row's outputs before the update of its own step, row after row. */
  readonly outputs: Float32Array;
}

export interface EngineSetup {
  readonly network: Network;
  /** For each input of the model, whether its rows will be sparse. Those left out are dense. */
  readonly sparse: readonly boolean[];
  /** Absent when the engine only predicts. */
  readonly training?: { readonly loss: Loss; readonly optimizer: OptimizerSettings };
}

/** @inline */
export type EngineName = 'fused' | 'tfjs';

/**
 * Runs one network. Results are a function of weights, optimiser state and inputs alone, to the
 * bit. A row's prediction does not depend on the rows beside it, but for its last bits on tfjs-node.
 * What `predict` and `step` return is valid until the next call, and may be longer than the rows asked for.
 */
export interface Engine {
  readonly name: EngineName;
  /** Which of Freshet's kernels do its arithmetic. Absent on an engine that uses none. */
  readonly kernels?: KernelsName;
  /** Numbers in one row of each input, and of the output. */
  readonly inputSizes: readonly number[];
  readonly outputSize: number;
  /** Whether a step's outputs are those of `predict`, to the bit. Dropout, for one, makes them differ. */
  readonly stepsPredict: boolean;
  /** The outputs for rows `start` up to `end`, row after row. */
  predict(inputs: readonly Input[], start: number, end: number): Float32Array;
  step(miniBatch: MiniBatch, steps?: Steps): StepResult;
  /** Takes effect at the next step. */
  setLearningRate(rate: number): void;
  /** Copies, in the order of the network's weights. */
  getWeights(): Float32Array[];
  setWeights(weights: readonly Float32Array[]): void;
  getOptimizerState(): OptimizerState;
  setOptimizerState(state: OptimizerState): void;
  dispose(): void;
}

/** Creating an engine is synchronous, so that a network can grow between two rows. */
export type EngineFactory = (setup: EngineSetup) => Engine;
