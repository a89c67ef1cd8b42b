import type { Network } from '../engines/engine.js';
import { type LayerJson, layerOf, readTopology, sizeOf } from '../engines/topology.js';

/** How a network ends. `single` is one unit, whatever its activation. */
export type Head = 'single' | 'softmax' | 'logSoftmax' | 'linear' | 'other';

const HEADS = new Map<unknown, Head>([
  ['softmax', 'softmax'],
  ['log_softmax', 'logSoftmax'],
  ['linear', 'linear'],
]);

export function headOf({ topology }: Network): Head {
  const graph = readTopology(topology);
  const last = layerOf(graph, graph.output);
  const { class_name: kind, config } = last.json;
  if (kind === 'Softmax') return 'softmax';
  const source = kind === 'Activation' ? layerOf(graph, last.inputs[0]).json : last.json;
  if (source.class_name === 'Dense' && source.config.units === 1) return 'single';
  return kind === 'Dense' || kind === 'Activation'
    ? (HEADS.get(config.activation) ?? 'other')
    : 'other';
}

/** Whether a network ends in probabilities or their logarithms. */
export function predictsClasses({ topology }: Network): boolean {
  const graph = readTopology(topology);
  const { class_name: kind, config } = layerOf(graph, graph.output).json;
  return (
    kind === 'Softmax' ||
    ['sigmoid', 'softmax', 'log_softmax'].includes(config.activation as string)
  );
}

/**
 * The same weights, ending in a softmax. Cross-entropy on that is the negative log-likelihood of a
 * log-softmax and the cross-entropy of raw scores alike, so the engines need only the one loss.
 */
export function withSoftmax(network: Network): Network {
  const topology = structuredClone(network.topology) as {
    config: { layers: LayerJson[]; output_layers?: unknown[][] };
  };
  const graph = readTopology(topology);
  const head = headOf(network);
  if (head === 'linear' || head === 'logSoftmax') {
    layerOf(graph, graph.output).json.config.activation = 'softmax';
    return { ...network, topology };
  }
  const name = `${graph.output}_softmax`;
  const { layers, output_layers: outputs } = topology.config;
  const inbound = outputs && {
    name,
    inbound_nodes: [[[graph.output, ...outputs[0].slice(1), {}] as [string, ...unknown[]]]],
  };
  layers.push({ class_name: 'Activation', config: { name, activation: 'softmax' }, ...inbound });
  if (outputs) outputs[0] = [name, 0, 0];
  return { ...network, topology };
}

/** The shape of one row of each input. A length that is not fixed is NaN. */
export function inputShapesOf({ topology }: Network): number[][] {
  const graph = readTopology(topology);
  return graph.inputs.map((name) => {
    const shape = (layerOf(graph, name).json.config.batch_input_shape ?? [null, null]) as (
      number | null
    )[];
    return shape.slice(1).map((length) => length ?? NaN);
  });
}

/** The numbers that each of `count` feature columns must have: one for each input, or one for all. */
export function columnSizesOf(network: Network, count: number): number[] {
  const sizes = inputShapesOf(network).map(sizeOf);
  return count === sizes.length ? sizes : [sizes.reduce((a, b) => a + b)];
}
