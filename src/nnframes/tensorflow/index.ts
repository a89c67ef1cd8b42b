// The entry point `freshet/tensorflow`. Like `freshet/layers`, it loads TensorFlow.js at once.
import '../layers.js';

export { TFDataset } from './tf-dataset.js';
export { TFNet } from './tf-net.js';
export { TFOptimizer } from './tf-optimizer.js';
export { TFPredictor } from './tf-predictor.js';
