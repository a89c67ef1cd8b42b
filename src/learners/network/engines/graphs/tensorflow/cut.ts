import { type Draft, inOrder, type Literal, narrowed } from '../program.js';
import type { LastStep } from '../network.js';
import {
  byNameOf,
  IDENTITIES,
  layoutOf,
  nodeOf,
  originOf,
  shapeOf,
  type TfGraph,
  type TfNode,
} from './schema.js';

/** The nodes that compute. Every tensor that they start from is fed by name. */
export interface TfBody {
  readonly nodes: readonly TfNode[];
}

/** Operations that pass a weight on as it is, or nearly. */
const PASSING = [...IDENTITIES, 'ExpandDims', 'Reshape', 'Squeeze', 'Cast', 'Transpose'];
const PRODUCTS = /^_?(Fused)?((Batch)?MatMul(V\d)?|Conv2D|DepthwiseConv2dNative|Einsum)$/;

/** Once a variable is a plain tensor, these are what its operations come to. */
const WITHOUT_RESOURCES: Partial<Record<string, string>> = {
  ReadVariableOp: 'Identity',
  ResourceGather: 'Gather',
};

/** A SavedModel leaves out attributes that have their default, and TensorFlow.js does not know this one. */
const UNDILATED = { dilations: { list: { i: [1, 1, 1, 1, 1] } } };

/** The part of a graph between some nodes and others. By default, its signature's, or else its placeholders and its last nodes. */
export function cut(
  graph: TfGraph,
  wanted: Partial<Record<'inputs' | 'outputs', readonly string[]>>,
): Draft<TfBody> {
  const byName = byNameOf(graph.nodes);
  const find = (tensor: string): TfNode => {
    const node = byName.get(nodeOf(tensor));
    if (node) return node;
    const last = nodeOf(tensor).split('/').at(-1)!.toLowerCase();
    const [all, near] = [
      [...byName.keys()],
      [...byName.keys()].filter((name) => name.toLowerCase().includes(last)),
    ];
    throw new Error(
      `it has no node "${tensor}". Some that it has: ${(near.length > 0 ? near : all).slice(-8).join(', ')}`,
    );
  };
  const portsOf = (side: 'inputs' | 'outputs'): string[] | undefined => {
    const ports = new Map(Object.entries(graph.signature?.[side] ?? {}));
    const keys = wanted[side] ?? (ports.size > 0 ? [...ports.keys()].sort() : undefined);
    return keys?.map((key) => (ports.get(key)?.name ?? key).replace(/:0$/, ''));
  };
  const read = new Set(graph.nodes.flatMap(({ input = [] }) => input.map(nodeOf)));
  const outputs =
    portsOf('outputs') ??
    graph.nodes
      .filter(({ name, input }) => input?.length && !read.has(name))
      .map(({ name }) => name);
  const named = portsOf('inputs')?.map(find);
  const needed = inOrder(outputs.map(find), (node) =>
    named?.includes(node) ? [] : (node.input ?? []).map(find),
  );
  const fed =
    named?.filter((node) => wanted.inputs ?? needed.includes(node)) ??
    graph.nodes.filter((node) => node.op === 'Placeholder' && needed.includes(node));
  const unfed = needed.find((node) => node.op === 'Placeholder' && !fed.includes(node));
  if (unfed)
    throw new Error(`its outputs also depend on "${unfed.name}", which is not among the inputs`);

  const literals = new Map<string, Literal>();
  const nodes: TfNode[] = [];
  for (const node of needed.filter((each) => !fed.includes(each))) {
    const literal = graph.literalOf(node);
    const attr = Object.entries(node.attr ?? {}).filter(([key]) => !key.startsWith('_'));
    if (literal) literals.set(node.name, literal);
    else
      nodes.push({
        name: node.name,
        op: WITHOUT_RESOURCES[node.op] ?? node.op,
        input: node.input,
        attr: {
          ...(node.op.includes('Conv') && (UNDILATED as TfNode['attr'])),
          ...Object.fromEntries(attr),
        },
      });
  }
  const inputs = fed.map(({ name, op, attr }) =>
    op === 'Placeholder'
      ? {
          name,
          type: narrowed(layoutOf(attr?.dtype?.type, name)),
          shape: shapeOf(attr?.shape?.shape),
        }
      : { name, type: 'float32' as const },
  );
  return {
    dialect: 'tensorflow',
    inputs,
    outputs,
    literals,
    trainable: parametersOf(nodes, literals),
    statistics: new Set(),
    body: { nodes },
  };
}

/**
 * Kernels, their biases and embeddings. A frozen graph does not say which constants were learned,
 * and a gradient would ruin others, such as a batch normalisation's variance.
 */
function parametersOf(
  nodes: readonly TfNode[],
  literals: ReadonlyMap<string, Literal>,
): Set<string> {
  const byName = byNameOf(nodes);
  const candidates = nodes.flatMap(({ op, input = [] }) => {
    const origins = input.map((tensor) => originOf(tensor, byName, PASSING).name);
    if (PRODUCTS.test(op) || op === 'BiasAdd') return origins;
    if (op.startsWith('Gather')) return origins.slice(0, 1);
    return /^Add(V2)?$/.test(op) &&
      origins.some((name) => PRODUCTS.test(byName.get(name)?.op ?? ''))
      ? origins
      : [];
  });
  return new Set(
    candidates.filter(
      (name) => literals.get(name)?.type === 'float32' && literals.get(name)!.shape.length > 0,
    ),
  );
}

export function lastStepOf({ outputs, body }: Draft<TfBody>): LastStep | undefined {
  const last =
    outputs.length === 1 ? originOf(outputs[0], byNameOf(body.nodes), IDENTITIES).node : undefined;
  return last?.input?.length ? { op: last.op, input: last.input[0], axis: -1 } : undefined;
}
