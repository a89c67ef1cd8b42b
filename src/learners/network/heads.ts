import type { Network } from './engines/engine.js';
import {
  GRAPH_LAYER,
  type LayerJson,
  layerOf,
  readTopology,
  rowShapeOf,
  sizeOf,
} from './engines/topology.js';

/** How a network ends. `single` is one unit, whatever its activation. */
export type Head = 'single' | 'softmax' | 'logSoftmax' | 'linear' | 'other';

const HEADS = new Map<unknown, Head>([
  ['softmax', 'softmax'],
  ['log_softmax', 'logSoftmax'],
  ['linear', 'linear'],
]);

export function headOf(network: Network): Head {
  const { class_name: kind } = lastOf(network);
  if (kind === 'Softmax') return 'softmax';
  return outputsOf(network) === 1 ? 'single' : (HEADS.get(activationOf(network)) ?? 'other');
}

/** The numbers in a row of its output, if its last layers say. */
export function outputsOf({ topology }: Network): number | undefined {
  const graph = readTopology(topology);
  const last = layerOf(graph, graph.output);
  const source =
    last.json.class_name === 'Activation' ? layerOf(graph, last.inputs[0]).json : last.json;
  return ['Dense', GRAPH_LAYER].includes(source.class_name)
    ? (source.config.units as number)
    : undefined;
}

/** Its last activation, if its last layer says. */
export function activationOf(network: Network): unknown {
  const { class_name: kind, config } = lastOf(network);
  if (kind === GRAPH_LAYER) return 'linear';
  return kind === 'Dense' || kind === 'Activation' ? config.activation : undefined;
}

function lastOf({ topology }: Network): LayerJson {
  const graph = readTopology(topology);
  return layerOf(graph, graph.output).json;
}

/** Whether a network ends in probabilities or their logarithms. */
export function predictsClasses(network: Network): boolean {
  const { class_name: kind, config } = lastOf(network);
  return (
    kind === 'Softmax' ||
    ['sigmoid', 'softmax', 'log_softmax'].includes(config.activation as string)
  );
}

/**
 * The same weights, ending in a softmax, or a sigmoid for one output. Cross-entropy on that is the negative
 * log-likelihood of a log-softmax and the cross-entropy of raw scores alike, so the engines need only the one loss.
 */
export function withProbabilities(network: Network): Network {
  const topology = structuredClone(network.topology) as {
    config: { layers: LayerJson[]; output_layers?: unknown[][] };
  };
  const graph = readTopology(topology);
  const activation = headOf(network) === 'single' ? 'sigmoid' : 'softmax';
  const { config } = layerOf(graph, graph.output).json;
  if (config.activation === 'linear' || config.activation === 'log_softmax') {
    config.activation = activation;
    return { ...network, topology };
  }
  const name = `${graph.output}_${activation}`;
  const { layers, output_layers: outputs } = topology.config;
  const inbound = outputs && {
    name,
    inbound_nodes: [[[graph.output, ...outputs[0].slice(1), {}] as [string, ...unknown[]]]],
  };
  layers.push({ class_name: 'Activation', config: { name, activation }, ...inbound });
  if (outputs) outputs[0] = [name, 0, 0];
  return { ...network, topology };
}

/** The shape of one row of each input. A length that is not fixed is NaN. */
export function inputShapesOf({ topology }: Network): number[][] {
  const graph = readTopology(topology);
  return graph.inputs.map((name) => rowShapeOf(layerOf(graph, name)));
}

/** The numbers that each of `count` feature columns must have: one for each input, or one for all. */
export function columnSizesOf(network: Network, count: number): number[] {
  const sizes = inputShapesOf(network).map(sizeOf);
  return count === sizes.length ? sizes : [sizes.reduce((a, b) => a + b)];
}
