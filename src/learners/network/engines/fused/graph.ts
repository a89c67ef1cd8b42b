import { checkSetup, indexOfWeight } from '../checks.js';
import type { EngineSetup } from '../engine.js';
import { layerOf, readTopology, rowShapeOf, sizeOf, type Layer } from '../topology.js';
import { Activation } from '../../../../kernels/codes.js';

/** A weight as a matrix, and its position in the network. */
export interface Parameter {
  readonly index: number;
  readonly height: number;
  readonly width: number;
  readonly trainable: boolean;
}

/** One operation on flattened rows, and the `size` numbers that it gives for each. */
export type Node = { readonly size: number; readonly inputs: readonly Node[] } & (
  | { readonly kind: 'input'; readonly sparse: boolean; readonly whole: boolean }
  | { readonly kind: 'dense'; readonly kernel: Parameter; readonly bias?: Parameter }
  | { readonly kind: 'embedding'; readonly table: Parameter }
  | { readonly kind: 'activation'; readonly activation: Activation; readonly parameter: number }
  | { readonly kind: 'softmax' | 'add' }
  /** Every input is cut into `groups` equal parts, and the parts are interleaved. */
  | { readonly kind: 'concatenate'; readonly groups: number }
);

export interface Graph {
  readonly inputs: readonly Node[];
  readonly output: Node;
}

/** A node seen in a shape, which leaves out the axis of rows. */
interface Tensor {
  readonly node: Node;
  readonly shape: readonly number[];
}

/** Its message completes "the fused engine does not support ...". */
class Unsupported extends Error {}

const ACTIVATIONS: Partial<Record<string, [Activation, parameter?: number]>> = {
  relu: [Activation.Relu],
  relu6: [Activation.CappedRelu, 6],
  elu: [Activation.Elu],
  selu: [Activation.Selu],
  sigmoid: [Activation.Sigmoid],
  hard_sigmoid: [Activation.HardSigmoid],
  tanh: [Activation.Tanh],
  softplus: [Activation.Softplus],
  softsign: [Activation.Softsign],
  swish: [Activation.Swish],
  mish: [Activation.Mish],
};

/** The options that each layer may set. Any other would be ignored, so it is refused. */
const OPTIONS: Partial<Record<string, readonly string[]>> = {
  InputLayer: ['sparse'],
  Dense: ['units', 'activation', 'use_bias', 'kernel_initializer', 'bias_initializer'],
  Embedding: ['input_dim', 'output_dim', 'input_length', 'embeddings_initializer'],
  Activation: ['activation'],
  ReLU: ['max_value'],
  LeakyReLU: ['alpha'],
  ELU: ['alpha'],
  Softmax: ['axis'],
  Flatten: [],
  Reshape: ['target_shape'],
  Concatenate: ['axis'],
  Add: [],
};
const COMMON_OPTIONS = ['name', 'trainable', 'dtype', 'batch_input_shape'];

/** Ids travel as float32, which holds whole numbers exactly up to here. */
const MOST_IDS = 2 ** 24;

/** What keeps the fused engine from running a setup, if anything does. */
export function whyUnsupported(setup: EngineSetup): string | undefined {
  try {
    graphOf(setup);
    return undefined;
  } catch (error) {
    if (error instanceof Unsupported) return error.message;
    throw error;
  }
}

function checkTraining({ loss, optimizer }: NonNullable<EngineSetup['training']>): void {
  const { kind, weightDecay, clipRange, clipNorm } = optimizer;
  if (typeof loss === 'function') throw new Unsupported('a loss that is a function');
  if (!['sgd', 'adam', 'adagrad'].includes(kind)) throw new Unsupported(`the optimiser ${kind}`);
  if (weightDecay) throw new Unsupported('weight decay');
  if (clipRange ?? clipNorm) throw new Unsupported('gradient clipping');
}

export function graphOf(setup: EngineSetup): Graph {
  if (setup.training) checkTraining(setup.training);
  const topology = readTopology(setup.network.topology);
  checkSetup(setup, topology.inputs.length);
  const tensors = new Map<string, Tensor>();
  const tensorOf = (name: string): Tensor => {
    let tensor = tensors.get(name);
    if (!tensor) {
      const layer = layerOf(topology, name);
      checkOptions(layer);
      const position = topology.inputs.indexOf(name);
      tensor =
        position < 0
          ? lower(layer, layer.inputs.map(tensorOf), setup)
          : input(layer, setup.sparse[position] ?? false);
      tensors.set(name, tensor);
    }
    return tensor;
  };
  const output = tensorOf(topology.output).node;
  if (output.kind === 'input') throw new Unsupported('a model that only passes its input on');
  return { inputs: topology.inputs.map((name) => tensorOf(name).node), output };
}

function refuse(what: string, layer: Layer): never {
  throw new Unsupported(`${what} (layer "${layer.name}")`);
}

