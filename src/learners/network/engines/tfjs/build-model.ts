import * as tf from '@tensorflow/tfjs';
import { messageOf, UsageError } from '../../../../errors.js';
import { checkWeights, indexOfWeight } from '../checks.js';
import type { Network } from '../engine.js';
import '../graphs/layer.js';

export type LayerWeight = tf.LayersModel['weights'][number];

export interface BuiltModel {
  readonly model: tf.LayersModel;
  /** In the order of the network's weights. */
  readonly weights: readonly LayerWeight[];
}

/** TensorFlow.js's own loaders are asynchronous, and an engine must be made between two rows. */
export function buildModel(network: Network): BuiltModel {
  const model = deserialize(network.topology);
  try {
    const weights: LayerWeight[] = [];
    for (const weight of model.weights) {
      weights[indexOfWeight(network, weight.originalName, weight.read().shape)] = weight;
    }
    const values = network.weights.map((weight) => weight.values);
    assignWeights(weights, values);
    return { model, weights };
  } catch (error) {
    model.dispose();
    throw error;
  }
}

export function variableOf(weight: LayerWeight): tf.Variable {
  return weight.read() as tf.Variable;
}

/** Unlike `model.setWeights` it applies no constraints, so weights come back to the bit. */
export function assignWeights(weights: readonly LayerWeight[], all: readonly Float32Array[]): void {
  const variables = weights.map(variableOf);
  const sizes = variables.map(({ size }) => size);
  checkWeights(all, sizes);
  variables.forEach((variable, i) => assign(variable, all[i]));
}

/** Of a copy: tfjs-node keeps the array that it is given. */
export function assign(variable: tf.Variable, values: Float32Array): void {
  tf.tidy(() => variable.assign(tf.tensor(values.slice(), variable.shape)));
}

/** A copy: some backends hand out their own storage. */
export function valuesOf(tensor: tf.Tensor): Float32Array {
  return new Float32Array(tensor.dataSync());
}

type FromConfig = (kind: unknown, config: unknown, custom: object, zeroed: boolean) => unknown;

function deserialize(topology: object): tf.LayersModel {
  const { className, config } = camelCased(topology) as { className: string; config: object };
  try {
    const [kind, fromConfig] = tf.serialization.SerializationMap.getMap().classNameMap[className];
    return (fromConfig as FromConfig)(kind, config, {}, true) as tf.LayersModel;
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new UsageError(
      `TensorFlow.js cannot rebuild the model: ${messageOf(error).split('\n')[0]} ` +
        'Check its layers, and register custom ones with tf.serialization.registerClass.',
    );
  }
}

/** Keys under which a string is a layer's name, and so is kept as it is. */
const NAME_KEYS = ['name', 'inbound_nodes', 'input_layers', 'output_layers'];

/** A topology is saved in Keras's snake case, but layers are built from camel case. */
function camelCased(json: unknown, key = ''): unknown {
  if (typeof json === 'string') {
    const registered = json in tf.serialization.SerializationMap.getMap().classNameMap;
    return registered || NAME_KEYS.includes(key) ? json : camelCase(json);
  }
  if (Array.isArray(json)) return json.map((item) => camelCased(item, key));
  if (typeof json !== 'object' || json === null) return json;
  return Object.fromEntries(
    Object.entries(json).map(([name, value]) => [camelCase(name), camelCased(value, name)]),
  );
}

function camelCase(text: string): string {
  return text.replace(/_+(\w)/g, (_, letter: string) => letter.toUpperCase());
}
