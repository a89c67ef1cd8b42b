import { UsageError } from '../../../errors.js';

/** The class of the layer that runs an imported graph. Its `units` are the numbers in a row of its outputs. */
export const GRAPH_LAYER = 'FreshetGraph';

/** A layer as TensorFlow.js writes it, with keys and values in snake case. */
export interface LayerJson {
  class_name: string;
  config: Record<string, unknown>;
  /** In a functional model: for each use of the layer, where its inputs come from. */
  inbound_nodes?: Reference[][];
}

type Reference = [layer: string, ...rest: unknown[]];

interface ModelJson {
  class_name?: string;
  config?: { layers?: LayerJson[]; input_layers?: Reference[]; output_layers?: Reference[] };
}

export interface Layer {
  readonly name: string;
  /** Part of the topology that was read, not a copy. */
  readonly json: LayerJson;
  /** Names of the layers that feed it. */
  readonly inputs: readonly string[];
  /** Whether the model uses it more than once. */
  readonly shared: boolean;
}

/** Sequential and functional models in one form, in which every input is an `InputLayer`. */
export interface LayerGraph {
  readonly layers: ReadonlyMap<string, Layer>;
  readonly inputs: readonly string[];
  readonly output: string;
}

export function readTopology(topology: object): LayerGraph {
  const { class_name: kind, config } = topology as ModelJson;
  if (!config?.layers?.length) {
    throw new UsageError(
      'The model has no layers. Pass a TensorFlow.js model made with tf.sequential or tf.model.',
    );
  }
  if (kind === 'Sequential') return chain(config.layers);

  const outputs = namesOf(config.output_layers ?? []);
  if (outputs.length !== 1) {
    throw new UsageError(
      `The model has ${outputs.length} outputs, but an engine runs one. Concatenate them.`,
    );
  }
  const layers = config.layers.map((json) => {
    const uses = json.inbound_nodes ?? [];
    return { name: nameOf(json), json, inputs: namesOf(uses.flat()), shared: uses.length > 1 };
  });
  return { layers: byName(layers), inputs: namesOf(config.input_layers ?? []), output: outputs[0] };
}

/** The layer of a name that the graph itself gave. */
export function layerOf(graph: LayerGraph, name: string): Layer {
  const layer = graph.layers.get(name);
  if (layer) return layer;
  throw new UsageError(`The model refers to a layer "${name}" that it lacks. Save it again.`);
}

/** The shape of one row of an input layer. A length that is not fixed is NaN. */
export function rowShapeOf({ json }: Layer): number[] {
  const shape = (json.config.batch_input_shape ?? [null, null]) as (number | null)[];
  return shape.slice(1).map((length) => length ?? NaN);
}

function chain(listed: readonly LayerJson[]): LayerGraph {
  const [first] = listed;
  const nested = 'layers' in first.config ? readTopology(first) : undefined;
  const { batch_input_shape, dtype } = (nested ? layerOf(nested, nested.inputs[0]).json : first)
    .config;
  const implied = {
    class_name: 'InputLayer',
    config: { name: `${nameOf(first)}/input`, batch_input_shape, dtype },
  };
  const all = first.class_name === 'InputLayer' ? listed : [implied, ...listed];
  const names = all.map(nameOf);
  const layers = all.map((json, i) => ({
    name: names[i],
    json,
    inputs: i === 0 ? [] : [names[i - 1]],
    shared: false,
  }));
  return { layers: byName(layers), inputs: [names[0]], output: names[names.length - 1] };
}

function nameOf(json: LayerJson): string {
  return json.config.name as string;
}

function namesOf(references: readonly Reference[]): string[] {
  return references.map(([name]) => name);
}

function byName(layers: readonly Layer[]): Map<string, Layer> {
  return new Map(layers.map((layer) => [layer.name, layer]));
}

/** The numbers in a tensor of this shape. */
export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((product, length) => product * length, 1);
}
