// Boosted trees and forests as ONNX's tree ensembles.
import type { Boosted } from '../../src/learners/trees/boosted-model.js';
import type { Forest } from '../../src/learners/trees/forest.js';
import { marginOf } from '../../src/learners/trees/objectives.js';
import { LEAF, NODE_SIZE, type Tree } from '../../src/learners/trees/tree.js';
import type { ModelState } from '../../src/learning/model-state.js';
import type { Features } from './features.js';
import type { OnnxGraph } from './graph.js';
import type { Prediction } from './networks.js';

/** A tree, and the output that each number in its leaves adds to. */
type Summand = readonly [tree: Tree, outputs: readonly number[]];

interface Branch {
  readonly tree: number;
  readonly id: number;
  readonly mode: 'LEAF' | 'BRANCH_LEQ' | 'BRANCH_EQ';
  readonly feature?: number;
  readonly test?: number;
  readonly yes?: number;
  readonly no?: number;
}

const upTo = (length: number): number[] => Array.from({ length }, (_, i) => i);

/** Undefined if it has learned nothing. */
export function boostedIn(
  graph: OnnxGraph,
  [features]: readonly Features[],
  { base, trees, trend }: Boosted,
  { classes, latest }: ModelState,
): Prediction | undefined {
  if (base.length === 0) return undefined;
  const width = classes ? Math.max(2, base.length) : base.length;
  const outputs = upTo(base.length).map((margin) => (classes ? marginOf(margin) : margin));
  const start = new Float64Array(width);
  outputs.forEach((output, margin) => (start[output] = base[margin]));
  if (trend) start[outputs[0]] += trend.slope * ((latest?.value ?? NaN) - trend.center || 0);
  const summands = trees.map((tree) => [tree, outputs.slice(0, tree.width)] as const);
  const margins =
    trees.length === 0
      ? graph.repeated('float', start)
      : graph.node('Add', [
          sumOf(graph, features, summands, width),
          graph.constant('float', start),
        ]);
  return { values: classes ? graph.node('Softmax', [margins]) : margins, width };
}

/** Undefined if it has learned nothing. */
export function forestIn(
  graph: OnnxGraph,
  [features]: readonly Features[],
  { trees, outputs: width }: Forest,
): Prediction | undefined {
  if (trees.length === 0) return undefined;
  const summands = trees.map((tree) => [tree, upTo(width)] as const);
  const sum = sumOf(graph, features, summands, width);
  return { values: graph.with('Div', sum, 'float', trees.length), width };
}

function sumOf(
  graph: OnnxGraph,
  features: Features,
  summands: readonly Summand[],
  width: number,
): string {
  const branches = summands.flatMap(([tree], index) => branchesOf(tree, index));
  const places = [...new Set(branches.map(({ feature = 0 }) => feature))];
  const columns = new Map(places.map((place, column) => [place, column]));
  const terms = branches
    .filter(({ mode }) => mode === 'LEAF')
    .flatMap(({ tree, id }) => {
      const [{ nodes, values }, outputs] = summands[tree];
      const first = nodes[id * NODE_SIZE + 1];
      return outputs.map((output, k) => ({ tree, id, output, weight: values[first + k] }));
    });
  return graph.node('TreeEnsembleRegressor', [features.at(places)], {
    n_targets: width,
    nodes_treeids: { ints: branches.map(({ tree }) => tree) },
    nodes_nodeids: { ints: branches.map(({ id }) => id) },
    nodes_modes: { strings: branches.map(({ mode }) => mode) },
    nodes_featureids: { ints: branches.map(({ feature = 0 }) => columns.get(feature)!) },
    nodes_values: { floats: branches.map(({ test = 0 }) => test) },
    nodes_truenodeids: { ints: branches.map(({ yes = 0 }) => yes) },
    nodes_falsenodeids: { ints: branches.map(({ no = 0 }) => no) },
    target_treeids: { ints: terms.map(({ tree }) => tree) },
    target_nodeids: { ints: terms.map(({ id }) => id) },
    target_ids: { ints: terms.map(({ output }) => output) },
    target_weights: { floats: terms.map(({ weight }) => weight) },
  });
}

/** From the root down. A set of categories becomes a chain of tests, one for each that goes left. */
function branchesOf({ nodes, values }: Tree, tree: number): Branch[] {
  const branches: Branch[] = [];
  let spare = nodes.length / NODE_SIZE;
  for (const waiting = [0]; waiting.length > 0;) {
    let id = waiting.pop()!;
    const [kind, test, children] = nodes.subarray(id * NODE_SIZE);
    const yes = children / NODE_SIZE;
    if (kind === LEAF) {
      branches.push({ tree, id, mode: 'LEAF' });
      continue;
    }
    waiting.push(yes + 1, yes);
    if (kind >= 0) {
      branches.push({ tree, id, mode: 'BRANCH_LEQ', feature: kind, test, yes, no: yes + 1 });
      continue;
    }
    const left = upTo(values[test]).filter((category) => values[test + 1 + category] === 1);
    left.forEach((category, i) => {
      const no = i === left.length - 1 ? yes + 1 : spare++;
      branches.push({
        tree,
        id,
        mode: 'BRANCH_EQ',
        feature: LEAF - 1 - kind,
        test: category,
        yes,
        no,
      });
      id = no;
    });
  }
  return branches;
}
