import type { LayersModel } from '@tensorflow/tfjs';
import type { LossFunction, Network } from '../engines/engine.js';
import { networkOf } from '../engines/network.js';
import { stateKindOf } from '../engines/optimizer.js';
import { UsageError } from '../errors.js';
import { forestOf, NOT_A_NETWORK } from '../forest/engine.js';
import { Blueprint, blueprintOf } from '../learning/blueprint.js';
import { alone } from '../learning/model-state.js';
import type { LearningSettings } from '../learning/settings.js';
import type { OperatorDefinition } from '../runtime/operator.js';
import { startingFrom } from '../runtime/registry.js';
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
import { Adam, SGD, StoredMethod } from './optim-methods.js';
import { Params, type Settings } from './params.js';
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

/** An estimator's model, and how rows become its samples. */
export class LearningParams extends Params {
  private conversion: Pick<Sampling, 'feature' | 'label' | 'sample' | 'pairs'>;
  private readonly start?: Fitted;

  constructor(
    private readonly model: Trainable,
    criterion?: Criterion | LossFunction,
    private readonly features?: FeatureForm,
    label?: Shape | LabelPreprocessing,
  ) {
    super();
    if (!(model instanceof Blueprint || isLayersModel(model) || FITTED in Object(model))) {
      throw new UsageError(
        `${new.target.name} needs a model. Give it a TensorFlow.js layers model, mlp([64, 32]), linear() or a fitted model.`,
      );
    }
    const fitted = FITTED in model ? model[FITTED]() : undefined;
    if (fitted && forestOf(fitted.state.network)) throw new UsageError(NOT_A_NETWORK);
    const start = (this.start = fitted && { ...fitted, state: alone(fitted.state) });
    const { optimizer, ...inherited } = start?.training?.settings ?? start?.state.recipe ?? {};
    this.set({ ...inherited, ...(start && settingsOf(start)) });
    if (criterion !== undefined) {
      const given = criterionOf(criterion);
      this.set({ loss: given.loss, firstClass: given.firstClass, logits: given.logits ?? false });
    }
    const { loss, logits, raw } = this.settings;
    if ((loss === 'sparseCrossEntropy' || logits) && (criterion !== undefined || raw))
      this.set({ task: 'classification', raw: true });

    if ((loss as unknown) === 'function')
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

  /** What it was given to learn. */
  getModel(): Trainable {
    return this.model;
  }

  [LEARNING](): Learning {
    const { start, settings, optimizer, conversion } = this;
    const model = this.network();
    const { featuresCols: columns, labelCol, seed } = settings;
    const sizes =
      sizesOf(this.features, model instanceof Blueprint ? undefined : model, columns.length) ??
      start?.sampling.options.sizes;
    const converts = Object.values(conversion).some(Boolean);
    const sampling = toTensors(
      {
        columns,
        sizes,
        ...(converts && { ...conversion, labelCol, seed }),
      },
      model instanceof Blueprint ? undefined : model,
    );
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
