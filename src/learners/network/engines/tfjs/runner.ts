import * as tf from '@tensorflow/tfjs';
import { UsageError } from '../../../../errors.js';
import { checkSetup } from '../checks.js';
import type { EngineSetup, Input } from '../engine.js';
import { layerOf, readTopology, rowShapeOf, sizeOf, type LayerGraph } from '../topology.js';
import { GraphLayer } from '../graphs/layer.js';
import { buildModel, type LayerWeight, valuesOf } from './build-model.js';
import { denseTensor, entriesOf, type Entries } from './feed.js';
import { HostTable } from './host-table.js';
import { layersIn, mendLayer, softmaxAxes, softmaxOver } from './mend-layers.js';

/** An imported embedding of so many rows gets sparse updates. A smaller one trains just as in its framework. */
const LARGE_TABLE = 10_000;

/** A model's last activation, where it gives probabilities. */
export type Head = 'sigmoid' | 'softmax';

export interface Pass {
  /** One row of the model's flattened output for each row. */
  readonly outputs: tf.Tensor2D;
  /** What the head was applied to. Without a head, the outputs. */
  readonly logits: tf.Tensor2D;
}

/**
 * The forward pass of a private copy of a model, changed in four ways: the head is applied
 * outside it, so that losses see logits; a dense layer reads a sparse input's entries directly;
 * an embedding gives zeros for an id outside its range; and layers that cannot train are mended.
 */
export class Runner {
  readonly model: tf.LayersModel;
  readonly weights: readonly LayerWeight[];
  readonly inputSizes: readonly number[];
  readonly outputSize: number;
  /** For each lazily updated weight, the rows that the latest pass read. */
  readonly usedRows = new Map<LayerWeight, Int32Array[]>();
  /** The weights that are held outside the model, whose own variables are then stale. */
  readonly tables = new Map<LayerWeight, HostTable>();
  /** For each input, whether any layer reads it as a tensor. */
  private readonly fed: readonly boolean[];
  private readonly head?: Head;
  /** Those along which a softmax head makes its distributions. */
  private readonly headAxes: number[];
  private entries: (Entries | undefined)[] = [];

