import type { Logger } from '../log.js';
import { isNotable } from '../util/notable.js';
import type {
  Attempt,
  LabelledRows,
  Learner,
  MiniBatching,
  Predictions,
  Recovery,
  Rows,
  Sharing,
} from './learner.js';
import { exportFrom, importInto, partOf, PredictionBuffer } from './runs.js';
import { SnapshotRecovery } from './snapshot-recovery.js';

/**
 * Losses as multiples of what knowing nothing costs. A state counts as good if the step from it was
 * healthy; after a suspect step the model is not published until another has cleared it.
 */
export const LOSS = { healthy: 4, suspect: 30, diverged: 1000 } as const;
/** A backup is taken each time the rows have doubled, and then this far apart, or more for a large model, and more again as it ages. */
const BACKUP = { rows: 1024, numbersPerRow: 16, shareOfAge: 1 / 64 } as const;
/** A second fault within this many rows halves the learning rate. As many without one double it back. */
const CALM_ROWS = 10_000;

interface Progress {
  good: unknown;
  rows: number;
  copyAt: number;
  suspect: boolean;
  rollbacks: number;
  calmSince: number;
  rateScale: number;
}

export interface GuardState {
  readonly learner: unknown;
  readonly guard: Progress;
}

/** Wraps a learner, and takes it back to its last good state if it diverges. It goes by row counts alone. */
export class Guard implements Learner<GuardState> {
  readonly miniBatches?: MiniBatching;
  readonly sharing?: Sharing;
  private progress: Progress = {
    ...{ good: null, rows: 0, copyAt: 0, suspect: false },
    ...{ rollbacks: 0, calmSince: 0, rateScale: 1 },
  };
  private readonly watched: Recovery;
  private readonly result = new PredictionBuffer();

  /** `name` begins a sentence about it. */
  constructor(
    private readonly learner: Learner,
    private readonly name: string,
    private readonly log: Logger,
  ) {
    const { miniBatches, sharing } = learner;
    this.watched = learner.recovery ?? new SnapshotRecovery(learner);
    this.miniBatches = miniBatches && {
      get queued() {
        return miniBatches.queued;
      },
      stepEnd: (rows) => miniBatches.stepEnd(rows),
      flush: () => void this.attempt(undefined),
    };
    this.sharing = sharing && {
      adopt: (model, rows, seed) => {
        sharing.adopt(model, rows, seed);
        this.trust();
      },
      seed: () => sharing.seed(),
    };
  }

  get outputs(): number | undefined {
    return this.learner.outputs;
  }

  get engine(): string | undefined {
    return this.learner.engine;
  }

  get adapts(): boolean {
    return this.learner.adapt !== undefined;
  }

  get rollbacks(): number {
    return this.progress.rollbacks;
  }

  predict(rows: Rows): Predictions {
    return this.learner.predict(rows);
  }

  learn(run: LabelledRows): Predictions {
    const rows = run.end - run.start;
    for (let done = 0; ;) {
      const { predictions, taken } = this.attempt(partOf(run, run.start + done, run.end));
      if (taken === rows) return predictions;
      if (!run.tested) {
        if (done === 0) this.result.reset(rows, Math.max(predictions.width, run.classes.length));
        this.result.set(predictions, done, taken);
      }
      if ((done += taken) === rows) return this.result;
    }
  }

  adapt(rowsSince: number): void {
    this.learner.adapt?.(rowsSince);
  }

  pace(share: number): void {
    this.learner.pace?.(share);
  }

  /** The present model, unless that is in doubt. */
  exportModel(): unknown {
    const { good, suspect } = this.progress;
    return this.watched.exportSound?.(good, suspect) ?? exportFrom(this.learner);
  }

  importModel(model: never): void {
    importInto(this.learner, model);
    this.trust();
  }

  snapshot(): GuardState {
    return { learner: this.learner.snapshot(), guard: this.progress };
  }

  restore({ learner, guard }: GuardState): void {
    this.learner.restore(learner);
    this.progress = guard;
    this.watched.scaleRate?.(guard.rateScale);
  }

  dispose(): void {
    this.learner.dispose?.();
  }

  private attempt(run: LabelledRows | undefined): Attempt {
    const { progress } = this;
    const attempt = this.watched.attempt(run, progress.copyAt - progress.rows);
    const { backup, loss, fault } = attempt;
    progress.rows += attempt.learned;
    progress.good ??= backup ?? null;
    if (fault !== undefined) this.rollBack(fault);
    else if (loss !== undefined) {
      progress.suspect = loss > LOSS.suspect;
      if (backup !== undefined) this.keep(backup, loss <= LOSS.healthy);
    }
    return attempt;
  }

  /** Call when the learner has been given another model. */
  private trust(): void {
    Object.assign(this.progress, { good: null, copyAt: 0, suspect: false });
  }

  private keep(backup: unknown, healthy: boolean): void {
    const { progress } = this;
    const size = this.watched.sizeOf(backup);
    const interval = Math.max(
      Math.min(progress.rows, BACKUP.rows),
      size / BACKUP.numbersPerRow,
      Math.min(size, progress.rows * BACKUP.shareOfAge),
    );
    progress.copyAt = progress.rows + (healthy ? interval : interval / 4);
    if (healthy) progress.good = backup;
    const { rateScale, rows, calmSince } = progress;
    if (rateScale < 1 && rows - calmSince > CALM_ROWS / rateScale) this.setRate(2 * rateScale);
  }

  private rollBack(cause: string): void {
    const { progress, watched: recovery } = this;
    const again = progress.rollbacks++ > 0 && progress.rows - progress.calmSince < CALM_ROWS;
    recovery.revert(progress.good);
    progress.suspect = false;
    this.setRate(again && recovery.scaleRate ? progress.rateScale / 2 : progress.rateScale);
    if (!isNotable(progress.rollbacks)) return;
    const { rows, rateScale, rollbacks } = progress;
    this.log.warn(
      `${this.name} diverged at row ${rows.toLocaleString('en')}: ${cause}. It goes on from its last good state${rateScale < 1 ? `, at 1/${1 / rateScale} of the learning rate` : ''} (time ${rollbacks}). If this recurs, scale the features and labels, or lower the learning rate.`,
      rollbacks === 1 ? 'diverged' : undefined,
    );
  }

  private setRate(scale: number): void {
    this.progress.calmSince = this.progress.rows;
    this.progress.rateScale = Math.max(scale, 2 ** -60);
    this.watched.scaleRate?.(this.progress.rateScale);
  }
}
