import * as tf from '@tensorflow/tfjs';
import { take } from '../onnx/operators/call.js';
import type { Evaluator, Program } from '../program.js';
import type { TfBody } from './cut.js';
import { SUPPLIED } from './missing.js';
import { byNameOf, IDENTITIES, originOf, type TfNode } from './schema.js';

/** What TensorFlow.js runs only asynchronously, by its own categories. */
const ASYNCHRONOUS = ['control', 'dynamic', 'hash_table'];

const LOOK_UP = 'FreshetLookUp';
/** By the tensor that is fed for an embedding, the way to its rows in the present run. */
const lookUps = new WeakMap<tf.Tensor, (rows: number[]) => tf.Tensor | undefined>();

/** An id outside the table gives zeros, so that one strange id does not stop a job. */
tf.registerOp(LOOK_UP, ({ inputs: [table, ids] }) => {
  const places = Array.from(ids.dataSync());
  const held = lookUps.get(table)!(places);
  if (!held && places.every((id) => id >= 0 && id < table.shape[0]))
    return tf.gather(table, tf.cast(ids, 'int32'));
  return tf.reshape(held ?? take(table, 0, places), [...ids.shape, table.shape[1]!]);
});

/** The nodes that read a tensor, other than to pass it on or to ask for its shape. */
function readersOf({ nodes }: TfBody, name: string): TfNode[] {
  const byName = byNameOf(nodes);
  return nodes.filter(
    ({ op, input = [] }) =>
      ![...IDENTITIES, 'Shape'].includes(op) &&
      input.some((tensor) => originOf(tensor, byName, IDENTITIES).name === name),
  );
}

/** Whether all that a graph does with a matrix is to look up its rows. */
export function isOnlyGathered(
  { body, constants, outputs }: Program<TfBody>,
  name: string,
): boolean {
  const byName = byNameOf(body.nodes);
  const origin = (tensor: string): string => originOf(tensor, byName, IDENTITIES).name;
  const isZero = (tensor: string): boolean =>
    constants.some(
      (each) => each.name === origin(tensor) && !Buffer.from(each.values, 'base64').some(Boolean),
    );
  return (
    outputs.every((output) => origin(output.name) !== name) &&
    readersOf(body, name).every(({ op, input = [], attr }) => {
      const batchAxes = Number((attr?.batch_dims as { i?: unknown } | undefined)?.i ?? 0);
      const isOfRows = op === 'Gather' || (op === 'GatherV2' && isZero(input[2]));
      return isOfRows && batchAxes === 0 && origin(input[0]) === name;
    })
  );
}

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
export function tensorflowEvaluator(program: Program<TfBody>): Evaluator {
  const { body, inputs, weights, constants, outputs } = program;
  const embeddings = weights
    .filter(({ name, shape }) => shape.length === 2 && isOnlyGathered(program, name))
    .map(({ name }) => name);
  const replaced = new Map(
    embeddings.flatMap((table) =>
      readersOf(body, table).map((node): [TfNode, TfNode] => [
        node,
        { name: node.name, op: LOOK_UP, input: [table, node.input![1]] },
      ]),
    ),
  );
  const model = graphModelOf(
    { nodes: body.nodes.map((node) => replaced.get(node) ?? node) },
    [...inputs, ...weights, ...constants].map(({ name }) => name),
  );
  const wanted = outputs.map(({ name }) => name);
  return (tensors, run) => {
    for (const name of embeddings)
      lookUps.set(tensors.get(name)!, (rows) => run.lookUp?.(name, rows));
    return [model.execute(Object.fromEntries(tensors), wanted)].flat();
  };
}
