import type { AnyTask } from '../stats/report.js';
import type { LayersModel } from '@tensorflow/tfjs';
import type { LossFunction, Network } from '../learners/network/engines/engine.js';
import { networkOf } from '../learners/network/engines/network.js';
import { stateKindOf } from '../learners/network/engines/optimizer.js';
import { UsageError } from '../errors.js';
import { networkCandidate } from '../learners/network/definition.js';
import { lastingSettings } from '../learners/network/describe.js';
import { leadingNetwork, type NetworkModel } from '../learners/network/model.js';
import { type NetworkSettings, startOf } from '../learners/network/settings.js';
import { NetworkSpec, specOf } from '../learners/network/spec.js';
import type { LearnerDefinition } from '../learning/learner.js';
import { alone, BARE_TYPE } from '../learning/model-state.js';
import { learnerOf } from '../learning/registry.js';
import { createLearner, importInto, isLearnerDefinition } from '../learning/runs.js';
import {
  type CandidateDefinition,
  ownLearners,
  type TrainerSettings,
} from '../learning/settings.js';
import { TASKS } from '../learning/tasks.js';
import type { OperatorDefinition } from '../runtime/operator.js';
import { startingFrom } from '../runtime/registry.js';
import { oneOf } from '../util/check.js';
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
import { Adam, StoredMethod } from './optim-methods.js';
import { Params, type Settings } from './params.js';
import {
  FeatureLabelPreprocessing,
  type LabelPreprocessing,
  Preprocessing,
  type SamplePreprocessing,
  SeqToTensor,
} from './preprocessing.js';
import { STEPS } from './saved/loading.js';
import { carrying, type Sampling, type SamplingDefinition, toTensors } from './to-tensors.js';

/** The key of the method by which `fit` and `train` read an estimator. */
export const LEARNING = Symbol('learning');

export interface Learning {
  readonly settings: TrainerSettings;
  readonly candidate: CandidateDefinition;
  /** The same settings and more, if the model is a network. */
  readonly network?: NetworkSettings;
  /** What a checkpoint cannot outlive. */
  readonly identity: object;
  /** The preprocessing of the model that it goes on from. */
  readonly before: readonly OperatorDefinition[];
  readonly sampling: SamplingDefinition;
}

/** A TensorFlow.js model, which is left as it is; `mlp(...)` or `linear()`; any other learner; or a fitted model to go on from. */
export type Trainable = LayersModel | NetworkSpec | LearnerDefinition | { [FITTED](): Fitted };

/** An estimator's model, and how rows become its samples. */
export class LearningParams extends Params {
  private conversion: Pick<Sampling, 'feature' | 'label' | 'sample' | 'pairs'>;
  private readonly start?: Fitted;
  /** Set unless the model is a network. */
  private readonly learner?: LearnerDefinition;