  constructor(setup: EngineSetup) {
    const topology = structuredClone(setup.network.topology);
    const graph = readTopology(topology);
    checkSetup(setup, graph.inputs.length);
    this.inputSizes = graph.inputs.map((name) => inputSizeOf(graph, name));
    const { head, axis } = detachHead(graph) ?? {};
    this.head = head;
    removeRandomness(topology);
    ({ model: this.model, weights: this.weights } = buildModel({ ...setup.network, topology }));

    const outputShape = this.model.outputs[0].shape.slice(1) as number[];
    this.outputSize = sizeOf(outputShape);
    this.fed = graph.inputs.map((name, i) => !setup.sparse[i] || this.readSparsely(graph, name, i));
    try {
      this.headAxes = head === 'softmax' ? softmaxAxes(axis, outputShape.length + 1) : [];
      for (const layer of new Set(layersIn(this.model))) {
        if (layer.getClassName() === 'Embedding') this.guardEmbedding(layer, setup);
        else if (layer instanceof GraphLayer) this.holdTables(layer, setup);
        else mendLayer(layer);
      }
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  dispose(): void {
    for (const table of this.tables.values()) table.dispose();
    this.model.dispose();
  }

  /** The values that one row takes up in input tensors. */
  get fedSize(): number {
    return this.inputSizes.reduce((sum, size, i) => sum + (this.fed[i] ? size : 0), 0);
  }

  /** The head, unless it makes several distributions of a row, which no loss takes as logits. */
  get wholeRowHead(): Head | undefined {
    const { shape } = this.model.outputs[0];
    const classes = sizeOf(this.headAxes.map((axis) => shape[axis]!));
    return this.head === 'softmax' && classes !== this.outputSize ? undefined : this.head;
  }

  /** Call it inside `tf.tidy`. */
  run(inputs: readonly Input[], start: number, end: number, training: boolean): Pass {
    this.usedRows.clear();
    this.entries = inputs.map((input, i) =>
      input.kind === 'sparse' ? entriesOf(input, start, end, this.inputSizes[i]) : undefined,
    );
    const feeds = this.model.inputs.map((symbol, i) => {
      // An input that is only read through its entries is fed no rows, which cost nothing.
      const last = this.fed[i] ? end : start;
      return denseTensor(inputs[i], start, last, symbol.shape.slice(1) as number[], symbol.dtype);
    });
    const [raw] = [this.model.call(feeds, { training })].flat();
    const flatten = (tensor: tf.Tensor): tf.Tensor2D =>
      tensor.rank === 2 ? (tensor as tf.Tensor2D) : tf.reshape(tensor, [-1, this.outputSize]);
    const logits = flatten(raw);
    if (!this.head) return { logits, outputs: logits };
    const outputs = this.head === 'softmax' ? softmaxOver(raw, this.headAxes) : tf.sigmoid(raw);
    return { logits, outputs: flatten(outputs) };
  }

  private markUsed(weight: LayerWeight, rows: Int32Array): void {
    this.usedRows.set(weight, [...(this.usedRows.get(weight) ?? []), rows]);
  }

  /** Makes dense layers read an input's entries. Returns whether other layers read it too. */
  private readSparsely(graph: LayerGraph, input: string, position: number): boolean {
    const readers = [...graph.layers.values()].filter(({ inputs }) => inputs.includes(input));
    const flat = this.model.inputs[position].shape.length === 2;
    const dense = readers.filter(
      ({ json, shared }) => flat && !shared && json.class_name === 'Dense',
    );
    for (const { name } of dense) {
      const layer = this.model.getLayer(name);
      const [kernel, bias] = layer.weights as [LayerWeight, LayerWeight?];
      const activation = tf.layers.activation({
        activation: layer.getConfig().activation as 'linear',
      });
      layer.call = () => {
        const { rows, rowOf, indices, values } = this.entries[position] as Entries;
        this.markUsed(kernel, indices);
        const sums = weightedSums(kernel.read(), indices, values, rowOf, rows);
        return activation.call(bias ? tf.add(sums, bias.read()) : sums, {});
      };
    }
    return readers.length === 0 || dense.length < readers.length;
  }

  /** Takes an embedding out of the model, if it is large and is to be trained. */
  private hold(weight: LayerWeight, { training }: EngineSetup): HostTable | undefined {
    const [height, width] = weight.read().shape;
    if (!training || training.optimizer.kind === 'lbfgs' || height < LARGE_TABLE) return undefined;
    if (!this.model.trainableWeights.includes(weight)) return undefined;
    const table = new HostTable(valuesOf(weight.read()), width);
    this.tables.set(weight, table);
    return table;
  }

  private holdTables(layer: GraphLayer, setup: EngineSetup): void {
    const byName = new Map(
      layer.embeddings.map(([name, weight]) => [name, this.hold(weight, setup)]),
    );
    layer.lookUp = (name, rows) => byName.get(name)?.lookUp(rows);
  }

  private guardEmbedding(layer: tf.layers.Layer, setup: EngineSetup): void {
    const [table] = layer.weights;
    const [height, width] = table.read().shape;
    // A penalty or a constraint reads the whole table.
    const { embeddingsRegularizer, embeddingsConstraint } = layer.getConfig();
    const held =
      (embeddingsRegularizer ?? embeddingsConstraint) ? undefined : this.hold(table, setup);
    layer.call = (input) => {
      const [ids] = [input].flat();
      const all = ids.dataSync();
      const places = Int32Array.from(all.keys()).filter((i) => all[i] >= 0 && all[i] < height);
      const rows = places.map((i) => all[i]);
      this.markUsed(table, rows);
      const ones = new Float32Array(rows.length).fill(1);
      const found =
        held?.lookUp(Array.from(all, (id) => (id >= 0 ? Math.trunc(id) : -1))) ??
        weightedSums(table.read(), rows, ones, places, all.length);
      return tf.reshape(found, [...ids.shape, width]);
    };
  }
}

/**
 * A dropout layer with a seed of its own would draw the same mask at every step. Initial weights
 * are overwritten at once, and a recurrent layer's orthogonal ones take seconds to draw.
 */
function removeRandomness(json: unknown): void {
  if (typeof json !== 'object' || json === null) return;
  const config = json as Record<string, unknown>;
  delete config.seed;
  if (config.recurrent_initializer) config.recurrent_initializer = 'zeros';
  Object.values(config).forEach(removeRandomness);
}

/** For each of `count` segments, the sum of its rows of a table, each times its factor. */
function weightedSums(
  table: tf.Tensor,
  rows: Int32Array,
  factors: Float32Array,
  segments: Int32Array,
  count: number,
): tf.Tensor {
  // Kernels mishandle empty tensors, so one entry goes to segment -1, which is discarded.
  if (rows.length === 0) {
    return weightedSums(table, Int32Array.of(0), Float32Array.of(0), Int32Array.of(-1), count);
  }
  const gathered = tf.gather(table, tf.tensor1d(rows, 'int32'));
  const terms = tf.mul(gathered, tf.tensor2d(factors, [factors.length, 1]));
  return tf.unsortedSegmentSum(terms, tf.tensor1d(segments, 'int32'), count);
}

function inputSizeOf(graph: LayerGraph, name: string): number {
  const size = sizeOf(rowShapeOf(layerOf(graph, name)));
  if (!Number.isNaN(size)) return size;
  throw new UsageError(
    `The model's input "${name}" has no fixed size. Give it a full inputShape or an inputLength.`,
  );
}

/** Takes a final sigmoid or softmax out of the topology that the graph was read from. */
function detachHead(graph: LayerGraph): { head: Head; axis?: unknown } | undefined {
  let layer = layerOf(graph, graph.output);
  let reshaped = false;
  while (['Flatten', 'Reshape'].includes(layer.json.class_name) && !layer.shared) {
    layer = layerOf(graph, layer.inputs[0]);
    reshaped = true;
  }
  const { json } = layer;
  if (layer.shared || !['Dense', 'Activation', 'Softmax'].includes(json.class_name))
    return undefined;
  const head = json.class_name === 'Softmax' ? 'softmax' : json.config.activation;
  // A reshape changes which numbers a softmax normalises together.
  if (head !== 'sigmoid' && (head !== 'softmax' || reshaped)) return undefined;
  const axis = json.class_name === 'Softmax' ? json.config.axis : undefined;
  if (json.class_name === 'Softmax') json.class_name = 'Activation';
  json.config.activation = 'linear';
  return { head, axis };
}
