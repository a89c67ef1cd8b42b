import type { Loss } from '../engines/engine.js';

/** What training minimises. */
export interface Criterion {
  readonly loss: Loss;
}

/** Mean squared error. */
export class MSECriterion implements Criterion {
  readonly loss = 'mse';
}

/** Mean absolute error. */
export class AbsCriterion implements Criterion {
  readonly loss = 'mae';
}

/** Squared error up to 1, and absolute error beyond. */
export class SmoothL1Criterion implements Criterion {
  readonly loss = 'huber';
}

/** Binary cross-entropy, for one output that is a probability. */
export class BCECriterion implements Criterion {
  readonly loss = 'binaryCrossEntropy';
}

/** Cross-entropy, for outputs that are the probabilities of classes numbered from 0. */
export class SparseCategoricalCrossEntropy implements Criterion {
  readonly loss = 'sparseCrossEntropy';
}
