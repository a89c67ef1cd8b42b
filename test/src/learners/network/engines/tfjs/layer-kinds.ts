import * as tf from '@tensorflow/tfjs';
import type {
  EngineSetup,
  MiniBatch,
} from '../../../../../../src/learners/network/engines/engine.js';
import { networkOf } from '../../../../../../src/learners/network/engines/network.js';
import { Random } from '../../../../../../src/util/random.js';
import { floats, OPTIMIZERS, randomized, through, vectors } from '../fixtures.js';

const { layers } = tf;
const IDS = [4];
const SERIES = [5, 2];
const IMAGE = [5, 6, 2];
const window = { filters: 3, kernelSize: 3, activation: 'tanh' } as const;
const same = { ...window, padding: 'same' } as const;
const cell = { units: 3, recurrentActivation: 'sigmoid' } as const;
const embedding = (maskZero = false) => layers.embedding({ inputDim: 4, outputDim: 3, maskZero });
const after = (layer: tf.layers.Layer) => [layers.dense({ units: 3 }), layer];

/** For each kind of layer, the shape of a row and the layers. Pooling follows a layer to train. */
export const KINDS = {
  embedding: [IDS, () => [embedding()]],
  'masked embedding': [IDS, () => [embedding(true), layers.lstm(cell)]],
  conv1d: [SERIES, () => after(layers.conv1d({ ...same, strides: 2 }))],
  'dilated conv1d': [SERIES, () => after(layers.conv1d({ ...same, dilationRate: 3 }))],
  conv2d: [IMAGE, () => after(layers.conv2d({ ...window, activation: 'linear' }))],
  'strided conv2d': [IMAGE, () => after(layers.conv2d({ ...same, strides: [2, 4] }))],
  'dilated conv2d': [IMAGE, () => after(layers.conv2d({ ...window, dilationRate: 2 }))],
  'dilated conv2d with an even kernel': [
    IMAGE,
    () => after(layers.conv2d({ ...same, kernelSize: 2, dilationRate: [3, 2] })),
  ],
  'channels-first conv2d': [
    IMAGE,
    () => after(layers.conv2d({ ...same, dilationRate: 2, dataFormat: 'channelsFirst' })),
  ],
  depthwiseConv2d: [
    IMAGE,
    () => after(layers.depthwiseConv2d({ ...same, depthMultiplier: 2, strides: 2 })),
  ],
  separableConv2d: [IMAGE, () => after(layers.separableConv2d({ ...same, strides: 2 }))],
  'dilated separableConv2d': [
    IMAGE,
    () => after(layers.separableConv2d({ ...same, dilationRate: 2 })),
  ],
  conv2dTranspose: [[3, 2, 2], () => after(layers.conv2dTranspose({ ...same, strides: 2 }))],
  maxPooling1d: [SERIES, () => after(layers.maxPooling1d({ poolSize: 2 }))],
  averagePooling1d: [SERIES, () => after(layers.averagePooling1d({ poolSize: 2 }))],
  maxPooling2d: [IMAGE, () => after(layers.maxPooling2d({ poolSize: 2, padding: 'same' }))],
  averagePooling2d: [IMAGE, () => after(layers.averagePooling2d({ poolSize: 2, padding: 'same' }))],
  globalMaxPooling1d: [SERIES, () => after(layers.globalMaxPooling1d({}))],
  globalAveragePooling2d: [IMAGE, () => after(layers.globalAveragePooling2d({}))],
  batchNormalization: [IMAGE, () => after(layers.batchNormalization())],
  'bare batchNormalization': [
    SERIES,
    () => after(layers.batchNormalization({ axis: 1, scale: false, center: false })),
  ],
  layerNormalization: [SERIES, () => after(layers.layerNormalization({ epsilon: 0.1 }))],
  simpleRNN: [SERIES, () => [layers.simpleRNN({ units: 3 })]],
  lstm: [SERIES, () => [layers.lstm({ ...cell, returnSequences: true })]],
  gru: [SERIES, () => [layers.gru({ ...cell, goBackwards: true })]],
  'lstm with dropout': [
    SERIES,
    () => [layers.lstm({ ...cell, dropout: 0.1, recurrentDropout: 0.1 })],
  ],
  bidirectional: [
    IDS,
    () => [
      embedding(true),
      layers.bidirectional({ layer: layers.gru({ ...cell, returnSequences: true }) }),
    ],
  ],
} satisfies Record<string, [number[], () => tf.layers.Layer[]]>;

export type Kind = keyof typeof KINDS;

/** A seeded regression through one kind of layer. A row's values lean towards its target. */
export function modelOf(kind: Kind): { setup: EngineSetup; batch(rows: number): MiniBatch } {
  const [shape, make] = KINDS[kind];
  const inputs = tf.input({ shape });
  const body = through(inputs, ...make());
  const flat = body.shape.length > 2 ? through(body, layers.flatten()) : body;
  const model = tf.model({ inputs, outputs: through(flat, layers.dense({ units: 1 })) });
  const network = randomized(networkOf(model));
  model.dispose();
  for (const { name, values } of network.weights) if (name.endsWith('variance')) values.fill(1);

  const random = new Random(1);
  const size = tf.util.sizeFromShape(shape);
  const batch = (rows: number): MiniBatch => {
    const targets = floats(rows, () => random.below(2) * 2 - 1);
    const values = Array.from({ length: rows * size }, (_, i) => {
      const target = targets[Math.floor(i / size)];
      if (shape !== IDS) return target / 2 + random.within(1);
      return random.below(3) === 0 ? 0 : target + 2;
    });
    return { rows, inputs: [vectors(size, values)], targets };
  };
  const training = { loss: 'mse', optimizer: { ...OPTIMIZERS.adam, learningRate: 0.03 } } as const;
  return { setup: { network, sparse: [false], training }, batch };
}
