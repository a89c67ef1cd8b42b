import type { OptimizerSettings } from './engine.js';

/** Keeps an epsilon of 0 from turning an unused weight into 0 / 0. */
const LEAST_EPSILON = 1e-30;

/** Accumulators for each trainable weight. A frozen weight has none. */
export function slotCountOf(settings: OptimizerSettings): number {
  if (settings.kind === 'sgd') return settings.momentum === 0 ? 0 : 1;
  if (settings.kind === 'lbfgs') return 2 * settings.corrections;
  return settings.kind === 'adagrad' || settings.kind === 'rmsprop' ? 1 : 2;
}

/** Equal for two optimisers when one can go on from the other's state. */
export function stateKindOf(settings: OptimizerSettings): string {
  if (settings.kind === 'lbfgs') return `lbfgs with ${settings.corrections} corrections`;
  return settings.kind === 'sgd' && settings.momentum > 0 ? 'sgd with momentum' : settings.kind;
}

/** The learning rate of the update that follows `steps` others. */
export function decayedRate(
  rate: number,
  { learningRateDecay = 0 }: OptimizerSettings,
  steps: number,
): number {
  return rate / (1 + steps * learningRateDecay);
}

/**
 * The scalars of one update. They come from the number of steps and never from running products,
 * so that a restored optimiser continues to the bit.
 */
export class Schedule {
  /** Updates made so far. */
  steps = 0;
  learningRate: number;
  /** The step size and epsilon of the current update, with Adam's bias correction folded in. */
  rate = 0;
  epsilon = 0;

  constructor(readonly settings: OptimizerSettings) {
    this.learningRate = settings.learningRate;
  }

  advance(): void {
    const { settings } = this;
    this.rate = decayedRate(this.learningRate, settings, this.steps++);
    if (settings.kind === 'sgd' || settings.kind === 'lbfgs') return;
    let { epsilon } = settings;
    if (settings.kind === 'adamax') this.rate /= unbiased(settings.beta1, this.steps);
    if (settings.kind === 'adam') {
      const correction = Math.sqrt(unbiased(settings.beta2, this.steps));
      this.rate *= correction / unbiased(settings.beta1, this.steps);
      epsilon *= correction;
    }
    this.epsilon = Math.max(epsilon, LEAST_EPSILON);
  }
}

/** `1 - decay ** steps`, without the costly power once that is too small to show. */
function unbiased(decay: number, steps: number): number {
  return steps * (1 - decay) > 40 ? 1 : 1 - decay ** steps;
}
