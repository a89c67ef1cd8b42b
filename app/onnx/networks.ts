// A network as ONNX, by way of the fused engine's graph of it.
import { Activation } from '../../src/kernels/codes.js';
import {
  graphOf,
  type Node,
  whyUnsupported,
} from '../../src/learners/network/engines/fused/graph.js';
import { withProbabilities } from '../../src/learners/network/heads.js';
import type { FittedNetwork } from '../../src/learners/network/model.js';
import { sparseInputs } from '../../src/learners/network/open-engine.js';
import { scaleOf } from '../../src/learners/network/predictions.js';
import type { ModelState } from '../../src/learning/model-state.js';
import type { Features } from './features.js';
import { type OnnxGraph, refuse } from './graph.js';

/** One candidate's floats, of shape [rows, width]: the probability of each class, or a regression's values. */
export interface Prediction {
  readonly values: string;
  readonly width: number;
}

type Activate = (graph: OnnxGraph, x: string, parameter: number) => string;

const plain =
  (op: string): Activate =>
  (graph, x) =>
    graph.node(op, [x]);

const ACTIVATIONS: Record<Activation, Activate> = {
  [Activation.Relu]: plain('Relu'),
  [Activation.CappedRelu]: (graph, x, most) =>
    graph.with('Min', graph.node('Relu', [x]), 'float', most),
  [Activation.LeakyRelu]: (graph, x, f) => graph.node('LeakyRelu', [x], { alpha: { f } }),
  [Activation.Elu]: plain('Elu'),
  [Activation.Selu]: plain('Selu'),
  [Activation.Sigmoid]: plain('Sigmoid'),
  [Activation.HardSigmoid]: plain('HardSigmoid'),
  [Activation.Tanh]: plain('Tanh'),
  [Activation.Softplus]: plain('Softplus'),
  [Activation.Softsign]: plain('Softsign'),
  [Activation.Swish]: (graph, x) => graph.node('Mul', [x, graph.node('Sigmoid', [x])]),
  [Activation.Mish]: plain('Mish'),
};

export function networkIn(
  graph: OnnxGraph,
  features: readonly Features[],
  { network, logits, targets, grows }: FittedNetwork,
  { layout, classes }: ModelState,
): Prediction {
  const setup = {
    network: logits ? withProbabilities(network) : network,
    sparse: sparseInputs(layout),
  };
  const obstacle = whyUnsupported(setup);
  if (obstacle !== undefined)
    refuse(
      `A network with ${obstacle}`,
      'Export it without --format, and take its weights to the framework that it came from',
    );
  const { inputs, output } = graphOf(setup);
  const weights = ({ index }: { index: number }): Float32Array => network.weights[index].values;
  const made = new Map<Node, string>();
  const valueOf = (node: Node): string => made.get(node) ?? made.set(node, lower(node)).get(node)!;

  function lower(node: Node): string {
    const [source] = node.inputs;
    switch (node.kind) {
      case 'input': {
        const position = inputs.indexOf(node);
        const places = Array.from({ length: node.size }, (_, i) => i);
        if (features.length === inputs.length) return features[position].at(places);
        // One column holds all the inputs in turn.
        const start = inputs.slice(0, position).reduce((sum, { size }) => sum + size, 0);
        return features[0].at(places.map((place) => start + place));
      }
      case 'dense': {
        const { kernel, bias, size } = node;
        const product =
          source.kind === 'input' && features.length === inputs.length
            ? features[inputs.indexOf(source)].times(weights(kernel), size)
            : graph.node('MatMul', [
                valueOf(source),
                graph.constant('float', weights(kernel), [kernel.height, size]),
              ]);
        return bias
          ? graph.node('Add', [product, graph.constant('float', weights(bias))])
          : product;
      }
      case 'embedding': {
        const { height, width } = node.table;
        const table = graph.constant('float', weights(node.table), [height, width]);
        const rows = graph.node('Gather', [table, graph.cast(valueOf(source), 'int64')]);
        return graph.reshape(rows, [-1, node.size]);
      }
      case 'activation':
        return ACTIVATIONS[node.activation](graph, valueOf(source), node.parameter);
      case 'softmax':
        return graph.node('Softmax', [valueOf(source)]);
      case 'add':
        return graph.node('Sum', node.inputs.map(valueOf));
      case 'concatenate': {
        const { groups } = node;
        const parts = node.inputs.map((part) =>
          graph.reshape(valueOf(part), [-1, groups, part.size / groups]),
        );
        return graph.reshape(graph.node('Concat', parts, { axis: 2 }), [-1, node.size]);
      }
    }
  }

  const values = valueOf(output);
  if (classes) return probabilitiesOf(graph, values, output.size, grows);
  const scale = scaleOf(targets);
  if (scale.length === 0) return { values, width: output.size };
  const deviations = graph.constant(
    'float',
    scale.map(({ deviation }) => deviation),
  );
  const means = graph.constant(
    'float',
    scale.map(({ mean }) => mean),
  );
  return {
    values: graph.node('Add', [graph.node('Mul', [values, deviations]), means]),
    width: output.size,
  };
}

/** As a classifier's outputs are interpreted: one is the second class's, and several are made to add up to 1. */
function probabilitiesOf(
  graph: OnnxGraph,
  outputs: string,
  width: number,
  exact: boolean,
): Prediction {
  if (width === 1) {
    const second = graph.with('Min', graph.node('Relu', [outputs]), 'float', 1);
    const first = graph.node('Sub', [graph.constant('float', [1]), second]);
    return { values: graph.concat([first, second]), width: 2 };
  }
  if (exact) return { values: outputs, width };
  const axis = graph.constant('int64', [1]);
  const least = graph.with('Min', graph.node('ReduceMin', [outputs, axis]), 'float', 0);
  // The tiny term makes a row of zeros even.
  const raised = graph.with('Add', graph.node('Sub', [outputs, least]), 'float', 1e-30);
  return { values: graph.node('Div', [raised, graph.node('ReduceSum', [raised, axis])]), width };
}
