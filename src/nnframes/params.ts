import type { LearnerDefinition } from '../learning/learner.js';
import type { EngineName, OptimizerSettings } from '../learners/network/engines/engine.js';
import { UsageError } from '../errors.js';
import type { Growth, NetworkSettings } from '../learners/network/settings.js';
import type { ClassValue } from '../learning/classes.js';
import { checkWeight } from '../learning/row-weights.js';
import type { Task } from '../stats/report.js';
import { nonNegative, oneOf, positiveNumber, wholeNumber } from '../util/check.js';
import { checkOptions } from '../util/options.js';
import { OptimMethod, SGD } from './optim-methods.js';

export type Settings = Omit<NetworkSettings, 'model' | 'optimizer' | 'start'>;
type Overrides = Partial<
  Pick<OptimizerSettings, 'learningRate' | 'learningRateDecay' | 'clipRange' | 'clipNorm'>
>;

const DEFAULTS: Settings = {
  task: 'regression',
  loss: undefined,
  firstClass: undefined,
  logits: false,
  raw: false,
  threshold: undefined,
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

const NO_METHOD = new SGD();

/** What an estimator says about learning, which holds for any model, and for a data frame and a stream alike. */
export class Params {
  protected settings = DEFAULTS;
  protected method: OptimMethod = NO_METHOD;
  private overrides: Overrides = {};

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
  setBatchSize(rows: number, growth?: Growth): this {
    if (growth) checkOptions('setBatchSize', growth, { growTo: true, every: true });
    if (growth) wholeNumber(growth.growTo, 'The batch size to grow to', rows);
    if (growth) wholeNumber(growth.every, 'The rows after which the batch size doubles');
    return this.set({ batchSize: wholeNumber(rows, 'The batch size'), growth });
  }

  getBatchSize(): number {
    return this.settings.batchSize;
  }

  /** @internal */
  getReplayWindow(): number {
    return this.settings.replayWindow;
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

  /** The class of each output, in order. With a single output, the second is the one it predicts. */
  setClasses(classes: readonly ClassValue[]): this {
    return this.set({ classes });
  }

  /** Predicts the model's outputs themselves, even if it learns classes. `setTask` undoes it. */
  setRawPrediction(raw: boolean): this {
    return this.set({ raw });
  }

  /** An estimator with the same settings, which can be changed without changing this one. */
  copy(): this {
    return Object.assign(Object.create(Object.getPrototypeOf(this) as object) as this, this);
  }

  protected set(changes: Partial<Settings>): this {
    this.settings = { ...this.settings, ...changes };
    return this;
  }

  /** The learner with the seed that has been set, if it takes one that way. @internal */
  protected seeded(learner: LearnerDefinition | undefined): LearnerDefinition | undefined {
    const { seed } = this.settings;
    return seed === DEFAULTS.seed ? learner : (learner?.seeded?.(seed) ?? learner);
  }

  /** What has been set, of the things that only a network heeds. @internal */
  protected unusedBy(learner: LearnerDefinition): string[] {
    const { batchSize, replay, loss, engine, seed } = this.settings;
    const used = {
      'a criterion': loss !== undefined,
      'a batch size': batchSize !== DEFAULTS.batchSize,
      replay: replay > 0,
      'an optimiser or its settings':
        this.method !== NO_METHOD || Object.keys(this.overrides).length > 0,
      'an engine': engine !== DEFAULTS.engine,
      'a seed outside its own options': seed !== DEFAULTS.seed && !learner.seeded,
    };
    return Object.entries(used).flatMap(([name, isUsed]) => (isUsed ? [name] : []));
  }

  protected get optimizer(): OptimizerSettings {
    return { ...this.method.settings, ...this.overrides };
  }

  private override(changes: Overrides): this {
    this.overrides = { ...this.overrides, ...changes };
    return this;
  }
}
