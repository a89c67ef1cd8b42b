import { checkInputs, requireTraining } from '../engines/checks.js';
import type { Engine, EngineSetup, Input, Network } from '../engines/engine.js';
import { layerOf, readTopology } from '../engines/topology.js';

const KIND = 'RandomForest';

/**
 * A node is three numbers, and the third is where its two children are. A range has its feature and
 * its threshold. A leaf has `LEAF` and where its outputs are among the tree's values. A set of
 * categories has `LEAF - 1 - feature`, and where their count is, followed by 1 for each that goes left.
 */
export const NODE_SIZE = 3;
export const LEAF = -1;

export interface Forest {
  readonly features: number;
  readonly outputs: number;
  readonly importances: readonly (readonly [feature: number, share: number])[];
}

/** A forest is stored as a network of one layer, with two weights for each tree, so that it is saved and served like any. */
export function forestNetwork(
  forest: Forest,
  trees: readonly Record<'nodes' | 'values', readonly number[]>[],
): Network {
  const layer = {
    class_name: KIND,
    config: { name: 'forest', batch_input_shape: [null, forest.features], forest },
  };
  return {
    topology: { class_name: 'Sequential', config: { layers: [layer] } },
    weights: trees.flatMap((tree, i) =>
      (['nodes', 'values'] as const).map((part) => ({
        name: `tree${i}/${part}`,
        shape: [tree[part].length],
        values: Float32Array.from(tree[part]),
      })),
    ),
  };
}

/** Undefined for any other network. */
export function forestOf({ topology }: Network): Forest | undefined {
  const graph = readTopology(topology);
  const { class_name: kind, config } = layerOf(graph, graph.output).json;
  return kind === KIND ? (config.forest as Forest) : undefined;
}

export const NOT_A_NETWORK =
  'A random forest is no neural network: it cannot go on learning, nor be a layer. Fit a new one with RandomForest.';

/** Predicts the mean of the trees. */
export class ForestEngine implements Engine {
  readonly name = 'forest';
  readonly stepsPredict = false;
  readonly inputSizes: readonly number[];
  readonly outputSize: number;
  private weights: readonly Float32Array[];

  constructor(private readonly setup: EngineSetup) {
    const { features, outputs } = forestOf(setup.network)!;
    [this.inputSizes, this.outputSize] = [[features], outputs];
    this.weights = setup.network.weights.map(({ values }) => values);
  }

  predict(inputs: readonly Input[], start: number, end: number): Float32Array {
    checkInputs(inputs, end, this.inputSizes, this.setup.sparse);
    const [[input], { outputSize, weights }] = [inputs, this];
    const [sums, features] = [
      new Float64Array((end - start) * outputSize),
      new Float32Array(this.inputSizes[0]),
    ];
    for (let row = start; row < end; row++) {
      if (input.kind === 'vector')
        for (let i = 0; i < input.size; i++) features[i] = input.values[row * input.size + i];
      else
        for (let i = input.offsets[row]; i < input.offsets[row + 1]; i++)
          features[input.indices[i]] += input.values[i];
      for (let tree = 0; tree < weights.length; tree += 2) {
        const values = weights[tree + 1];
        const leaf = leafOf(weights[tree], values, features);
        for (let i = 0; i < outputSize; i++)
          sums[(row - start) * outputSize + i] += values[leaf + i];
      }
      if (input.kind === 'sparse')
        for (let i = input.offsets[row]; i < input.offsets[row + 1]; i++)
          features[input.indices[i]] = 0;
    }
    return Float32Array.from(sums.map((sum) => sum / (weights.length / 2)));
  }

  getWeights(): Float32Array[] {
    return this.weights.map((values) => values.slice());
  }

  setWeights(weights: readonly Float32Array[]): void {
    this.weights = weights;
  }

  readonly step = onlyPredicts;
  readonly setLearningRate = onlyPredicts;
  readonly getOptimizerState = onlyPredicts;
  readonly setOptimizerState = onlyPredicts;

  dispose(): void {
    this.weights = [];
  }
}

function onlyPredicts(): never {
  return requireTraining<never>(undefined);
}

/** A category that the node has not seen goes right. */
function leafOf(nodes: Float32Array, values: Float32Array, features: Float32Array): number {
  let at = 0;
  for (let kind = nodes[0]; kind !== LEAF; kind = nodes[at]) {
    const [value, test] = [features[kind >= 0 ? kind : LEAF - 1 - kind], nodes[at + 1]];
    const left =
      kind >= 0
        ? value <= test
        : value >= 0 && value < values[test] && values[test + 1 + value] === 1;
    at = nodes[at + 2] + (left ? 0 : NODE_SIZE);
  }
  return nodes[at + 1];
}
