import * as tf from '@tensorflow/tfjs';
import { messageOf } from '../../../../../errors.js';
import type { Evaluator, Program } from '../program.js';
import { ARITHMETIC } from './operators/arithmetic.js';
import { Call, type Operators } from './operators/call.js';
import { FUNCTIONS } from './operators/functions.js';
import { INDEXING } from './operators/indexing.js';
import { LOSSES } from './operators/losses.js';
import { NORMALIZATIONS } from './operators/normalizations.js';
import { RECURRENT } from './operators/recurrent.js';
import { REDUCTIONS } from './operators/reductions.js';
import { SHAPES } from './operators/shapes.js';
import { WINDOWS } from './operators/windows.js';
import type { OnnxBody } from './schema.js';

/** `Constant` is not here, since it is read as a tensor. */
export const OPERATORS = new Map(
  Object.entries<Operators[string]>({
    ...{ ...ARITHMETIC, ...FUNCTIONS, ...REDUCTIONS, ...SHAPES, ...INDEXING },
    ...{ ...WINDOWS, ...NORMALIZATIONS, ...RECURRENT, ...LOSSES },
  }),
);

export function checkOperators({ nodes }: OnnxBody): void {
  const unknown = [...new Set(nodes.map(({ op }) => op))].filter((op) => !OPERATORS.has(op)).sort();
  if (unknown.length > 0)
    throw new Error(`it uses operators that are not supported: ${unknown.join(', ')}`);
}

/** Whether all that a graph does with a matrix is to look up its rows. */
export function isOnlyLookedUp({ body, outputs }: Program<OnnxBody>, name: string): boolean {
  return (
    outputs.every((output) => output.name !== name) &&
    body.nodes.every(
      ({ op, inputs, attributes }) =>
        !inputs.includes(name) || (op === 'Gather' && inputs[0] === name && !attributes.axis),
    )
  );
}

export function onnxEvaluator({
  body: { nodes, opset },
  outputs,
}: Pick<Program<OnnxBody>, 'body' | 'outputs'>): Evaluator {
  const lastUse = new Map(nodes.flatMap(({ inputs }, i) => inputs.map((name) => [name, i])));
  for (const { name } of outputs) lastUse.set(name, Infinity);
  return (given, run) => {
    const made = new Map<string, tf.Tensor>();
    const named = (name: string): tf.Tensor => {
      const tensor = made.get(name) ?? given.get(name);
      if (tensor) return tensor;
      throw new Error(`nothing gives "${name}"`);
    };
    nodes.forEach((node, i) => {
      try {
        const inputs = node.inputs.map((name) => (name === '' ? undefined : named(name)));
        const results = tf.tidy(() =>
          [OPERATORS.get(node.op)!(new Call(node, inputs, opset, run), ...(inputs as tf.Tensor[]))]
            .flat()
            .slice(0, node.outputs.length)
            .map((result) => (inputs.includes(result) ? tf.clone(result) : result)),
        );
        const lacking = node.outputs.findIndex(
          (name, place) => !results[place] && name !== '' && lastUse.has(name),
        );
        if (lacking >= 0) throw new Error(`its output ${lacking + 1} is not supported`);
        results.forEach((result, place) => made.set(node.outputs[place], result));
      } catch (error) {
        throw new Error(
          `at the ${node.op} that gives "${node.outputs.find(Boolean)}", ${messageOf(error)}`,
          { cause: error },
        );
      }
      // A deep network's activations would not all fit in memory. Gradients keep their own hold.
      for (const name of node.inputs) if (lastUse.get(name) === i) made.get(name)?.dispose();
    });
    return outputs.map(({ name }) => named(name));
  };
}
