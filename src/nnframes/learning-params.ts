import type { LayersModel } from '@tensorflow/tfjs';
import type { EngineName, LossFunction, Network, OptimizerSettings } from '../engines/engine.js';
import { networkOf } from '../engines/network.js';
import { stateKindOf } from '../engines/optimizer.js';
import { UsageError } from '../errors.js';
import { Blueprint, blueprintOf } from '../learning/blueprint.js';
import type { ClassValue } from '../learning/classes.js';
import { alone } from '../learning/model-state.js';
import { checkWeight } from '../learning/row-weights.js';
import type { LearningSettings } from '../learning/settings.js';
import type { Task } from '../metrics/report.js';
import type { OperatorDefinition } from '../runtime/operator.js';
import { startingFrom } from '../runtime/registry.js';
import { nonNegative, oneOf, positiveNumber, wholeNumber } from '../util/check.js';
import { type Criterion, criterionOf } from './criteria.js';
import { FITTED, type Fitted } from './fitted.js';
import {
  checkForm,
  type FeatureForm,
  isLayersModel,
  preprocessingFor,
  type Shape,
  sizesOf,
} from './input-forms.js';
import { Adam, OptimMethod, SGD, StoredMethod } from './optim-methods.js';
import {
  FeatureLabelPreprocessing,
  type LabelPreprocessing,
  Preprocessing,
  type SamplePreprocessing,
  SeqToTensor,
} from './preprocessing.js';
import { STEPS } from './saved/loading.js';
import { type Sampling, type SamplingDefinition, toTensors } from './to-tensors.js';

/** The key of the method by which `fit` and `train` read an estimator. */
export const LEARNING = Symbol('learning');

export interface Learning {
  readonly settings: LearningSettings;
  /** The preprocessing of the model that it goes on from. */
  readonly before: readonly OperatorDefinition[];
  readonly sampling: SamplingDefinition;
}

/** A TensorFlow.js model, which is left as it is; `mlp(...)` or `linear()`; or a fitted model to go on from. */
export type Trainable = LayersModel | Blueprint | { [FITTED](): Fitted };

type Settings = Omit<LearningSettings, 'model' | 'optimizer' | 'start'>;
type Overrides = Partial<
  Pick<OptimizerSettings, 'learningRate' | 'learningRateDecay' | 'clipRange' | 'clipNorm'>
>;

const DEFAULTS: Settings = {
  ...{
    task: 'regression',
    loss: undefined,
    firstClass: undefined,
    logits: false,
    raw: false,
    threshold: undefined,
  },
  ...{ engine: 'auto', batchSize: 1, replay: 0, replayWindow: 2000, seed: 1, classes: undefined },
  ...{ featuresCols: ['features'], labelCol: 'label', predictionCol: 'prediction' },
};

/** What an estimator says about learning, which holds for a data frame and a stream alike. */
export class LearningParams {
  protected settings: Settings;
  private method: OptimMethod;
  private overrides: Overrides = {};
  private conversion: Pick<Sampling, 'feature' | 'label' | 'sample' | 'pairs'>;
  private readonly start?: Fitted;

  constructor(
    private readonly model: Trainable,
    criterion?: Criterion | LossFunction,
    private readonly features?: FeatureForm,
    label?: Shape | LabelPreprocessing,
  ) {
    if (!(model instanceof Blueprint || isLayersModel(model) || FITTED in Object(model))) {
      throw new UsageError(
        `${new.target.name} needs a model. Give it a TensorFlow.js layers model, mlp([64, 32]), linear() or a fitted model.`,
      );
    }
    const fitted = FITTED in model ? model[FITTED]() : undefined;
    const start = (this.start = fitted && { ...fitted, state: alone(fitted.state) });
    const { optimizer, ...inherited } = start?.training?.settings ?? start?.state.recipe ?? {};
    this.settings = { ...DEFAULTS, ...inherited, ...(start && settingsOf(start)) };
    if (criterion !== undefined) {
      const { loss, firstClass, logits = false } = criterionOf(criterion);
      this.set({ loss, firstClass, logits });
    }
    if (
      this.settings.loss === 'sparseCrossEntropy' &&
      (criterion !== undefined || this.settings.raw)
    )
      this.set({ task: 'classification', raw: true });

    if ((this.settings.loss as unknown) === 'function')
      throw new UsageError(
        'The model was fitted with a function as its criterion, and code is not stored. Give it again: new NNEstimator(model, criterion).',
      );
    const network = this.network();
    const blueprint = network instanceof Blueprint ? network : undefined;
    checkForm(features, blueprint ? undefined : (network as Network));
    this.method = optimizer
      ? new StoredMethod(optimizer)
      : blueprint
        ? new Adam({ learningRate: blueprint.hidden.length > 0 ? 0.003 : 0.01 })
        : new SGD();
    const { feature, sample, pairs, label: labelStep } = start?.sampling.options ?? {};
    this.conversion = {
      ...(features instanceof Preprocessing ? { feature: features } : { feature, sample, pairs }),
      label:
        label === undefined
          ? labelStep
          : label instanceof Preprocessing
            ? label
            : new SeqToTensor(label),
    };
  }

