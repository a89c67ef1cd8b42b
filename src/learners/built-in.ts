// Importing this file lets stored models of the built-in learners be loaded.
import './anomaly/detector.js';
import './latest-label.js';
import './network/predictor.js';
import './onnx/predictor.js';
import './trees/boosted-trees.js';
import './trees/forest.js';
