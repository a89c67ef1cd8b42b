import type { Engine, Input, Network, OptimizerState } from '../engines/engine.js';
import { meanLoss } from '../engines/mean-loss.js';
import { InputError } from '../errors.js';
import type { Task } from '../metrics/report.js';
import { Random } from '../util/random.js';
import { Blueprint, enlarge, initialize, layOut } from './blueprint.js';
import type { Engines } from './engines.js';
import { type Example, Gatherer, type Layout } from './examples.js';
import { fitInputs, squaredLength } from './inputs.js';
import { LabelScale } from './label-scale.js';
import { endsOf, valuesIn } from './merge.js';
import { type FittedNetwork, type Predictions, Predictor, type Scale } from './predictor.js';
import { ReplayBuffer } from './replay.js';
import type { LearningSettings } from './settings.js';

/** The narrowest sparse input of a blueprint, and the most weights that its first layer may have. */
const LEAST_SPARSE_INPUTS = 64;
const MAX_WEIGHTS = 2 ** 25;

const UNSCALED: Scale = [];

export interface Weights {
  readonly network: Network;
  readonly optimizer: OptimizerState;
}

export interface LearnerState extends Weights {
  readonly targets: readonly Float64Array[];
  readonly random: Int32Array;
  readonly replay: readonly Example[];
}

/** Trains one network, a mini-batch at a time. It has no network until the first. */
export class Learner {
  /** Of the latest step, before its update. */
  loss = NaN;
  /** Of its optimiser, those before this run included. */
  steps = 0;
  /** The greatest weight of a row in the latest step, or 1. */
  heaviest = 1;
  /** Whether the latest step only predicted, because every new label was an outlier. */
  skipped = false;
  private rateScale = 1;
  private rowWeights = new Float32Array(0);
  private engine?: Engine;
  /** The engine's topology and shapes. The current weights are in the engine. */
  private network?: Network;
  private targets: LabelScale[] = [];
  private targetValues = new Float32Array(0);
  private readonly random: Random;
  private readonly replay: ReplayBuffer;
  private readonly gatherer: Gatherer;
  private readonly predictor: Predictor;
  private readonly blueprint?: Blueprint;

  constructor(
    private readonly settings: LearningSettings,
    private readonly task: Task,
    layout: Layout,
    private readonly engines: Engines,
  ) {
    this.blueprint = settings.model instanceof Blueprint ? settings.model : undefined;
    this.random = new Random(settings.seed);
    this.replay = new ReplayBuffer(settings.replayWindow);
    this.gatherer = new Gatherer(layout);
    this.predictor = new Predictor(task, this.blueprint !== undefined);
    if (settings.start) this.startFrom(settings.start.model, settings.start.optimizer);
  }

  /** Whether its loss is in the labels' own units. */
  get learnsRawValues(): boolean {
    return this.task === 'regression' && !this.blueprint;
  }

  /** Whether there is a network to predict with. */
  get ready(): boolean {
    return this.engine !== undefined;
  }

  /** Undefined until it is ready. */
  get engineName(): string | undefined {
    return this.engine?.name;
  }

  /** Valid until the next call. It must be ready. */
  predict(features: readonly Input[], start: number, end: number): Predictions {
    return this.predictor.predict(this.engine!, this.targets, features, start, end);
  }

  test(examples: readonly Example[]): Predictions {
    return this.predict(this.gatherer.gather(examples), 0, examples.length);
  }

  /** Like `test`, and also gives the loss that a step on these examples would begin with. */
  async measure(examples: readonly Example[]): Promise<Predictions & { loss: number }> {
    const [engine, rows] = [this.engine!, examples.length];
    const inputs = fitInputs(
      this.gatherer.gather(examples),
      engine.inputSizes,
      this.blueprint !== undefined,
    );
    const outputs = engine.predict(inputs, 0, rows).slice(0, rows * engine.outputSize);
    const targets = this.targetsOf(examples);
    const loss = await meanLoss(this.engines.lossFor(engine.outputSize, this.task), outputs, {
      rows,
      targets,
    });
    return { ...this.predictor.interpret(outputs, engine.outputSize, rows, this.targets), loss };
  }

  /** Builds the network, or grows it, to take these examples. A step does so by itself. */
  prepare(examples: readonly Example[], classes: number): void {
    this.engineFor(this.gatherer.gather(examples), examples, classes);
  }