  /** The feature column, or one for each input of the model. */
  setFeaturesCol(name: string | readonly string[]): this {
    return this.set({ featuresCols: [name].flat() });
  }

  getFeaturesCol(): string | readonly string[] {
    const { featuresCols } = this.settings;
    return featuresCols.length === 1 ? featuresCols[0] : featuresCols;
  }

  /** The label column, where no `label` operator comes first. */
  setLabelCol(name: string): this {
    return this.set({ labelCol: name });
  }

  getLabelCol(): string {
    return this.settings.labelCol;
  }

  setPredictionCol(name: string): this {
    return this.set({ predictionCol: name });
  }

  getPredictionCol(): string {
    return this.settings.predictionCol;
  }

  /** New rows in each step. On a stream, `growth` doubles that after `every` rows, after twice as many more, and so on. */
  setBatchSize(rows: number, growth?: LearningSettings['growth']): this {
    if (growth) wholeNumber(growth.growTo, 'The batch size to grow to', rows);
    if (growth) wholeNumber(growth.every, 'The rows after which the batch size doubles');
    return this.set({ batchSize: wholeNumber(rows, 'The batch size'), growth });
  }

  getBatchSize(): number {
    return this.settings.batchSize;
  }

  /** On a stream, adds `rows` remembered rows to each step, drawn from the latest `window`. */
  setReplay(rows: number, window = 2000): this {
    return this.set({
      replay: wholeNumber(rows, 'The number of rows to replay', 0),
      replayWindow: wholeNumber(window, 'The replay window'),
    });
  }

  /** The column that says how much each row counts. Keep it out of the features. */
  setWeightCol(name: string): this {
    return this.set({ weightCol: name });
  }

  getWeightCol(): string | undefined {
    return this.settings.weightCol;
  }

  /** How much each class's rows count, 1 by default. With `balanced`, every class counts the same in all. */
  setClassWeights(
    weights: 'balanced' | Readonly<Record<string, number>> | ReadonlyMap<ClassValue, number>,
  ): this {
    if (typeof weights === 'string')
      return this.set({ classWeights: oneOf(weights, ['balanced'], 'The class weights') });
    const entries =
      weights instanceof Map
        ? [...(weights as Map<ClassValue, number>)]
        : Object.entries(weights as Record<string, number>);
    return this.set({
      classWeights: entries.map(([value, weight]) => [
        value,
        checkWeight(weight, `The weight of class ${String(value)}`),
      ]),
    });
  }

  setOptimMethod(method: OptimMethod): this {
    if (!(method instanceof OptimMethod))
      throw new UsageError("The optimiser is not one of Freshet's. Give, say, new Adam().");
    this.method = method;
    return this;
  }

  getOptimMethod(): OptimMethod {
    return this.method;
  }

  /** Overrides the optimiser's own rate. */
  setLearningRate(rate: number): this {
    return this.override({ learningRate: positiveNumber(rate, 'The learning rate') });
  }

  getLearningRate(): number {
    return this.optimizer.learningRate;
  }

  /** Overrides the optimiser's own decay. */
  setLearningRateDecay(decay: number): this {
    return this.override({ learningRateDecay: nonNegative(decay, 'The learning rate decay') });
  }

  getLearningRateDecay(): number {
    return this.optimizer.learningRateDecay ?? 0;
  }

  /** Keeps each element of the gradient between two bounds. */
  setConstantGradientClipping(min: number, max: number): this {
    if (!(min < max))
      throw new UsageError(
        `Gradients cannot be clipped to between ${min} and ${max}. Give the lower bound first.`,
      );
    return this.override({ clipRange: [min, max] });
  }

  /** Scales the whole gradient down when its norm is above this. */
  setGradientClippingByL2Norm(norm: number): this {
    return this.override({ clipNorm: positiveNumber(norm, 'The norm to clip to') });
  }

