import type { Network } from '../engines/engine.js';
import type { Logger } from '../log.js';
import { Moments } from '../stats/moments.js';
import { isNotable } from '../util/notable.js';
import type { Example } from './examples.js';
import type { Learner, Weights } from './learner.js';
import type { FittedNetwork, Predictions } from './predictor.js';

/**
 * Losses as multiples of what knowing nothing costs. A state counts as good if the step from it was
 * healthy; after a suspect step the weights are not published until another has cleared them.
 */
const LOSS = { healthy: 4, suspect: 30, exploded: 1000 } as const;
/** A copy is taken each time the rows have doubled, and then this far apart, or more for a large model, and more again as it ages. */
const COPY = { rows: 1024, weightsPerRow: 16, shareOfAge: 1 / 64 } as const;
/** A second fault within this many rows halves the learning rate. As many without one double it back. */
const CALM_ROWS = 10_000;

export interface GuardState {
  good: Weights | null;
  rows: number;
  copyAt: number;
  firstLoss: number | null;
  suspect: boolean;
  rollbacks: number;
  calmSince: number;
  rateScale: number;
  targets: Float64Array;
}

/** Steps a learner, and takes it back to its last good state if it diverges. It goes by row counts alone. */
export class Guard {
  readonly state: GuardState;
  private readonly targets: Moments;

  constructor(
    private readonly learner: Learner,
    private readonly name: string,
    private readonly log: Logger,
    state?: GuardState,
  ) {
    this.targets = new Moments(state?.targets);
    const fresh = {
      good: null,
      rows: 0,
      copyAt: 0,
      firstLoss: null,
      suspect: false,
      rollbacks: 0,
      calmSince: 0,
      rateScale: 1,
    };
    this.state = { ...fresh, ...state, targets: this.targets.state };
    learner.scaleRate(this.state.rateScale);
  }

  /** Like `Learner.step`. */
  step(examples: readonly Example[], classes: number): Predictions {
    const { learner, state } = this;
    if (!learner.ready) learner.prepare(examples, classes);
    const before = state.rows >= state.copyAt ? learner.weights() : undefined;
    state.good ??= before!;
    const predictions = learner.step(examples, classes);
    state.rows += examples.length;
    if (learner.skipped) return predictions;

    const { loss } = learner;
    let ignorance = 1 + (classes === 2 ? Math.LN2 : Math.log(classes));
    let ownSquares = 0;
    if (learner.learnsRawValues) {
      for (const { target } of examples)
        for (const value of target) ownSquares = Math.max(ownSquares, value * value);
      for (const { target } of examples) this.targets.add(target[0]);
      ignorance = Math.max(1, this.targets.mean ** 2 + this.targets.deviation ** 2);
    }
    // A model may start out worse than one that knows nothing, and a wild label is not the model's fault.
    if (Number.isFinite(loss)) state.firstLoss ??= ownSquares > LOSS.suspect * ignorance ? 0 : loss;
    const level = Math.max(ignorance, state.firstLoss ?? 0) * learner.heaviest;
    const isBroken = before !== undefined && !isFinite(before.network);
    if (isBroken || !Number.isFinite(loss) || loss > LOSS.exploded * Math.max(level, ownSquares)) {
      this.rollBack(
        isBroken ? 'its weights are not finite' : `its loss rose to ${loss.toPrecision(2)}`,
      );
      learner.prepare(examples, classes);
      return learner.test(examples);
    }
    state.suspect = loss > LOSS.suspect * level;
    if (before) this.keep(before, loss <= LOSS.healthy * level);
    return predictions;
  }

  /** The network to publish: the present one, unless that is in doubt. */
  fitted(): FittedNetwork {
    const [fitted, { good, suspect }] = [this.learner.fitted(), this.state];
    return good && (suspect || !isFinite(fitted.network))
      ? { ...fitted, network: good.network }
      : fitted;
  }

  /** Call when the learner has been given other weights. */
  trust(): void {
    Object.assign(this.state, { good: null, copyAt: 0, suspect: false });
  }

  private keep(weights: Weights, healthy: boolean): void {
    const { state } = this;
    const size = weights.network.weights.reduce((sum, { values }) => sum + values.length, 0);
    const interval = Math.max(
      Math.min(state.rows, COPY.rows),
      size / COPY.weightsPerRow,
      Math.min(size, state.rows * COPY.shareOfAge),
    );
    state.copyAt = state.rows + (healthy ? interval : interval / 4);
    if (healthy) state.good = weights;
    if (state.rateScale < 1 && state.rows - state.calmSince > CALM_ROWS / state.rateScale)
      this.setRate(2 * state.rateScale);
  }

  private rollBack(cause: string): void {
    const { learner, state } = this;
    const again = state.rollbacks++ > 0 && state.rows - state.calmSince < CALM_ROWS;
    learner.revert(state.good!);
    // The row that did it may be among those remembered.
    learner.forget(0);
    state.suspect = false;
    this.setRate(again ? state.rateScale / 2 : state.rateScale);
    if (!isNotable(state.rollbacks)) return;
    this.log.warn(
      `${this.name} diverged at row ${state.rows.toLocaleString('en')}: ${cause}. It goes on from its last good state${state.rateScale < 1 ? `, at 1/${1 / state.rateScale} of the learning rate` : ''} (time ${state.rollbacks}). If this recurs, scale the features and labels, or lower the learning rate.`,
    );
  }

  private setRate(scale: number): void {
    this.state.calmSince = this.state.rows;
    this.learner.scaleRate((this.state.rateScale = Math.max(scale, 2 ** -60)));
  }
}

function isFinite({ weights }: Network): boolean {
  return weights.every(({ values }) => {
    let sum = 0;
    for (let i = 0; i < values.length; i++) sum += values[i];
    return Number.isFinite(sum);
  });
}
