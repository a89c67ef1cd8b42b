// The entry point `freshet/layers`: BigDL's layers that TensorFlow.js lacks by name. Unlike the
// main entry point, it loads TensorFlow.js at once.
import * as tf from '@tensorflow/tfjs';
import { checkOptions } from '../util/options.js';

// Otherwise its first operation prints advice to install a backend, which Freshet chooses itself.
tf.enableProdMode();

/** A dense layer with no activation, which also names its input size. */
export function Linear(
  inputSize: number,
  outputSize: number,
  options: Partial<Parameters<typeof tf.layers.dense>[0]> = {},
): tf.layers.Layer {
  checkOptions('Linear', options, {
    units: true,
    activation: true,
    useBias: true,
    kernelInitializer: true,
    biasInitializer: true,
    inputDim: true,
    kernelConstraint: true,
    biasConstraint: true,
    kernelRegularizer: true,
    biasRegularizer: true,
    activityRegularizer: true,
    inputShape: true,
    batchInputShape: true,
    batchSize: true,
    dtype: true,
    name: true,
    trainable: true,
    weights: true,
    inputDType: true,
  });
  return tf.layers.dense({ inputShape: [inputSize], units: outputSize, ...options });
}

/** Log-probabilities, for `ClassNLLCriterion`. It is saved as an activation that any TensorFlow.js loads. */
export function LogSoftMax(): tf.layers.Layer {
  return tf.layers.activation({ activation: 'logSoftmax' as 'softmax' });
}

/** A stack of layers. */
export function Sequential(...layers: readonly tf.layers.Layer[]): tf.Sequential {
  return tf.sequential({ layers: [...layers] });
}
