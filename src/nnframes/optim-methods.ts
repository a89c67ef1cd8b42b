import type { OptimizerSettings } from '../engines/engine.js';
import { fraction, positiveNumber } from '../util/check.js';

/** How weights follow their gradients. It holds settings only: the state is in the checkpoint. */
export interface OptimMethod {
  readonly settings: OptimizerSettings;
}

/** Stochastic gradient descent. */
export class SGD implements OptimMethod {
  readonly settings: OptimizerSettings;

  constructor({ learningRate = 1e-3, momentum = 0 } = {}) {
    this.settings = {
      kind: 'sgd',
      learningRate: positiveNumber(learningRate, 'SGD: learningRate'),
      momentum: fraction(momentum, 'SGD: momentum'),
    };
  }
}

/** Steps scaled by running means of the gradient and of its square. */
export class Adam implements OptimMethod {
  readonly settings: OptimizerSettings;

  constructor({ learningRate = 1e-3, beta1 = 0.9, beta2 = 0.999, epsilon = 1e-8 } = {}) {
    this.settings = {
      kind: 'adam',
      learningRate: positiveNumber(learningRate, 'Adam: learningRate'),
      beta1: fraction(beta1, 'Adam: beta1'),
      beta2: fraction(beta2, 'Adam: beta2'),
      epsilon: positiveNumber(epsilon, 'Adam: epsilon'),
    };
  }
}

/** Steps that shrink for each weight as its gradients add up, which suits sparse features. */
export class Adagrad implements OptimMethod {
  readonly settings: OptimizerSettings;

  constructor({ learningRate = 1e-3, epsilon = 1e-10 } = {}) {
    this.settings = {
      kind: 'adagrad',
      learningRate: positiveNumber(learningRate, 'Adagrad: learningRate'),
      epsilon: positiveNumber(epsilon, 'Adagrad: epsilon'),
    };
  }
}
