import { createHash } from 'node:crypto';
import * as tf from '@tensorflow/tfjs';
import type { Network } from '../engine.js';
import { networkOf } from '../network.js';
import { readyBackend } from '../tfjs/backend.js';
import { assignWeights } from '../tfjs/build-model.js';
import { sizeOf } from '../topology.js';
import { GraphLayer, layerShapeOf, withRows } from './layer.js';
import { forAnyRows, sampleOutputs } from './probe.js';
import type { Draft, Port, Program } from './program.js';

/** The operation that gives a graph's only output, and the tensor that it is applied to. */
export interface LastStep {
  readonly op: string;
  readonly input: string;
  readonly axis: number;
}

/** Each of these becomes a layer of its own if it comes last, so that a loss can work from its logits. */
const HEADS: Partial<Record<string, string>> = {
  Sigmoid: 'sigmoid',
  Softmax: 'softmax',
  LogSoftmax: 'logSoftmax',
};

/** Runs a graph once, and makes a network of it. Each of `forms` is the same graph, as `forAnyRows` takes them. */
export async function graphNetwork(
  forms: readonly Draft[],
  inputs: readonly Port[],
  last?: LastStep,
): Promise<Network> {
  await readyBackend();
  const [program, draft] = forAnyRows(forms, inputs);
  const outputs = sampleOutputs(program, draft, 3).map((output, i) => ({
    name: draft.outputs[i],
    shape: withRows(output, 3).shape.slice(1),
    type: output.type,
  }));
  const weights = program.weights.map(
    ({ name }) => draft.literals.get(name)!.values as Float32Array,
  );
  const axes = outputs[0].shape.length;
  const head =
    last && (last.op === 'Sigmoid' || (axes > 0 && [-1, axes].includes(last.axis)))
      ? HEADS[last.op]
      : undefined;
  return networkOfProgram(
    { ...program, outputs: head ? [{ ...outputs[0], name: last!.input }] : outputs },
    weights,
    head,
  );
}

/** An engine runs one output, so several are flattened and joined. */
export function networkOfProgram(
  program: Program,
  weights: readonly Float32Array[],
  head?: string,
): Network {
  const json = JSON.stringify(program);
  // Two graphs in one model need different names, and one graph needs the same name in every run.
  const name = `graph${createHash('sha256').update(json).digest('hex').slice(0, 8)}`;
  const units = program.outputs.reduce((sum, { shape }) => sum + sizeOf(shape), 0);
  const layer = new GraphLayer({ name, program: { name: json }, units });
  const inputs = program.inputs.map((port, i) =>
    tf.input({ name: `${name}input${i}`, shape: layerShapeOf(port) }),
  );
  const parts = [layer.apply(inputs) as tf.SymbolicTensor | tf.SymbolicTensor[]].flat();
  let output = joined(parts, name);
  if (head)
    output = tf.layers
      .activation({ name: `${name}head`, activation: head as 'softmax' })
      .apply(output) as tf.SymbolicTensor;
  const model = tf.model({ name: `${name}model`, inputs, outputs: output });
  try {
    assignWeights(layer.variables, weights);
    const sources = program.weights.map(({ name, trainable }, i) => ({
      name,
      trainable,
      weight: layer.variables[i].originalName,
    }));
    const network = networkOf(model);
    return { ...network, topology: { ...network.topology, sources } };
  } finally {
    model.dispose();
  }
}

export function joined(parts: readonly tf.SymbolicTensor[], name: string): tf.SymbolicTensor {
  if (parts.length === 1) return parts[0];
  const flat = parts.map((part, i) =>
    part.shape.length > 2
      ? (tf.layers.flatten({ name: `${name}flat${i}` }).apply(part) as tf.SymbolicTensor)
      : part,
  );
  return tf.layers.concatenate({ name: `${name}outputs` }).apply(flat) as tf.SymbolicTensor;
}
