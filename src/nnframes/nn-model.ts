import { checkLevel } from '../learning/intervals.js';
import { checkOptions, countUpTo } from '../util/options.js';
import type { LayersModel } from '@tensorflow/tfjs';
import { networkOf } from '../learners/network/engines/network.js';
import { sizeOf } from '../learners/network/engines/topology.js';
import { UsageError } from '../errors.js';
import { applying, type DataFrame } from '../frames/data-frame.js';
import type { ClassValue } from '../learning/classes.js';
import { activationOf, columnSizesOf, headOf, outputsOf } from '../learners/network/heads.js';
import '../learners/built-in.js';
import { asNetwork, type NetworkModel, networkIn } from '../learners/network/model.js';
import { scoringRun, ServedModel } from '../learning/serving.js';
import type { OperatorDefinition } from '../runtime/operator.js';
import { startingFrom } from '../runtime/registry.js';
import { wholeNumber } from '../util/check.js';
import { FITTED, type Fitted, servable } from './fitted.js';
import { checkForm, type FeatureForm, isLayersModel, preprocessingFor } from './input-forms.js';
import { Preprocessing, type SamplePreprocessing, TensorToSample } from './preprocessing.js';
import { type SaveOptions, writeSaved } from './saved/file.js';
import { flatten, type LoadOptions, loadStages } from './saved/loading.js';
import { standalone } from './saved/open-formats.js';
import { carrying, type Sampling, toTensors } from './to-tensors.js';
import { isBare, wrapped } from './wrapped.js';

/** What `transform` adds beside a prediction. They mean what they do to `score`. */
export interface TransformOptions {
  readonly explain?: number;
  readonly interval?: number;
}

/**
 * A model with its preprocessing. It transforms a data frame, scores a stream with
 * `score({ model })`, and goes on learning with `train(model)` or as an estimator's model.
 *
 * @example
 * const model = await NNModel.load('./store');
 * await model.transform(frame).show();
 */
export class NNModel {
  protected fitted: Fitted;

  /** Wraps a TensorFlow.js model as it is now. */
  constructor(
    model: LayersModel | { [FITTED](): Fitted },
    private readonly features?: FeatureForm,
  ) {
    if (!isLayersModel(model) && !(FITTED in Object(model)))
      throw new UsageError(
        `${new.target.name} needs a model. Give it a TensorFlow.js layers model.`,
      );
    this.fitted = FITTED in model ? model[FITTED]() : wrapped(networkOf(model));
    checkForm(features, networkIn(this.fitted.state));
    if (features instanceof Preprocessing) this.sample({ feature: features, sample: undefined });
    // A step that was saved with no state has yet to be told the network's shapes.
    else if (!this.fitted.sampling.initialState) this.sample({});
  }

  /** From a folder that `save` or `freshet models export` wrote, a job's store, or a model from PyTorch or TensorFlow. */
  static async load(path: string, options: LoadOptions = {}): Promise<NNModel> {
    return modelOf(flatten((await loadStages(path, options)).stages));
  }

  /** Adds the prediction to each row, and a classifier's `probability` and `probabilities`. */
  transform(frame: DataFrame, options: TransformOptions = {}): DataFrame {
    checkOptions('transform', options, { explain: countUpTo(), interval: true });
    if (options.interval !== undefined) checkLevel(options.interval);
    const { snapshot, steps } = servable(this.fitted);
    const definition: OperatorDefinition = {
      type: 'transform',
      async create(context) {
        const run = scoringRun(context.log, { ...options, versioned: false });
        const model = await ServedModel.load(snapshot, steps, context, undefined, run);
        return {
          process: (batch) => model.score(batch),
          end: () => run.absent.end(),
          close: () => model.dispose(),
        };
      },
    };
    return applying(frame, definition, true);
  }

  /** Writes a folder with the model, its preprocessing and its optimiser's state. */
  save(folder: string, options: SaveOptions = {}): Promise<void> {
    return Promise.resolve().then(() =>
      writeSaved(folder, { kind: 'model', stages: [this.fitted] }, options),
    );
  }

  /** A new TensorFlow.js model with the learned weights, or a blend's leading ones. The caller disposes it. */
  async getModel(): Promise<LayersModel> {
    const network = standalone(asNetwork(this.fitted.state, 'be layers'));
    return (await import('../learners/network/engines/tfjs/index.js')).layersModelOf(network);
  }

  /** The feature column, or one for each input of the model. */
  setFeaturesCol(name: string | readonly string[]): this {
    const columns = [name].flat();
    const { layout } = this.fitted.state;
    if (columns.length === layout.length)
      return this.change({ featuresCols: columns }).sample({ columns });
    const { network } = asNetwork(this.fitted.state, `read ${columns.length} feature columns`);
    const sizes = columnSizesOf(network, columns.length);
    this.fitted = { ...this.fitted, sampling: startingFrom(this.fitted.sampling, null) };
    return this.change({ featuresCols: columns, layout: sizes }).sample({ columns, sizes });
  }

