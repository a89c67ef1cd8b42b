import type * as tf from '@tensorflow/tfjs';
import type { Network, Weight } from './engine.js';
import { readTopology, type LayerJson } from './topology.js';

/** A copy of a model as data. It reads the weights from whichever backend holds them. */
export function networkOf(model: tf.LayersModel): Network {
  const topology = model.toJSON(null, false) as object;
  // `model.trainable = false` freezes the weights without a trace in the topology.
  if (model.trainableWeights.length === 0) {
    for (const { json } of readTopology(topology).layers.values()) {
      if ('trainable' in json.config) json.config.trainable = false;
    }
  }
  const weights = model.weights.map((weight) => ({
    name: weight.originalName,
    shape: [...weight.read().shape],
    values: new Float32Array(weight.read().dataSync()),
  }));
  return { topology, weights };
}

/**
 * A stack of dense layers named `dense_1`, `dense_2` and so on. Its weights are a kernel and a
 * bias for each layer, all zero.
 */
export function denseNetwork(
  inputSize: number,
  layers: readonly { readonly units: number; readonly activation: string }[],
): Network {
  const weights: Weight[] = [];
  const stack = layers.map(({ units, activation }, i): LayerJson => {
    const name = `dense_${i + 1}`;
    const inputs = i === 0 ? inputSize : layers[i - 1].units;
    weights.push(
      { name: `${name}/kernel`, shape: [inputs, units], values: new Float32Array(inputs * units) },
      { name: `${name}/bias`, shape: [units], values: new Float32Array(units) },
    );
    const config = {
      name,
      units,
      activation: activation.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
      use_bias: true,
      trainable: true,
      ...(i === 0 && { batch_input_shape: [null, inputSize], dtype: 'float32' }),
    };
    return { class_name: 'Dense', config };
  });
  const topology = { class_name: 'Sequential', config: { name: 'dense_stack', layers: stack } };
  return { topology, weights };
}
