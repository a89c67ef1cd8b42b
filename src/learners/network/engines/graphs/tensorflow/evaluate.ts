import * as tf from '@tensorflow/tfjs';
import type { Evaluator, Program } from '../program.js';
import type { TfBody } from './cut.js';
import { SUPPLIED } from './missing.js';

/** What TensorFlow.js runs only asynchronously, by its own categories. */
const ASYNCHRONOUS = ['control', 'dynamic', 'hash_table'];

function graphModelOf(body: TfBody, fed: readonly string[]): tf.GraphModel<tf.io.IOHandlerSync> {
  const node = [
    ...fed.map((name) => ({ name, op: 'Placeholder' })),
    ...structuredClone(body.nodes).map((each) => ({ ...each, op: SUPPLIED[each.op] ?? each.op })),
  ];
  return tf.loadGraphModelSync({
    modelTopology: { node, versions: {} },
    weightSpecs: [],
    weightData: new ArrayBuffer(0),
  });
}

export function checkOperations(body: TfBody): void {
  const bare = body.nodes.map(({ name, op }) => ({ name, op }));
  const { executor } = graphModelOf({ nodes: bare }, []) as unknown as {
    executor: { graph: { nodes: Record<string, { op: string; category?: string }> } };
  };
  const unknown = Object.values(executor.graph.nodes).filter(
    ({ category }) => !category || ASYNCHRONOUS.includes(category),
  );
  if (unknown.length > 0)
    throw new Error(
      `it uses operations that are not supported: ${[...new Set(unknown.map(({ op }) => op))].sort().join(', ')}`,
    );
}

/** TensorFlow.js runs the nodes. Weights are fed like inputs, so that they have gradients. */
export function tensorflowEvaluator({
  body,
  inputs,
  weights,
  constants,
  outputs,
}: Program<TfBody>): Evaluator {
  const model = graphModelOf(
    body,
    [...inputs, ...weights, ...constants].map(({ name }) => name),
  );
  const wanted = outputs.map(({ name }) => name);
  return (tensors) => [model.execute(Object.fromEntries(tensors), wanted)].flat();
}