  /**
   * Learns from new examples, and returns what it predicted for them just before. `classes` is how
   * many there are so far.
   */
  step(fresh: readonly Example[], classes: number): Predictions {
    // What is predicted now must not be scaled by the labels that it is to be judged by.
    const scale =
      this.targets.length === 0
        ? UNSCALED
        : this.targets.map(({ mean, deviation }) => ({ mean, deviation }));
    if (this.task === 'regression' && this.blueprint) {
      for (const { target, weight } of fresh) {
        target.forEach((value, i) => {
          this.targets[i] ??= new LabelScale();
          if (weight !== 0) this.targets[i].add(value);
        });
      }
    }
    const examples = this.settings.replay > 0 ? this.withReplay(fresh) : fresh;
    const features = this.gatherer.gather(examples);
    const engine = this.engineFor(features, fresh, classes);
    const inputs = fitInputs(features, engine.inputSizes, this.blueprint !== undefined);
    this.skipped = fresh.every((example) => this.isOutlier(example));
    if (this.skipped) {
      const outputs = engine.predict(inputs, 0, fresh.length);
      return this.predictor.interpret(outputs, engine.outputSize, fresh.length, scale);
    }
    const result = engine.step({
      rows: examples.length,
      inputs,
      targets: this.targetsOf(examples),
      rowWeights: this.weightsOf(examples, features[0]),
    });
    this.loss = result.loss;
    this.steps++;
    return this.predictor.interpret(result.outputs, engine.outputSize, fresh.length, scale);
  }

  fitted(): FittedNetwork {
    const values = this.engine!.getWeights();
    const { topology, weights } = this.network!;
    const network = {
      topology,
      weights: weights.map(({ name, shape }, i) => ({ name, shape, values: values[i] })),
    };
    const logits = this.engines.logits && this.task === 'classification';
    return {
      network,
      grows: this.blueprint !== undefined,
      logits,
      targets: this.targets.map(({ state }) => state),
    };
  }

  snapshot(): LearnerState | null {
    if (!this.engine) return null;
    return {
      ...this.weights(),
      targets: this.targets.map(({ state }) => state),
      random: this.random.state,
      replay: this.replay.contents(),
    };
  }

  restore(state: LearnerState): void {
    this.startFrom(state, state.optimizer);
    this.random.state.set(state.random);
    for (const example of state.replay) this.replay.add(example);
  }

  weights(): Weights {
    return { network: this.fitted().network, optimizer: this.engine!.getOptimizerState() };
  }

  revert({ network, optimizer }: Weights): void {
    this.load(network).setOptimizerState(optimizer);
  }

  /** Takes a fitted network's weights and scaling. Without a state, its optimiser starts afresh. */
  startFrom(
    { network, targets }: Pick<FittedNetwork, 'network' | 'targets'>,
    optimizer?: OptimizerState,
  ): void {
    const engine = this.load(network);
    if (optimizer) engine.setOptimizerState(optimizer);
    this.steps = optimizer?.steps ?? 0;
    this.targets = targets.map((state) => new LabelScale(state));
  }

  /** Like `startFrom`, with nothing remembered. A new optimiser's first steps are large, so it keeps its own if that fits. */
  restartFrom(fitted: FittedNetwork): void {
    const shapesOf = (network?: Network): string =>
      JSON.stringify(network?.weights.map(({ shape }) => shape));
    const fits = shapesOf(this.network) === shapesOf(fitted.network);
    this.startFrom(fitted, fits ? this.engine!.getOptimizerState() : undefined);
    this.forget(0);
  }

  /** Takes the weights of a model that it shares, and keeps its own optimiser, or else starts with that of `seed`. */
  adopt(fitted: FittedNetwork, seed?: Weights): void {
    if (seed) this.revert(seed);
    if (!this.engine) return this.startFrom(fitted);
    const [inputs, outputs] = this.blueprint ? endsOf(fitted.network) : [0, 0];
    if (inputs > this.engine.inputSizes[0] || outputs > this.engine.outputSize)
      this.grow(
        this.engine,
        layOut(
          this.blueprint!,
          this.task,
          Math.max(inputs, this.engine.inputSizes[0]),
          Math.max(outputs, this.engine.outputSize),
        ),
      );
    this.engine.setWeights(valuesIn(fitted.network, this.network!));
    this.targets = fitted.targets.map((state) => new LabelScale(state));
  }

  /** Forgets all but the latest rows that it has for replay. */
  forget(keep: number): void {
    this.replay.keep(keep);
  }

  scaleRate(scale: number): void {
    this.rateScale = scale;
    this.engine?.setLearningRate(scale * this.settings.optimizer.learningRate);
  }

  dispose(): void {
    this.engine?.dispose();
  }

  private withReplay(fresh: readonly Example[]): Example[] {
    const examples = [...fresh];
    this.replay.sample(this.settings.replay, this.random, examples);
    for (const example of fresh) if (!this.isOutlier(example)) this.replay.add(example);
    return examples;
  }

