import type { Network } from '../../engine.js';
import { importing, type ImportOptions, inputsOf, unfrozen } from '../import-options.js';
import type { Draft, Port } from '../program.js';
import { asDenseNetwork } from './dense.js';
import { readOnnx } from './read.js';
import type { OnnxBody } from './schema.js';

export const ONNX_REMEDY =
  "See the manual's page on PyTorch for what can be loaded, and how to export it.";

type Graph = Draft<OnnxBody>;

/** A plain dense network is loaded without TensorFlow.js. */
export function loadOnnx(path: string, options: ImportOptions = {}): Promise<Network> {
  return importing(path, ONNX_REMEDY, async () => {
    const file = readOnnx(path);
    const [draft, inputs] = [
      { ...file, trainable: unfrozen(file.trainable, options) },
      inputsOf(file, options),
    ];
    return asDenseNetwork(draft, inputs) ?? (await asGraph(draft, inputs));
  });
}

async function asGraph(whole: Graph, inputs: readonly Port[]): Promise<Network> {
  const [{ graphNetwork }, { checkOperators }] = await Promise.all([
    import('../network.js'),
    import('./evaluate.js'),
  ]);
  const { nodes, opset } = whole.body;
  checkOperators(whole.body);
  const last = nodes.at(-1);
  const axis = Number(last?.attributes.axis ?? (opset < 13 ? 1 : -1));
  const head =
    last && String(whole.outputs) === last.outputs[0]
      ? { op: last.op, input: last.inputs[0], axis }
      : undefined;
  return graphNetwork([whole, withOpenReshapes(whole)], inputs, head);
}

/** A guess at the same graph for any number of rows: each reshape to as many as were traced keeps its first axis. */
function withOpenReshapes(draft: Graph): Graph {
  const [traced, literals] = [draft.inputs[0].shape?.[0], new Map(draft.literals)];
  const nodes = draft.body.nodes.map((node) => {
    const shape = node.op === 'Reshape' ? literals.get(node.inputs[1]) : undefined;
    if (!shape || shape.values[0] !== traced) return node;
    const name = `${node.inputs[1]} open`;
    literals.set(name, {
      ...shape,
      values: shape.values.with(0, shape.values.includes(-1) ? 0 : -1),
    });
    return { ...node, inputs: [node.inputs[0], name], attributes: {} };
  });
  return { ...draft, literals, body: { ...draft.body, nodes } };
}
