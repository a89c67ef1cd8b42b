import { randomUUID } from 'node:crypto';
import * as tf from '@tensorflow/tfjs';
import { UsageError } from '../../errors.js';
import { sizeOf } from '../../learners/network/engines/topology.js';
import { networkIn } from '../../learners/network/model.js';
import { ESTIMATOR, NNEstimator } from '../estimator.js';
import type { FitOptions } from '../fit/plan.js';
import { FITTED } from '../fitted.js';
import type { NNModel } from '../nn-model.js';
import type { OptimMethod } from '../optim-methods.js';
import { loadNetwork } from '../saved/loading.js';
import type { TrainSummary } from '../summary/summaries.js';
import { Trigger } from '../triggers.js';
import { FunctionModel, type OutputsFunction, zerosFor } from './function-model.js';
import { frameOf, type TFDataset } from './tf-dataset.js';

/** Gets a batch of each of a dataset's tensors, and gives one number. @inline */
export type ScalarLoss = (tensors: tf.Tensor[]) => tf.Tensor;

/**
 * Minimises any loss, over all the trainable variables that it reads. `optimize` learns a dataset
 * in epochs, and `train(optimizer)` a stream.
 *
 * @example
 * const w = tf.variable(tf.zeros([3, 1]));
 * const loss = ([x, labels]) => tf.losses.meanSquaredError(labels, x.matMul(w));
 * await new TFOptimizer(dataset, loss, new Adam()).optimize(Trigger.maxEpoch(5));
 */
export class TFOptimizer {
  private readonly model: FunctionModel;
  private readonly settings: ((estimator: NNEstimator) => NNEstimator)[] = [];
  private checkpointed = false;

  /** `outputs` is what the model predicts, for `transform`, `score()` and a stream's metrics. */
  constructor(
    private readonly dataset: TFDataset,
    private readonly loss: ScalarLoss,
    private readonly method: OptimMethod,
    outputs: OutputsFunction = ([first]) => tf.fill([first.shape[0], 1], NaN),
  ) {
    if (typeof loss !== 'function')
      throw new UsageError(
        "TFOptimizer takes a dataset, and then a loss that is a function of the dataset's tensors.",
      );
    this.model = new FunctionModel(
      dataset.features,
      outputs,
      () => void this.scalar(zerosFor(dataset.tensors)),
    );
    if (!this.model.code.variables.some(({ trainable }) => trainable))
      throw new UsageError(
        'The loss reads no trainable variable. Make them with tf.variable() or as layers, outside the function.',
      );
  }

  setTrainSummary(summary: TrainSummary): this {
    return this.with((estimator) => estimator.setTrainSummary(summary));
  }

  /** Like `NNEstimator`'s. `optimize(end, { resume: true })` goes on from the newest. */
  setCheckpoint(path: string, trigger: Trigger, overwrite = true): this {
    this.checkpointed = true;
    return this.with((estimator) => estimator.setCheckpoint(path, trigger, overwrite));
  }

  setConstantGradientClipping(min: number, max: number): this {
    return this.with((estimator) => estimator.setConstantGradientClipping(min, max));
  }

  setGradientClippingByL2Norm(norm: number): this {
    return this.with((estimator) => estimator.setGradientClippingByL2Norm(norm));
  }

  /** Leaves the learned values in the variables. The model that it gives can be saved, and predicts `outputs`. */
  async optimize(end: Trigger = Trigger.maxEpoch(1), options?: FitOptions): Promise<NNModel> {
    const estimator = this[ESTIMATOR](this.checkpointed ? 'checkpointed' : randomUUID());
    const model = await estimator.setEndWhen(end).fit(frameOf(this.dataset), options);
    this.model.take(networkIn(model[FITTED]().state)!);
    return model;
  }

  /** Gives the variables the values in a saved model, a checkpoint or a job's store. */
  async restore(path: string): Promise<this> {
    this.model.take(await loadNetwork(path));
    return this;
  }

  /** @hidden */
  [ESTIMATOR](name: string): NNEstimator {
    const { tensors, label, features, batchSize } = this.dataset;
    const criterion = (labels: tf.Tensor): tf.Scalar =>
      this.model.code.loss((inputs) => {
        if (!label) return this.scalar(inputs);
        if (labels.shape[1] !== sizeOf(label.shape))
          throw new UsageError(
            `The label "${label.name}" has ${labels.shape[1]} values in each row, and its shape is [${label.shape.join(', ')}]. Make them agree.`,
          );
        return this.scalar(
          inputs.toSpliced(
            tensors.indexOf(label),
            0,
            tf.cast(tf.reshape(labels, [-1, ...label.shape]), label.type),
          ),
        );
      });
    // An estimator learns the rows that have a label, so without one the first tensor stands in.
    const estimator = new NNEstimator(this.model.model(name), criterion).setLabelCol(
      (label ?? features[0]).name,
    );
    return this.settings.reduce(
      (each, set) => set(each),
      estimator.setBatchSize(batchSize).setOptimMethod(this.method),
    );
  }

  private scalar(tensors: tf.Tensor[]): tf.Scalar {
    const value = this.loss(tensors);
    if (value instanceof tf.Tensor && value.size === 1) return tf.reshape(value, []);
    throw new UsageError('The loss is not a tensor of one number. End it with tf.mean().');
  }

  private with(set: (estimator: NNEstimator) => NNEstimator): this {
    this.settings.push(set);
    return this;
  }
}
