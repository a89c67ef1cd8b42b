import * as tf from '@tensorflow/tfjs';
import { DataFrame } from '../../../index.js';
import { silentLogger } from '../../../src/log.js';
import { Linear, LogSoftMax, Sequential } from '../../../src/nnframes/layers.js';
import { Random } from '../../../src/util/random.js';

export const quiet = { log: silentLogger };

export const seeded = (seed = 1) => ({
  kernelInitializer: tf.initializers.glorotUniform({ seed }),
});

export const logistic = (inputs = 6, classes = 2) =>
  Sequential(Linear(inputs, classes, seeded()), LogSoftMax());

/** Rows of six features that a plane separates. The classes are `first` and `first + 1`. */
export function separable(count = 100, first = 1, seed = 1) {
  const random = new Random(seed);
  return Array.from({ length: count }, (_, id) => {
    const features = Array.from({ length: 6 }, () => random.within(1));
    return { id, features, label: first + Number(features[0] - features[1] + features[2] / 2 > 0) };
  });
}

export const frameOf = (...parameters) => DataFrame.fromRows(separable(...parameters));

export const predictionsOf = async (model, frame, column = 'prediction') =>
  (await model.transform(frame).collect()).map((row) => row[column]);

export async function rightIn(model, frame) {
  return (await model.transform(frame).collect()).filter(
    ({ label, prediction }) => label === prediction,
  ).length;
}

export async function weightsOf(model) {
  const layers = await model.getModel();
  const values = layers.getWeights().flatMap((weight) => [...weight.dataSync()]);
  layers.dispose();
  return values;
}
