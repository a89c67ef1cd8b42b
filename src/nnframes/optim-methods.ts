import type { OptimizerSettings, UpdateRule } from '../learners/network/engines/engine.js';
import { UsageError } from '../errors.js';
import { fraction, nonNegative, positiveNumber, wholeNumber } from '../util/check.js';
import { checkOptions, type Rules } from '../util/options.js';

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
    const { learningRate = defaultRate, learningRateDecay = 0, weightDecay = 0 } = options;
    const { name } = new.target;
    this.settings = {
      ...rule,
      learningRate: positiveNumber(learningRate, `${name}: learningRate`),
      learningRateDecay: nonNegative(learningRateDecay, `${name}: learningRateDecay`),
      weightDecay: nonNegative(weightDecay, `${name}: weightDecay`),
    };
  }
}

/** @inline */
type Options<Own extends string> = OptimOptions & { readonly [Key in Own]?: number };

/** One object of options, or numbers in BigDL's order. @inline */
type Arguments<Given, InOrder extends unknown[]> = [options?: Given] | InOrder;

const COMMON: Rules<OptimOptions> = {
  learningRate: true,
  learningRateDecay: true,
  weightDecay: true,
};

/** Stochastic gradient descent. */
export class SGD extends OptimMethod {
  constructor(
    ...given: Arguments<
      Options<'momentum'>,
      [learningRate?: number, learningRateDecay?: number, weightDecay?: number, momentum?: number]
    >
  ) {
    const { momentum = 0, ...rest } = optionsOf<Options<'momentum'>>(
      'SGD',
      given,
      ['learningRate', 'learningRateDecay', 'weightDecay', 'momentum'],
      { momentum: true, ...COMMON },
    );
    super({ kind: 'sgd', momentum: fraction(momentum, 'SGD: momentum') }, 1e-3, rest);
  }
}

/** Steps scaled by running means of the gradient and of its square. */
export class Adam extends OptimMethod {
  constructor(
    ...given: Arguments<
      Options<'beta1' | 'beta2' | 'epsilon'>,
      [
        learningRate?: number,
        learningRateDecay?: number,
        beta1?: number,
        beta2?: number,
        epsilon?: number,
      ]
    >
  ) {
    const {
      beta1 = 0.9,
      beta2 = 0.999,
      epsilon = 1e-8,
      ...rest
    } = optionsOf<Options<'beta1' | 'beta2' | 'epsilon'>>(
      'Adam',
      given,
      ['learningRate', 'learningRateDecay', 'beta1', 'beta2', 'epsilon'],
      { beta1: true, beta2: true, epsilon: true, ...COMMON },
    );
    super({ kind: 'adam', ...betas('Adam', beta1, beta2, epsilon) }, 1e-3, rest);
  }
}

/** Adam with the largest recent gradient in place of the mean square. */
export class Adamax extends OptimMethod {
  constructor(
    ...given: Arguments<
      Options<'beta1' | 'beta2' | 'epsilon'>,
      [learningRate?: number, beta1?: number, beta2?: number, epsilon?: number]
    >
  ) {
    const {
      beta1 = 0.9,
      beta2 = 0.999,
      epsilon = 1e-8,
      ...rest
    } = optionsOf<Options<'beta1' | 'beta2' | 'epsilon'>>(
      'Adamax',
      given,
      ['learningRate', 'beta1', 'beta2', 'epsilon'],
      { beta1: true, beta2: true, epsilon: true, ...COMMON },
    );
    super({ kind: 'adamax', ...betas('Adamax', beta1, beta2, epsilon) }, 2e-3, rest);
  }
}

/** Steps that shrink for each weight as its gradients add up, which suits sparse features. */
export class Adagrad extends OptimMethod {
  constructor(
    ...given: Arguments<
      Options<'epsilon'>,
      [learningRate?: number, learningRateDecay?: number, weightDecay?: number]
    >
  ) {
    const { epsilon = 1e-10, ...rest } = optionsOf<Options<'epsilon'>>(
      'Adagrad',
      given,
      ['learningRate', 'learningRateDecay', 'weightDecay'],
      { epsilon: true, ...COMMON },
    );
    super({ kind: 'adagrad', epsilon: positiveNumber(epsilon, 'Adagrad: epsilon') }, 1e-3, rest);
  }
}

/** Steps scaled by a running mean of the gradient's square. */
export class RMSprop extends OptimMethod {
  constructor(
    ...given: Arguments<
      Options<'decayRate' | 'epsilon'>,
      [learningRate?: number, learningRateDecay?: number, decayRate?: number, epsilon?: number]
    >
  ) {
    const {
      decayRate = 0.99,
      epsilon = 1e-8,
      ...rest
    } = optionsOf<Options<'decayRate' | 'epsilon'>>(
      'RMSprop',
      given,
      ['learningRate', 'learningRateDecay', 'decayRate', 'epsilon'],
      { decayRate: true, epsilon: true, ...COMMON },
    );
    super({ kind: 'rmsprop', ...decays('RMSprop', decayRate, epsilon) }, 1e-2, rest);
  }
}

/** Steps whose size comes from the steps before, so that it needs no learning rate. */
export class Adadelta extends OptimMethod {
  constructor(
    ...given: Arguments<Options<'decayRate' | 'epsilon'>, [decayRate?: number, epsilon?: number]>
  ) {
    const {
      decayRate = 0.9,
      epsilon = 1e-6,
      ...rest
    } = optionsOf<Options<'decayRate' | 'epsilon'>>('Adadelta', given, ['decayRate', 'epsilon'], {
      decayRate: true,
      epsilon: true,
      ...COMMON,
    });
    super({ kind: 'adadelta', ...decays('Adadelta', decayRate, epsilon) }, 1, rest);
  }
}

/** A quasi-Newton method that takes up to `maxIter` steps on each mini-batch, so make those large. */
export class LBFGS extends OptimMethod {
  constructor(
    ...given: Arguments<
      Omit<Options<'maxIter' | 'nCorrection'>, 'weightDecay'>,
      [
        maxIter?: number,
        maxEval?: undefined,
        tolFun?: undefined,
        tolX?: undefined,
        nCorrection?: number,
        learningRate?: number,
      ]
    >
  ) {
    const {
      maxIter = 20,
      nCorrection = 10,
      ...rest
    } = optionsOf<Options<'maxIter' | 'nCorrection'>>(
      'LBFGS',
      given,
      ['maxIter', 'maxEval', 'tolFun', 'tolX', 'nCorrection', 'learningRate'],
      { maxIter: true, nCorrection: true, ...COMMON },
    );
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

/** The options that a constructor's arguments stand for. `order` names its positional ones. */
function optionsOf<Given extends object>(
  name: string,
  given: readonly unknown[],
  order: readonly string[],
  rules: Rules<Required<Given>>,
): Given {
  const [first, ...others] = given;
  const isNamed = typeof first === 'object' && others.every((value) => value === undefined);
  const options = (isNamed ? first : namedBy(name, given, order)) as Given;
  checkOptions(name, options, rules);
  return options;
}

function namedBy(name: string, given: readonly unknown[], order: readonly string[]): object {
  const entries = given.flatMap((value, place) => {
    if (value === undefined) return [];
    if (typeof value === 'number' && place < order.length) return [[order[place], value] as const];
    throw new UsageError(
      `${name} cannot take its argument ${place + 1}. Give one object of options, or numbers in this order: ${order.join(', ')}.`,
    );
  });
  return Object.fromEntries(entries);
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
