import type { OptimizerSettings, UpdateRule } from '../engines/engine.js';
import { UsageError } from '../errors.js';
import { fraction, nonNegative, positiveNumber, wholeNumber } from '../util/check.js';

/** What every optimiser takes. */
export interface OptimOptions {
  readonly learningRate?: number;
  /** The rate at step n is the learning rate over 1 + n times this. */
  readonly learningRateDecay?: number;
  /** This share of each weight is added to its gradient. */
  readonly weightDecay?: number;
}

/** How weights follow their gradients. It holds settings only: the state goes with the model. */
export abstract class OptimMethod {
  /** @internal */
  readonly settings: OptimizerSettings;

  protected constructor(rule: UpdateRule, defaultRate: number, options: OptimOptions) {
    const {
      learningRate = defaultRate,
      learningRateDecay = 0,
      weightDecay = 0,
      ...unknown
    } = options;
    const { name } = new.target;
    for (const key of Object.keys(unknown))
      throw new UsageError(`${name} has no option "${key}". Check its spelling.`);
    this.settings = {
      ...rule,
      learningRate: positiveNumber(learningRate, `${name}: learningRate`),
      learningRateDecay: nonNegative(learningRateDecay, `${name}: learningRateDecay`),
      weightDecay: nonNegative(weightDecay, `${name}: weightDecay`),
    };
  }
}

type Options<Own extends string> = OptimOptions & { readonly [Key in Own]?: number };

/** Stochastic gradient descent. */
export class SGD extends OptimMethod {
  constructor({ momentum = 0, ...rest }: Options<'momentum'> = {}) {
    super({ kind: 'sgd', momentum: fraction(momentum, 'SGD: momentum') }, 1e-3, rest);
  }
}

/** Steps scaled by running means of the gradient and of its square. */
export class Adam extends OptimMethod {
  constructor({
    beta1 = 0.9,
    beta2 = 0.999,
    epsilon = 1e-8,
    ...rest
  }: Options<'beta1' | 'beta2' | 'epsilon'> = {}) {
    super({ kind: 'adam', ...betas('Adam', beta1, beta2, epsilon) }, 1e-3, rest);
  }
}

/** Adam with the largest recent gradient in place of the mean square. */
export class Adamax extends OptimMethod {
  constructor({
    beta1 = 0.9,
    beta2 = 0.999,
    epsilon = 1e-8,
    ...rest
  }: Options<'beta1' | 'beta2' | 'epsilon'> = {}) {
    super({ kind: 'adamax', ...betas('Adamax', beta1, beta2, epsilon) }, 2e-3, rest);
  }
}

/** Steps that shrink for each weight as its gradients add up, which suits sparse features. */
export class Adagrad extends OptimMethod {
  constructor({ epsilon = 1e-10, ...rest }: Options<'epsilon'> = {}) {
    super({ kind: 'adagrad', epsilon: positiveNumber(epsilon, 'Adagrad: epsilon') }, 1e-3, rest);
  }
}

/** Steps scaled by a running mean of the gradient's square. */
export class RMSprop extends OptimMethod {
  constructor({
    decayRate = 0.99,
    epsilon = 1e-8,
    ...rest
  }: Options<'decayRate' | 'epsilon'> = {}) {
    super({ kind: 'rmsprop', ...decays('RMSprop', decayRate, epsilon) }, 1e-2, rest);
  }
}

/** Steps whose size comes from the steps before, so that it needs no learning rate. */
export class Adadelta extends OptimMethod {
  constructor({ decayRate = 0.9, epsilon = 1e-6, ...rest }: Options<'decayRate' | 'epsilon'> = {}) {
    super({ kind: 'adadelta', ...decays('Adadelta', decayRate, epsilon) }, 1, rest);
  }
}

/** A quasi-Newton method that takes up to `maxIter` steps on each mini-batch, so make those large. */
export class LBFGS extends OptimMethod {
  constructor({
    maxIter = 20,
    nCorrection = 10,
    ...rest
  }: Omit<Options<'maxIter' | 'nCorrection'>, 'weightDecay'> = {}) {
    if ('weightDecay' in rest)
      throw new UsageError("LBFGS has no weightDecay. Give the model's layers a regulariser.");
    const [iterations, corrections] = [
      wholeNumber(maxIter, 'LBFGS: maxIter'),
      wholeNumber(nCorrection, 'LBFGS: nCorrection'),
    ];
    super({ kind: 'lbfgs', iterations, corrections }, 1, rest);
  }
}

/** The optimiser of a model that was saved. */
export class StoredMethod extends OptimMethod {
  constructor(override readonly settings: OptimizerSettings) {
    super(settings, settings.learningRate, {});
  }
}

function betas(
  name: string,
  beta1: number,
  beta2: number,
  epsilon: number,
): Record<'beta1' | 'beta2' | 'epsilon', number> {
  return {
    beta1: fraction(beta1, `${name}: beta1`),
    beta2: fraction(beta2, `${name}: beta2`),
    epsilon: positiveNumber(epsilon, `${name}: epsilon`),
  };
}

function decays(
  name: string,
  decayRate: number,
  epsilon: number,
): Record<'decay' | 'epsilon', number> {
  return {
    decay: fraction(decayRate, `${name}: decayRate`),
    epsilon: positiveNumber(epsilon, `${name}: epsilon`),
  };
}