  getFeaturesCol(): string | readonly string[] {
    const { featuresCols } = this.fitted.state;
    return featuresCols.length === 1 ? featuresCols[0] : featuresCols;
  }

  setPredictionCol(name: string): this {
    return this.change({ predictionCol: name });
  }

  getPredictionCol(): string {
    return this.fitted.state.predictionCol;
  }

  /** Kept for BigDL's sake. The engine chooses how many rows to predict at once, which changes no result. */
  setBatchSize(rows: number): this {
    this.fitted = { ...this.fitted, batchSize: wholeNumber(rows, 'The batch size') };
    return this;
  }

  getBatchSize(): number {
    return this.fitted.batchSize ?? this.fitted.training?.settings.batchSize ?? 4;
  }

  /** Makes each sample of the row's features. */
  setSamplePreprocessing<Features>(preprocessing: SamplePreprocessing<Features>): this {
    if (!(preprocessing instanceof Preprocessing))
      throw new UsageError(
        'setSamplePreprocessing takes a Preprocessing. Wrap a function in Preprocessing.of().',
      );
    return this.sample({ sample: preprocessing, pairs: undefined, feature: undefined });
  }

  getSamplePreprocessing(): SamplePreprocessing {
    const { sample, feature = preprocessingFor(this.features) } = this.fitted.sampling.options;
    return sample ?? feature.andThen(new TensorToSample());
  }

  copy(): this {
    return Object.assign(Object.create(Object.getPrototypeOf(this) as object) as this, this);
  }

  /** @hidden */
  [FITTED](): Fitted {
    return this.fitted;
  }

  protected change(changes: Partial<NetworkModel>): this {
    this.fitted = { ...this.fitted, state: { ...this.fitted.state, ...changes } };
    return this;
  }

  private sample(changes: Partial<Sampling>): this {
    const { options, initialState, learners } = this.fitted.sampling;
    const sampling = toTensors({ ...options, ...changes }, networkIn(this.fitted.state));
    this.fitted = {
      ...this.fitted,
      sampling: startingFrom(carrying(sampling, learners), initialState),
    };
    return this;
  }
}

/** A model that predicts classes. */
export class NNClassifierModel extends NNModel {
  /** Classes count from 1 for a TensorFlow.js model that ends in a log-softmax, and otherwise from 0. */
  constructor(model: LayersModel | { [FITTED](): Fitted }, features?: FeatureForm) {
    super(model, features);
    if (this.fitted.state.classes) return;
    const { network } = asNetwork(this.fitted.state, 'turn its numbers into classes');
    const outputs = isLayersModel(model)
      ? sizeOf(model.outputs[0].shape.slice(1) as number[])
      : isBare(this.fitted) && outputsOf(network);
    if (!outputs)
      throw new UsageError(
        'The model predicts numbers, not classes. Wrap the layers from its getModel() instead.',
      );
    const head = headOf(network);
    this.change({
      logits: activationOf(network) === 'linear' || head === 'logSoftmax',
      classes: new Array<null>(Math.max(2, outputs)).fill(null),
    });
    this.setZeroBasedLabel(head !== 'logSoftmax' || 'sources' in network.topology);
  }

  static override async load(path: string, options: LoadOptions = {}): Promise<NNClassifierModel> {
    const model = await NNModel.load(path, options);
    const { before, training } = model[FITTED]();
    if (model instanceof NNClassifierModel || before.length > 0 || training)
      return new NNClassifierModel(model);
    const layers = await model.getModel();
    const classifier = new NNClassifierModel(layers);
    layers.dispose();
    return classifier;
  }

  /** The class of each output. With a single output, the second is the one that it predicts. */
  getClasses(): (ClassValue | null)[] {
    return [...this.fitted.state.classes!];
  }

  setClasses(classes: readonly ClassValue[]): this {
    const { length } = this.getClasses();
    if (classes.length !== length)
      throw new UsageError(
        `The model has ${length} classes, and ${classes.length} are named. Name each.`,
      );
    return this.change({ classes });
  }

  /** Numbers the classes from 0, or from 1. */
  setZeroBasedLabel(zeroBased: boolean): this {
    return this.setClasses(this.getClasses().map((_, output) => output + Number(!zeroBased)));
  }

  /** Of two classes, the second is predicted when its probability is above this. */
  setThreshold(threshold: number): this {
    const { length } = this.getClasses();
    if (length > 2)
      throw new UsageError(
        `A threshold is for two classes, and the model has ${length}. Use its probabilities instead.`,
      );
    return this.change({ threshold: checkThreshold(threshold) });
  }

  getThreshold(): number {
    return this.fitted.state.threshold ?? 0.5;
  }
}

export function modelOf(fitted: Fitted): NNModel {
  return new (fitted.state.classes ? NNClassifierModel : NNModel)({ [FITTED]: () => fitted });
}

export function checkThreshold(threshold: number): number {
  if (threshold >= 0 && threshold <= 1) return threshold;
  throw new UsageError(`The threshold is ${String(threshold)}. Give a probability, from 0 to 1.`);
}
