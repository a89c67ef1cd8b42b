import type { Input } from '../../batch/column.js';
import type { Engine, Network, OptimizerState } from './engines/engine.js';
import { InputError } from '../../errors.js';
import type { Task } from '../../stats/report.js';
import type { Random } from '../../util/random.js';
import type { Engines } from './open-engine.js';
import { firstRowBeyond } from './inputs.js';
import type { NetworkSettings } from './settings.js';
import { endsOf, enlarge, initialize, layOut, NetworkSpec, valuesIn } from './spec.js';

/** The narrowest sparse input of a spec, and the most weights that its first layer may have. */
const LEAST_SPARSE_INPUTS = 64;
const MAX_WEIGHTS = 2 ** 25;

/** A network with the state of its optimiser. */
export interface Weights {
  readonly network: Network;
  readonly optimizer: OptimizerState;
}

/** The engine that holds a learning network's weights. There is none until it is built, and a spec's is replaced as it grows. */
export class LiveNetwork {
  engine?: Engine;
  /** Whether it is built from a spec. */
  readonly grows: boolean;
  private readonly spec?: NetworkSpec;
  /** The engine's topology and shapes. The current weights are in the engine. */
  private shapes?: Network;
  private rateScale = 1;

  constructor(
    private readonly settings: NetworkSettings,
    private readonly task: Task,
    private readonly engines: Engines,
  ) {
    this.spec = settings.model instanceof NetworkSpec ? settings.model : undefined;
    this.grows = this.spec !== undefined;
  }

  /** The first of some rows that it must be built or grown for, or else `end`. */
  firstMisfit(input: Input, start: number, end: number, outputs: number): number {
    const { engine, spec } = this;
    if (!engine || (spec && outputs > engine.outputSize)) return start;
    return spec && input.kind === 'sparse'
      ? firstRowBeyond(input, start, end, engine.inputSizes[0])
      : end;
  }

  /** Builds the network, or grows it, to take these rows and give so many outputs. */
  fit(input: Input, start: number, end: number, outputs: number, random: Random): void {
    const { engine, spec } = this;
    if (!spec) return this.load(this.settings.model as Network);
    const used =
      input.kind === 'sparse'
        ? [...new Set(input.indices.subarray(input.offsets[start], input.offsets[end]))]
        : [...new Array(input.size).keys()];
    const least = used.reduce(
      (most, index) => Math.max(most, index + 1),
      engine?.inputSizes[0] ?? LEAST_SPARSE_INPUTS,
    );
    const inputs = input.kind === 'sparse' ? 2 ** Math.ceil(Math.log2(least)) : input.size;
    if (inputs * (spec.hidden[0] ?? outputs) > MAX_WEIGHTS) {
      throw new InputError(
        `With ${inputs} inputs, the first layer of ${spec.toString()} would have more than ${MAX_WEIGHTS} weights, which is the limit. Hash the features into fewer, or narrow the layer.`,
      );
    }
    if (engine) return this.grow(engine, inputs, outputs);
    const network = layOut(spec, this.task, inputs, outputs);
    initialize(network, used, random);
    this.load(network);
  }

  /** A copy. It must have been built. */
  network(): Network {
    const values = this.engine!.getWeights();
    const { topology, weights } = this.shapes!;
    return {
      topology,
      weights: weights.map(({ name, shape }, i) => ({ name, shape, values: values[i] })),
    };
  }

  weights(): Weights {
    return { network: this.network(), optimizer: this.engine!.getOptimizerState() };
  }

  /** Without a state, the optimiser starts afresh. */
  load(network: Network, optimizer?: OptimizerState): void {
    this.engine?.dispose();
    this.shapes = network;
    this.engine = this.engines.create(network);
    this.scaleRate(this.rateScale);
    if (optimizer) this.engine.setOptimizerState(optimizer);
  }

  /** A new optimiser's first steps are large, so it keeps its own if that fits the network. */
  replace(network: Network): void {
    const shapesOf = (each?: Network): string =>
      JSON.stringify(each?.weights.map(({ shape }) => shape));
    const fits = shapesOf(this.shapes) === shapesOf(network);
    this.load(network, fits ? this.engine!.getOptimizerState() : undefined);
  }

  /** Takes the weights of a network that may be larger or smaller, and keeps its optimiser. */
  adopt(network: Network): void {
    const { engine } = this;
    if (!engine) return this.load(network);
    const [inputs, outputs] = this.spec ? endsOf(network) : [0, 0];
    if (inputs > engine.inputSizes[0] || outputs > engine.outputSize)
      this.grow(engine, inputs, outputs);
    this.engine!.setWeights(valuesIn(network, this.shapes!));
  }

  scaleRate(scale: number): void {
    this.rateScale = scale;
    this.engine?.setLearningRate(scale * this.settings.optimizer.learningRate);
  }

  dispose(): void {
    this.engine?.dispose();
    this.engine = this.shapes = undefined;
  }

  private grow(engine: Engine, inputs: number, outputs: number): void {
    const before = this.shapes!.weights;
    const network = layOut(
      this.spec!,
      this.task,
      Math.max(inputs, engine.inputSizes[0]),
      Math.max(outputs, engine.outputSize),
    );
    const copy = (values: Float32Array, i: number): Float32Array =>
      enlarge(values, before[i].shape, network.weights[i].shape, engine.outputSize === 1);
    engine.getWeights().forEach((values, i) => network.weights[i].values.set(copy(values, i)));
    const { steps, slots } = engine.getOptimizerState();
    this.load(network, {
      steps,
      slots: slots.map((own, i) => own.map((values) => copy(values, i))),
    });
  }
}

export function hasFiniteWeights({ weights }: Network): boolean {
  return weights.every(({ values }) => {
    // Four at a time, since each addition to the sum waits for the one before.
    let sum = 0;
    let i = 0;
    for (; i + 3 < values.length; i += 4)
      sum += values[i] + values[i + 1] + (values[i + 2] + values[i + 3]);
    for (; i < values.length; i++) sum += values[i];
    return Number.isFinite(sum);
  });
}