  constructor(
    private readonly model: Trainable,
    criterion?: Criterion | LossFunction,
    private readonly features?: FeatureForm,
    label?: Shape | LabelPreprocessing,
  ) {
    super();
    if (!(
      model instanceof NetworkSpec ||
      isLayersModel(model) ||
      isLearnerDefinition(model) ||
      FITTED in Object(model)
    )) {
      throw new UsageError(
        `${new.target.name} needs a model. Give it a TensorFlow.js layers model, mlp([64, 32]), linear(), a learner or a fitted model.`,
      );
    }
    const fitted = FITTED in model ? model[FITTED]() : undefined;
    // Of a blend, an estimator goes on from the leading network, or else from the first candidate.
    const leader = fitted && leadingNetwork(fitted.state);
    const start = (this.start = fitted && {
      ...fitted,
      state: leader ?? alone(fitted.state, fitted.state),
    });
    if (isLearnerDefinition(model)) {
      this.learner = checkDefinition(model);
      this.set({ task: model.task ?? 'auto', featuresCols: model.features ?? [] });
      if (model.task === 'anomaly') this.set({ predictionCol: 'anomaly' });
    } else if (start && !leader) this.learner = learnerOf(start.state, 0, start.sampling.learners);
    const { optimizer, ...inherited } = start?.training?.settings ?? leader?.recipe ?? {};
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
    checkForm(features, network instanceof NetworkSpec ? undefined : network);
    if (optimizer) this.method = new StoredMethod(optimizer);
    else if (network instanceof NetworkSpec)
      this.method = new Adam({ learningRate: network.hidden.length > 0 ? 0.003 : 0.01 });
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

  /** A race gives all its candidates one `task`. @hidden */
  [LEARNING](task = this.settings.task): Learning {
    const { start, optimizer } = this;
    const learner = this.seeded(this.learner);
    const model = this.network();
    const own = { ...this.settings, task };
    const { featuresCols, predictionCol, raw } = own;
    const isBound = start && (learner !== undefined || model instanceof NetworkSpec);
    if (isBound && (task === 'classification') !== (start.state.classes !== null || raw))
      throw new UsageError(
        `The model to go on from has learned ${start.state.classes ? 'classes' : 'a regression'}. Keep its task, or start from a new model.`,
      );
    const state = start && { ...start.state, featuresCols, predictionCol };
    const before = start?.before ?? [];
    const sampling = this.sampling(model instanceof NetworkSpec ? undefined : model);
    if (!model) {
      const { type, options } = learner!;
      const candidate = {
        learner: resuming(learner!, state?.model, featuresCols),
        name: type,
        unused: this.unusedBy(learner!),
      };
      return {
        settings: { ...own, start: state && { model: state } },
        identity: {
          model: type,
          options,
          task,
          classes: own.classes,
          featuresCols,
          labelCol: own.labelCol,
        },
        candidate,
        before,
        sampling: carrying(sampling, ownLearners([{ ...candidate, learner: learner! }])),
      };
    }

    const training = start?.training;
    const resumes = training && stateKindOf(training.settings.optimizer) === stateKindOf(optimizer);
    const settings = {
      ...own,
      model,
      optimizer,
      start: state && startOf(state as NetworkModel, resumes ? training.optimizer : undefined),
    };
    return {
      settings,
      network: settings,
      candidate: networkCandidate(settings),
      identity: lastingSettings(settings),
      before,
      sampling,
    };
  }

  /** @hidden */
  [STEPS](): OperatorDefinition[] {
    const { before, sampling } = this[LEARNING]();
    return [...before, sampling];
  }

  private sampling(network: Network | undefined): SamplingDefinition {
    const { start, conversion } = this;
    const { featuresCols: columns, labelCol, seed } = this.settings;
    const sizes = sizesOf(this.features, network, columns.length) ?? start?.sampling.options.sizes;
    const converts = Object.values(conversion).some(Boolean);
    const sampling = toTensors(
      { columns, sizes, ...(converts && { ...conversion, labelCol, seed }) },
      network,
    );
    return start ? startingFrom(sampling, start.sampling.initialState) : sampling;
  }

  private network(): Network | NetworkSpec | undefined {
    const { model, start, learner } = this;
    if (learner) return undefined;
    if (!start) return model instanceof NetworkSpec ? model : networkOf(model as LayersModel);
    const { network, grows } = start.state as NetworkModel;
    return grows ? specOf(network) : network;
  }
}

function checkDefinition(learner: LearnerDefinition): LearnerDefinition {
  const { type, task = 'auto' } = learner;
  if (type === BARE_TYPE)
    throw new UsageError(
      `The type "${type}" belongs to Freshet's own networks. Give your learner another.`,
    );
  oneOf(task, ['auto', ...(Object.keys(TASKS) as AnyTask[])], `The task of ${type}`);
  return learner;
}

/** The learner, reading these columns, and going on from a model if there is one. */
function resuming(
  definition: LearnerDefinition,
  model: unknown,
  columns: readonly string[],
): LearnerDefinition {
  const { type, options, task, features, builtIn, tracksLabels } = definition;
  return {
    ...{ type, options, task, builtIn, tracksLabels, features: features && columns },
    async create(context) {
      const learner = await createLearner(definition, context);
      // A copy, since a learner may take over what it is given, and the fitted model must not change.
      if (model !== undefined) importInto(learner, structuredClone(model));
      return learner;
    },
  };
}

function settingsOf({ state }: Fitted): Partial<Settings> {
  const { featuresCols, labelCol, predictionCol, engine, threshold, classes, logits } =
    state as Partial<NetworkModel>;
  return {
    featuresCols,
    labelCol,
    predictionCol,
    engine,
    threshold,
    ...(logits && { logits }),
    ...(classes && { task: 'classification' }),
    ...(state.task && { task: state.task }),
  };
}
