import * as tf from '@tensorflow/tfjs';
import type { Network } from '../../engine.js';
import { networkOf } from '../../network.js';
import { unfrozen } from '../import-options.js';
import { joined } from '../network.js';
import type { TfOptions } from './load.js';

/** The part of a layers model from what some layers give to what others do. */
export function cutLayers(model: tf.LayersModel, options: TfOptions): Network {
  const outputOf = (name: string): tf.SymbolicTensor => {
    const layer = model.layers.find((each) => each.name === name);
    if (layer) return layer.getOutputAt(0) as tf.SymbolicTensor;
    throw new Error(
      `it has no layer "${name}", only: ${model.layers.map((each) => each.name).join(', ')}`,
    );
  };
  const [from, to] = [
    options.inputs?.map(outputOf) ?? model.inputs,
    options.outputs?.map(outputOf) ?? model.outputs,
  ];
  const learning = unfrozen(
    model.layers.map(({ name }) => name),
    options,
  );
  for (const layer of model.layers) if (!learning.has(layer.name)) layer.trainable = false;
  if (!options.inputs && !options.outputs && to.length === 1) return networkOf(model);

  const copies = new Map(
    from.map((tensor) => [
      tensor,
      tf.input({
        name: `${tensor.sourceLayer.name}in`,
        shape: tensor.shape.slice(1),
        dtype: tensor.dtype,
      }),
    ]),
  );
  const inputs = [...copies.values()];
  const copyOf = (tensor: tf.SymbolicTensor): tf.SymbolicTensor => {
    if (!copies.has(tensor)) {
      if (tensor.inputs.length === 0)
        throw new Error(
          `its outputs also depend on "${tensor.sourceLayer.name}", which is not among the inputs`,
        );
      const sources = tensor.inputs.map(copyOf);
      const made = [
        tensor.sourceLayer.apply(sources.length === 1 ? sources[0] : sources) as tf.SymbolicTensor,
      ].flat();
      copies.set(tensor, made[tensor.outputTensorIndex ?? 0]);
    }
    return copies.get(tensor)!;
  };
  const name = `${model.name}cut`;
  return networkOf(tf.model({ name, inputs, outputs: joined(to.map(copyOf), name) }));
}