  clearGradientClipping(): this {
    return this.override({ clipRange: undefined, clipNorm: undefined });
  }

  /** Makes each sample of `[features, label]`, in which the label is null for a row that is only scored. */
  setSamplePreprocessing<Features, Label>(
    preprocessing: SamplePreprocessing<readonly [Features, Label | null]>,
  ): this {
    if (!(preprocessing instanceof Preprocessing))
      throw new UsageError(
        'setSamplePreprocessing takes a Preprocessing. Wrap a function in Preprocessing.of().',
      );
    const sample = preprocessing as SamplePreprocessing;
    this.conversion =
      sample instanceof FeatureLabelPreprocessing
        ? { feature: sample.feature, label: sample.label }
        : { sample, pairs: true };
    return this;
  }

  getSamplePreprocessing(): SamplePreprocessing {
    const {
      sample,
      feature = preprocessingFor(this.features),
      label = new SeqToTensor(),
    } = this.conversion;
    return sample ?? new FeatureLabelPreprocessing(feature, label);
  }

  /** Seeds shuffling, replay, random preprocessing and the starting weights of `mlp`. */
  setSeed(seed: number): this {
    return this.set({ seed: wholeNumber(seed, 'The seed', 0) });
  }

  /** By default the fused engine runs the model if it can. */
  setEngine(engine: EngineName | 'auto'): this {
    return this.set({ engine: oneOf(engine, ['auto', 'fused', 'tfjs'], 'The engine') });
  }

  /** With `auto`, the first labels decide between classification and regression. */
  setTask(task: Task | 'auto'): this {
    return this.set({
      task: oneOf(task, ['auto', 'classification', 'regression'], 'The task'),
      raw: false,
    });
  }

  /** What it was given to learn. */
  getModel(): Trainable {
    return this.model;
  }

  /** An estimator with the same settings, which can be changed without changing this one. */
  copy(): this {
    return Object.assign(Object.create(Object.getPrototypeOf(this) as object) as this, this);
  }

  [LEARNING](): Learning {
    const { start, settings, optimizer, conversion } = this;
    const model = this.network();
    const { featuresCols: columns, labelCol, seed } = settings;
    const sizes =
      sizesOf(this.features, model instanceof Blueprint ? undefined : model, columns.length) ??
      start?.sampling.options.sizes;
    const converts = Object.values(conversion).some(Boolean);
    const sampling = toTensors({
      columns,
      sizes,
      ...(converts && { ...conversion, labelCol, seed }),
    });
    if (!start) return { settings: { ...settings, model, optimizer }, before: [], sampling };

    if (
      start.state.grows &&
      (settings.task === 'classification') !== (start.state.classes !== null || settings.raw)
    )
      throw new UsageError(
        `The model to go on from has learned ${start.state.classes ? 'classes' : 'a regression'}. Keep its task, or start from a new model.`,
      );
    const { training } = start;
    const resumes = training && stateKindOf(training.settings.optimizer) === stateKindOf(optimizer);
    const state = { ...start.state, featuresCols: columns, predictionCol: settings.predictionCol };
    return {
      settings: {
        ...settings,
        model,
        optimizer,
        start: { model: state, optimizer: resumes ? training.optimizer : undefined },
      },
      before: start.before,
      sampling: startingFrom(sampling, start.sampling.initialState),
    };
  }

  [STEPS](): OperatorDefinition[] {
    const { before, sampling } = this[LEARNING]();
    return [...before, sampling];
  }

  protected set(changes: Partial<Settings>): this {
    this.settings = { ...this.settings, ...changes };
    return this;
  }

  private get optimizer(): OptimizerSettings {
    return { ...this.method.settings, ...this.overrides };
  }

  private override(changes: Overrides): this {
    this.overrides = { ...this.overrides, ...changes };
    return this;
  }

  private network(): Network | Blueprint {
    const { model, start } = this;
    if (!start) return model instanceof Blueprint ? model : networkOf(model as LayersModel);
    const { network, grows } = start.state;
    return grows ? blueprintOf(network) : network;
  }
}

function settingsOf({ state }: Fitted): Partial<Settings> {
  const { featuresCols, labelCol, predictionCol, engine, threshold, classes, logits } = state;
  return {
    featuresCols,
    labelCol,
    predictionCol,
    engine,
    threshold,
    ...(logits && { logits }),
    ...(classes && { task: 'classification' }),
  };
}
