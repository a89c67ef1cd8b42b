import type { LayersModel } from '@tensorflow/tfjs';
import type { EngineName } from '../engines/engine.js';
import { networkOf } from '../engines/network.js';
import { UsageError } from '../errors.js';
import { Blueprint } from '../learning/blueprint.js';
import type { ClassValue } from '../learning/classes.js';
import type { LearningSettings } from '../learning/settings.js';
import type { Task } from '../metrics/report.js';
import { positiveNumber, wholeNumber } from '../util/check.js';
import type { Criterion } from './criteria.js';
import { Adam, type OptimMethod, SGD } from './optim-methods.js';

/** The key of the method by which the `train` operator reads an estimator. */
export const SETTINGS = Symbol('settings');

type Params = { -readonly [Key in keyof LearningSettings]: LearningSettings[Key] };

/** Describes how to learn a regression. Pass it to `train` to learn from a stream. */
export class NNEstimator {
  protected readonly params: Omit<Params, 'model' | 'optimizer'>;
  private optimMethod: OptimMethod;
  private learningRate?: number;

  /** `model` is a TensorFlow.js model, which is left as it is, or `mlp(...)` or `linear()`. */
  constructor(
    private readonly model: LayersModel | Blueprint,
    criterion?: Criterion,
  ) {
    if (
      !(model instanceof Blueprint) &&
      typeof (model as Partial<LayersModel> | undefined)?.toJSON !== 'function'
    ) {
      throw new UsageError(
        `${new.target.name} needs a model. Give it a TensorFlow.js layers model, mlp([64, 32]) or linear().`,
      );
    }
    this.optimMethod =
      model instanceof Blueprint
        ? new Adam({ learningRate: model.hidden.length > 0 ? 0.003 : 0.01 })
        : new SGD();
    this.params = {
      task: 'regression',
      loss: criterion?.loss,
      engine: 'auto',
      batchSize: 1,
      replay: 0,
      replayWindow: 2000,
      seed: 1,
      classes: undefined,
      featuresCols: ['features'],
      labelCol: 'label',
      predictionCol: 'prediction',
    };
  }

  /** The feature column, or one for each input of the model. */
  setFeaturesCol(name: string | readonly string[]): this {
    return this.set('featuresCols', [name].flat());
  }

  /** The label column, where no `label` operator comes before `train`. */
  setLabelCol(name: string): this {
    return this.set('labelCol', name);
  }

  setPredictionCol(name: string): this {
    return this.set('predictionCol', name);
  }

  /** New rows in each step. */
  setBatchSize(rows: number): this {
    return this.set('batchSize', wholeNumber(rows, 'The batch size'));
  }

  /** Adds `rows` remembered rows to each step, drawn from the latest `window`. */
  setReplay(rows: number, window = 2000): this {
    this.set('replay', wholeNumber(rows, 'The number of rows to replay', 0));
    return this.set('replayWindow', wholeNumber(window, 'The replay window'));
  }

  setOptimMethod(method: OptimMethod): this {
    this.optimMethod = method;
    return this;
  }

  /** Overrides the optimiser's own rate. */
  setLearningRate(rate: number): this {
    this.learningRate = positiveNumber(rate, 'The learning rate');
    return this;
  }

  /** Seeds replay, and the starting weights of `mlp`. */
  setSeed(seed: number): this {
    return this.set('seed', wholeNumber(seed, 'The seed', 0));
  }

  /** By default the fused engine runs the model if it can. */
  setEngine(engine: EngineName | 'auto'): this {
    return this.set('engine', oneOf(engine, ['auto', 'fused', 'tfjs'], 'The engine'));
  }

  /** With `auto`, the first labels decide between classification and regression. */
  setTask(task: Task | 'auto'): this {
    return this.set('task', oneOf(task, ['auto', 'classification', 'regression'], 'The task'));
  }

  [SETTINGS](): LearningSettings {
    const { model, optimMethod, learningRate = optimMethod.settings.learningRate } = this;
    return {
      ...this.params,
      model: model instanceof Blueprint ? model : networkOf(model),
      optimizer: { ...optimMethod.settings, learningRate },
    };
  }

  protected set<Key extends keyof NNEstimator['params']>(
    key: Key,
    value: NNEstimator['params'][Key],
  ): this {
    this.params[key] = value;
    return this;
  }
}

/** An estimator whose labels are classes: numbers, booleans or text. */
export class NNClassifier extends NNEstimator {
  constructor(model: LayersModel | Blueprint, criterion?: Criterion) {
    super(model, criterion);
    this.setTask('classification');
  }

  /** The class of each output, in order. With a single output, the second is the one it predicts. */
  setClasses(classes: readonly ClassValue[]): this {
    return this.set('classes', classes);
  }
}

function oneOf<T extends string>(value: T, allowed: readonly T[], what: string): T {
  if (allowed.includes(value)) return value;
  throw new UsageError(`${what} is "${value}". Give one of: ${allowed.join(', ')}.`);
}
