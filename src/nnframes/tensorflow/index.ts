/**
 * The entry point `freshet/tensorflow`. Like `freshet/layers`, it loads TensorFlow.js at once.
 * @module freshet/tensorflow
 */
import '../layers.js';

export type { TfOptions as TFNetOptions } from '../../learners/network/engines/graphs/tensorflow/load.js';
export { type TensorsOptions, TFDataset } from './tf-dataset.js';
export { TFNet } from './tf-net.js';
export { TFOptimizer } from './tf-optimizer.js';
export { TFPredictor } from './tf-predictor.js';
