// Importing this file lets stored models of the built-in learners be loaded.
import './network/predictor.js';
import './trees/forest.js';
