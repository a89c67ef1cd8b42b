import { LOSS } from '../../learning/guard.js';
import { Moments } from '../../stats/moments.js';

export interface LossLevelState {
  readonly firstLoss: number | null;
  readonly targets: Float64Array;
}

/** What a step's loss is measured against: that of a model which knows nothing, or the first loss if that was worse. */
export class LossLevel {
  private firstLoss: number | null;
  private readonly targets: Moments;
  /** For the latest step: the loss of knowing nothing, its greatest squared label, and its greatest row weight. */
  private baseline = 1;
  private ownSquares = 0;
  private heaviest = 1;

  /** `isRaw` says that the loss is in the labels' own units. */
  constructor(
    private readonly isRaw: boolean,
    state?: LossLevelState,
  ) {
    this.firstLoss = state?.firstLoss ?? null;
    this.targets = new Moments(state?.targets);
  }

  get state(): LossLevelState {
    return { firstLoss: this.firstLoss, targets: this.targets.state };
  }

  /** Until it is, limits are too low, so steps must be taken one at a time. */
  get isSettled(): boolean {
    return this.firstLoss !== null;
  }

  /** Call before the steps of a run. A regression has no classes. */
  setClasses(classes: number): void {
    if (!this.isRaw) this.baseline = 1 + Math.log(Math.max(2, classes));
  }

  /** Moves on to a step, whose new rows have the targets from `start` up to `end`. Returns the loss above which it has diverged. */
  next(targets: Float64Array, start: number, end: number, size: number, heaviest: number): number {
    this.heaviest = heaviest;
    if (this.isRaw) {
      this.ownSquares = 0;
      for (let i = start; i < end; i++)
        this.ownSquares = Math.max(this.ownSquares, targets[i] * targets[i]);
      for (let i = start; i < end; i += size) this.targets.add(targets[i]);
      this.baseline = Math.max(1, this.targets.mean ** 2 + this.targets.deviation ** 2);
    }
    return this.limit;
  }

  /** The latest step's loss as a multiple of the level, or Infinity if it has diverged. */
  judge(loss: number): number {
    if (!Number.isFinite(loss)) return Infinity;
    // A model may start out worse than one that knows nothing, and a wild label is not the model's fault.
    this.firstLoss ??= this.ownSquares > LOSS.suspect * this.baseline ? 0 : loss;
    return loss > this.limit ? Infinity : loss / this.level;
  }

  private get level(): number {
    return Math.max(this.baseline, this.firstLoss ?? 0) * this.heaviest;
  }

  private get limit(): number {
    return LOSS.diverged * Math.max(this.level, this.ownSquares);
  }
}
