import type { Loss, LossFunction } from '../learners/network/engines/engine.js';
import { UsageError } from '../errors.js';

/** What training minimises. */
export interface Criterion {
  readonly loss: Loss;
  /** For a criterion over numbered classes, the number of the first. */
  readonly firstClass?: number;
  /** Whether the model's outputs are scores or log-probabilities, rather than probabilities. */
  readonly logits?: boolean;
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

/** Binary cross-entropy, for outputs that are each a probability. */
export class BCECriterion implements Criterion {
  readonly loss = 'binaryCrossEntropy';
}

/** Cross-entropy, for outputs that are the probabilities of classes numbered from 0. */
export class SparseCategoricalCrossEntropy implements Criterion {
  readonly loss = 'sparseCrossEntropy';
  readonly firstClass = 0;
}

/** Cross-entropy, for outputs that are the raw scores of classes numbered from 1. */
export class CrossEntropyCriterion implements Criterion {
  readonly loss = 'sparseCrossEntropy';
  readonly firstClass = 1;
  readonly logits = true;
}

/** Negative log-likelihood, for outputs that are the log-probabilities of classes numbered from 1. */
export class ClassNLLCriterion extends CrossEntropyCriterion {}

export function criterionOf(given: Criterion | LossFunction): Criterion {
  if (typeof given === 'function' && !/^class\b/.test(String(given))) return { loss: given };
  if (typeof given === 'object' && given?.loss !== undefined) return given;
  throw new UsageError(
    'The criterion is not one. Give, say, new MSECriterion(), or a function of labels and predictions.',
  );
}