  /** A replayed row is asked again, since its label may have turned out to be a sentinel. */
  private isOutlier({ target }: Example): boolean {
    for (let i = 0; i < this.targets.length; i++)
      if (this.targets[i].isOutlier(target[i])) return true;
    return false;
  }

  /** Whether classes are learned by a loss that wants a target for each of several outputs. */
  private get isOneHot(): boolean {
    const { loss = 'sparseCrossEntropy' } = this.settings;
    return (
      this.task === 'classification' && loss !== 'sparseCrossEntropy' && this.engine!.outputSize > 1
    );
  }

  private oneHot(examples: readonly Example[], width: number): Float32Array {
    const values = new Float32Array(examples.length * width);
    examples.forEach(({ target }, row) => (values[row * width + target[0]] = 1));
    return values;
  }

  private targetsOf(examples: readonly Example[]): Float32Array {
    if (this.isOneHot) return this.oneHot(examples, this.engine!.outputSize);
    const width = examples[0].target.length;
    if (this.targetValues.length !== examples.length * width)
      this.targetValues = new Float32Array(examples.length * width);
    for (let i = 0; i < width; i++) {
      const scale = this.targets.at(i);
      for (let row = 0; row < examples.length; row++) {
        const value = examples[row].target[i];
        this.targetValues[row * width + i] = scale ? scale.standardize(value) : value;
      }
    }
    return this.targetValues;
  }

  private weightsOf(examples: readonly Example[], input: Input): Float32Array | undefined {
    const { normalized } = this.settings.optimizer;
    this.heaviest = 1;
    if (!normalized && examples.every((each) => each.weight === undefined && !this.isOutlier(each)))
      return undefined;
    if (this.rowWeights.length < examples.length)
      this.rowWeights = new Float32Array(examples.length);
    // The inverse of the loss's greatest curvature.
    const gain = this.task === 'regression' ? 1 / 2 : 4;
    examples.forEach((example, row) => {
      const weight = this.isOutlier(example) ? 0 : (example.weight ?? 1);
      this.rowWeights[row] = normalized
        ? (Math.min(weight, 2) * gain) / (1 + squaredLength(input, row))
        : weight;
      this.heaviest = Math.max(this.heaviest, this.rowWeights[row]);
    });
    return this.rowWeights;
  }

  /** The engine, after building or growing a blueprint's network to hold these features and outputs. */
  private engineFor(
    features: readonly Input[],
    examples: readonly Example[],
    classes: number,
  ): Engine {
    const { engine, blueprint } = this;
    const input = features[0];
    const outputs =
      this.task === 'regression' ? examples[0].target.length : classes > 2 ? classes : 1;
    if (!blueprint) return engine ?? this.load(this.settings.model as Network);
    const sparse = input.kind === 'sparse';
    if (engine && outputs <= engine.outputSize && (!sparse || input.size <= engine.inputSizes[0]))
      return engine;

    const least = Math.max(input.size, engine?.inputSizes[0] ?? LEAST_SPARSE_INPUTS);
    const inputs = sparse ? 2 ** Math.ceil(Math.log2(least)) : input.size;
    if (inputs * (blueprint.hidden[0] ?? outputs) > MAX_WEIGHTS) {
      throw new InputError(
        `With ${inputs} inputs, the first layer of ${blueprint.toString()} would have more than ${MAX_WEIGHTS} weights, which is the limit. Hash the features into fewer, or narrow the layer.`,
      );
    }
    const network = layOut(blueprint, this.task, inputs, outputs);
    if (engine) return this.grow(engine, network);
    const inUse = sparse
      ? input.indices.subarray(0, input.offsets.at(-1))
      : new Array(inputs).keys();
    initialize(network, [...new Set(inUse)], this.random);
    return this.load(network);
  }

  private grow(engine: Engine, network: Network): Engine {
    const before = this.network!.weights;
    const copy = (values: Float32Array, i: number): Float32Array =>
      enlarge(values, before[i].shape, network.weights[i].shape, engine.outputSize === 1);
    engine.getWeights().forEach((values, i) => network.weights[i].values.set(copy(values, i)));
    const { steps, slots } = engine.getOptimizerState();
    const optimizer = {
      steps,
      slots: slots.map((ofWeight, i) => ofWeight.map((values) => copy(values, i))),
    };
    const grown = this.load(network);
    grown.setOptimizerState(optimizer);
    return grown;
  }

  private load(network: Network): Engine {
    this.engine?.dispose();
    this.network = network;
    this.engine = this.engines.create(network, this.task);
    this.scaleRate(this.rateScale);
    return this.engine;
  }
}