function checkOptions(layer: Layer): void {
  const { class_name: kind, config } = layer.json;
  const options = OPTIONS[kind] ?? refuse(`${kind} layers`, layer);
  if (layer.shared) refuse('using a layer twice', layer);
  for (const [key, value] of Object.entries(config)) {
    const known = options.includes(key) || COMMON_OPTIONS.includes(key);
    if (!known && value != null && value !== false) refuse(`the option ${key}`, layer);
  }
}

function input(layer: Layer, sparse: boolean): Tensor {
  const { dtype } = layer.json.config;
  const shape = rowShapeOf(layer);
  if (shape.some(Number.isNaN)) refuse('inputs of unknown size', layer);
  const whole = dtype != null && dtype !== 'float32';
  return { node: { kind: 'input', size: sizeOf(shape), inputs: [], sparse, whole }, shape };
}

function lower(layer: Layer, sources: readonly Tensor[], setup: EngineSetup): Tensor {
  const { class_name: kind, config } = layer.json;
  const [source] = sources;
  const inputs = sources.map(({ node }) => node);
  for (const node of inputs) {
    if (node.kind !== 'input') continue;
    if (node.sparse && kind !== 'Dense') refuse(`a sparse input to ${kind}`, layer);
    if (node.whole && !['Embedding', 'Flatten', 'Reshape'].includes(kind)) {
      refuse(`an integer input to ${kind}`, layer);
    }
  }
  const parameter = (role: string, shape: readonly number[]): Parameter => ({
    index: indexOfWeight(setup.network, `${layer.name}/${role}`, shape),
    height: sizeOf(shape.slice(0, -1)),
    width: shape[shape.length - 1],
    trainable: config.trainable !== false,
  });

  switch (kind) {
    case 'Dense': {
      if (groupsOf(source) > 1) refuse('Dense over a sequence', layer);
      const size = config.units as number;
      const kernel = parameter('kernel', [source.node.size, size]);
      const bias = config.use_bias === false ? undefined : parameter('bias', [size]);
      const node: Node = { kind: 'dense', size, inputs, kernel, bias };
      return named(config.activation, { node, shape: source.shape.with(-1, size) }, layer);
    }
    case 'Embedding': {
      const [ids, width] = [config.input_dim as number, config.output_dim as number];
      if (source.node.kind !== 'input') refuse('ids that other layers compute', layer);
      if (ids > MOST_IDS) refuse(`more than ${MOST_IDS} ids`, layer);
      const table = parameter('embeddings', [ids, width]);
      const node: Node = { kind: 'embedding', size: source.node.size * width, inputs, table };
      return { node, shape: [...source.shape, width] };
    }
    case 'Activation':
      return named(config.activation, source, layer);
    case 'ReLU':
      if (config.max_value == null) return activated(source, Activation.Relu);
      return activated(source, Activation.CappedRelu, config.max_value as number);
    case 'LeakyReLU':
      return activated(source, Activation.LeakyRelu, (config.alpha ?? 0.3) as number);
    case 'ELU':
      if ((config.alpha ?? 1) !== 1) refuse('an alpha other than 1', layer);
      return activated(source, Activation.Elu);
    case 'Softmax':
      checkLastAxis(layer, source);
      return named('softmax', source, layer);
    case 'Flatten':
      return { node: source.node, shape: [source.node.size] };
    case 'Reshape': {
      const target = (config.target_shape as (number | null)[]).map((length) => length ?? -1);
      const rest = source.node.size / Math.abs(sizeOf(target));
      return { node: source.node, shape: target.map((length) => (length < 0 ? rest : length)) };
    }
    case 'Concatenate': {
      checkLastAxis(layer, source);
      const groups = groupsOf(source);
      const size = inputs.reduce((sum, node) => sum + node.size, 0);
      const node: Node = { kind: 'concatenate', size, inputs, groups };
      return { node, shape: source.shape.with(-1, size / groups) };
    }
    case 'Add':
      if (sources.some(({ shape }) => shape.join() !== source.shape.join())) {
        refuse('adding different shapes', layer);
      }
      return { node: { kind: 'add', size: source.node.size, inputs }, shape: source.shape };
    default:
      return refuse(`${kind} inside a model`, layer);
  }
}

/** How many vectors along the last axis make up a row. */
function groupsOf({ shape }: Tensor): number {
  return sizeOf(shape.slice(0, -1));
}

function checkLastAxis(layer: Layer, { shape }: Tensor): void {
  const axis = layer.json.config.axis ?? -1;
  if (axis !== -1 && axis !== shape.length) refuse('an axis other than the last', layer);
}

function named(activation: unknown, source: Tensor, layer: Layer): Tensor {
  const name = (activation ?? 'linear') as string;
  if (name === 'linear') return source;
  if (name !== 'softmax') {
    return activated(source, ...(ACTIVATIONS[name] ?? refuse(`the activation ${name}`, layer)));
  }
  if (groupsOf(source) > 1) refuse('softmax over a sequence', layer);
  const { node, shape } = source;
  return { node: { kind: 'softmax', size: node.size, inputs: [node] }, shape };
}

function activated({ node, shape }: Tensor, activation: Activation, parameter = 0): Tensor {
  const { size } = node;
  return { node: { kind: 'activation', size, inputs: [node], activation, parameter }, shape };
}
