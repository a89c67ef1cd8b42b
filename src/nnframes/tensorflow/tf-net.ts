import { IMPORT_OPTIONS } from '../../learners/network/engines/graphs/import-options.js';
import {
  loadTensorflow,
  type TfOptions,
} from '../../learners/network/engines/graphs/tensorflow/load.js';
import { checkOptions } from '../../util/options.js';
import { FITTED } from '../fitted.js';
import { NNModel } from '../nn-model.js';
import { LOAD_OPTIONS, type LoadOptions } from '../saved/loading.js';
import { wrapped } from '../wrapped.js';

/**
 * A TensorFlow graph, or a part of one. It scores as it is, any estimator can train it, and
 * `getModel()` gives it as a layer for a larger model.
 *
 * @example
 * const body = await TFNet.load('frozen.pb', { outputs: ['pool'], freeze: true });
 * const model = tf.sequential({ layers: [await body.getModel(), tf.layers.dense({ units: 1 })] });
 */
export class TFNet extends NNModel {
  /** From a TensorFlow.js graph or layers model, a frozen graph or a SavedModel. */
  static override async load(path: string, options?: TfOptions & LoadOptions): Promise<TFNet> {
    checkOptions<TfOptions & LoadOptions>('TFNet.load', options ?? {}, {
      inputs: true,
      outputs: true,
      signature: true,
      ...IMPORT_OPTIONS,
      ...LOAD_OPTIONS,
    });
    const fitted = wrapped(await loadTensorflow(path, options));
    return new TFNet({ [FITTED]: () => fitted });
  }
}
