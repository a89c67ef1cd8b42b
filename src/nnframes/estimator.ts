import type { LossFunction } from '../learners/network/engines/engine.js';
import { UsageError } from '../errors.js';
import type { DataFrame } from '../frames/data-frame.js';
import { wholeNumber } from '../util/check.js';
import type { Criterion } from './criteria.js';
import { type CacheLevel, cacheLevelOf } from './fit/cache-level.js';
import { checkFitOptions, type FitOptions, type FitPlan } from './fit/plan.js';
import type { FeatureForm } from './input-forms.js';
import { LEARNING, LearningParams, type Trainable } from './learning-params.js';
import { checkThreshold, modelOf, type NNClassifierModel, type NNModel } from './nn-model.js';
import { TrainSummary, ValidationSummary } from './summary/summaries.js';
import { checkTrigger, needsScore, Trigger } from './triggers.js';
import type { ValidationMethod } from './validation-methods.js';

const DEFAULT_EPOCHS = 50;

/** The key of the method by which a `RandomForest` or a `TFOptimizer` gives its estimator, for the model of a name. */
export const ESTIMATOR = Symbol('estimator');

/**
 * Describes how to learn a model. `fit` learns it from a data frame, and `train` from a stream.
 *
 * @example
 * const model = await new NNEstimator(layers, new MSECriterion()).setMaxEpoch(40).fit(frame);
 */
export class NNEstimator extends LearningParams {
  private plan: Partial<FitPlan> & { maxEpoch?: number } = {};

  async fit(frame: DataFrame, options: FitOptions = {}): Promise<NNModel> {
    checkFitOptions(options);
    const learning = this[LEARNING]();
    const { network } = learning;
    if (!network)
      return modelOf(
        await (
          await import('./fit/fit-learner.js')
        ).fitLearner(frame, learning, this.plan, options),
      );
    const { maxEpoch, endWhen = Trigger.maxEpoch(maxEpoch ?? DEFAULT_EPOCHS), ...plan } = this.plan;
    if (!plan.validation && (needsScore(endWhen) || plan.validationSummary))
      throw new UsageError(
        `${plan.validationSummary ? 'A validation summary' : 'maxScore'} needs validation. Call setValidation() too.`,
      );
    const cache = this.getDataCacheLevel();
    const caching = this.isCachingSample();
    const { fitNetwork } = await import('./fit/fit-network.js');
    return modelOf(
      await fitNetwork(
        frame,
        { ...learning, settings: network },
        { ...plan, endWhen, cache, caching },
        options,
      ),
    );
  }

  setMaxEpoch(epochs: number): this {
    return this.ending({ maxEpoch: wholeNumber(epochs, 'The number of epochs') });
  }

  getMaxEpoch(): number {
    return this.plan.maxEpoch ?? DEFAULT_EPOCHS;
  }

  /** Ends `fit` when a trigger fires, rather than after a number of epochs. */
  setEndWhen(trigger: Trigger): this {
    return this.ending({ endWhen: checkTrigger(trigger) });
  }

  getEndWhen(): Trigger | undefined {
    return this.plan.endWhen;
  }

  /** Saves the model, with all that `fit` needs to resume, in `path` or else in a folder there for each time. */
  setCheckpoint(path: string, trigger: Trigger, overwrite = true): this {
    return this.with({ checkpoint: { path, trigger: checkTrigger(trigger), overwrite } });
  }

  getCheckpoint(): FitPlan['checkpoint'] {
    return this.plan.checkpoint;
  }

  setValidation(
    trigger: Trigger,
    frame: DataFrame,
    methods: readonly ValidationMethod[],
    batchSize = 256,
  ): this {
    if (
      !Array.isArray(methods) ||
      methods.length === 0 ||
      !methods.every((method: ValidationMethod) => typeof method?.start === 'function')
    )
      throw new UsageError(
        'setValidation has no methods. Give some, such as [new Top1Accuracy(), new Loss()].',
      );
    return this.with({
      validation: {
        trigger: checkTrigger(trigger),
        frame,
        methods,
        batchSize: wholeNumber(batchSize, 'The validation batch size'),
      },
    });
  }

  getValidation(): FitPlan['validation'] {
    return this.plan.validation;
  }

  setTrainSummary(summary: TrainSummary): this {
    if (!(summary instanceof TrainSummary))
      throw new UsageError('setTrainSummary takes new TrainSummary(logDir, appName).');
    return this.with({ trainSummary: summary });
  }

  getTrainSummary(): TrainSummary | undefined {
    return this.plan.trainSummary;
  }

  setValidationSummary(summary: ValidationSummary): this {
    if (!(summary instanceof ValidationSummary))
      throw new UsageError('setValidationSummary takes new ValidationSummary(logDir, appName).');
    return this.with({ validationSummary: summary });
  }

  getValidationSummary(): ValidationSummary | undefined {
    return this.plan.validationSummary;
  }

  /** With false, rows are read and preprocessed anew in each epoch, so random steps vary between them. */
  setCachingSample(caching: boolean): this {
    return this.with({ caching });
  }

  isCachingSample(): boolean {
    return this.plan.caching ?? true;
  }

  /** Where `fit` keeps the samples: `DRAM`, `DISK_AND_DRAM(n)` or `PMEM(folder)`; or a name and its argument. */
  setDataCacheLevel(level: CacheLevel | CacheLevel['kind'], argument?: number | string): this {
    return this.with({ cache: cacheLevelOf(level, argument) });
  }

  getDataCacheLevel(): CacheLevel {
    return this.plan.cache ?? cacheLevelOf('DRAM');
  }

  private ending(change: NNEstimator['plan']): this {
    const { maxEpoch, endWhen } = { ...this.plan, ...change };
    if (maxEpoch === undefined || !endWhen) return this.with(change);
    throw new UsageError(
      'Both setMaxEpoch and setEndWhen are used. Keep one, as in setEndWhen(Trigger.or(Trigger.maxEpoch(10), ...)).',
    );
  }

  private with(change: NNEstimator['plan']): this {
    this.plan = { ...this.plan, ...change };
    return this;
  }
}

/** An estimator whose labels are classes: numbers, booleans or text. */
export class NNClassifier extends NNEstimator {
  constructor(model: Trainable, criterion?: Criterion | LossFunction, features?: FeatureForm) {
    super(model, criterion, features);
    this.setTask('classification');
  }

  override fit(frame: DataFrame, options?: FitOptions): Promise<NNClassifierModel> {
    return super.fit(frame, options) as Promise<NNClassifierModel>;
  }

  /** Of two classes, the second is predicted when its probability is above this. */
  setThreshold(threshold: number): this {
    return this.set({ threshold: checkThreshold(threshold) });
  }

  getThreshold(): number {
    return this.settings.threshold ?? 0.5;
  }
}
