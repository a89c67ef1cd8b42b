import { addDuration, type Durations } from '../stats/durations.js';
import type { Ensemble } from './ensemble.js';
import type { LabelledRows, Predictions } from './learner.js';
import type { LossWatch } from './loss-watch.js';
import { partOf } from './runs.js';

/** One run in so many is timed, since a short one takes little longer than reading the clock. */
const TIME_EVERY = 17;
/** A model that does nothing about drift need not wait for the detector, so its runs grow with its age. */
const LONG_RUN = { rows: 1024, partOfAge: 1 / 64 } as const;

export interface RunProgress {
  /** The labelled rows that the learner has been given, and all that have come. */
  taught: number;
  seen: number;
  /** The count of `seen` at which the present run must end. */
  cutAt: number;
  /** Set when the learner is to adapt there: the rows since the drift. */
  adaptTo: number | null;
  /** The count of `seen` at the latest cut. */
  cutFrom?: number;
}

/**
 * Gives a model its rows in runs that are cut at points fixed by row counts: where the drift detector
 * next looks, or rather at the first end of a step from there on. The model adapts, sleeps and stops
 * only at such a cut, so the ends of batches change nothing.
 */
export class RunCutter {
  private runs = 0;

  constructor(
    private readonly ensemble: Ensemble,
    private readonly watch: LossWatch,
    private readonly rules: { readonly stopAfter: number; readonly steps: Durations },
    readonly progress: RunProgress = { taught: 0, seen: 0, cutAt: 0, adaptTo: null },
  ) {}

  /** Whether the model is only tested from here on. */
  get isFrozen(): boolean {
    return this.progress.taught >= this.rules.stopAfter && this.ensemble.queued === 0;
  }

  /** The rows so far, if the next comes just after a cut. */
  get seenAtCut(): number | undefined {
    const { seen, cutFrom } = this.progress;
    return seen === cutFrom ? seen : undefined;
  }

  /** At most so many rows from `start` on, up to the next cut. Give them to `teach`, and then to `passed`. */
  next(run: LabelledRows, start: number, most: number): LabelledRows {
    const { progress } = this;
    if (progress.seen >= progress.cutAt) this.cut();
    const rows = Math.min(run.end - start, most, progress.cutAt - progress.seen);
    return partOf(run, start, start + rows);
  }

  teach(run: LabelledRows): Predictions {
    const { ensemble } = this;
    if (this.isFrozen) return ensemble.test(run);
    const rows = run.end - run.start;
    this.progress.taught += rows;
    if (this.runs++ % TIME_EVERY !== 0) return ensemble.learn(run);
    const { queued } = ensemble;
    const steps = Math.floor((queued + rows) / (queued + ensemble.stepEnd(1)));
    const startedAt = performance.now();
    const predictions = ensemble.learn(run);
    const seconds = (performance.now() - startedAt) / 1000;
    if (steps > 0) addDuration(this.rules.steps, seconds / steps, steps * TIME_EVERY);
    return predictions;
  }

  passed({ start, end }: LabelledRows): void {
    const { progress } = this;
    if ((progress.seen += end - start) === progress.cutAt) this.cut();
  }

  /** Has the model adapt at the next cut, to a change that came so many rows ago. */
  adaptTo(rowsSince: number): void {
    this.progress.adaptTo = Math.min(this.progress.adaptTo ?? Infinity, rowsSince);
  }

  /** Has the model learn its queued rows, however few. */
  flush(): void {
    if (this.ensemble.queued === 0) return;
    this.ensemble.flush();
    this.cut();
  }

  /** Does what waits for the end of a run, and fixes where the next must end. */
  private cut(): void {
    const { progress, ensemble } = this;
    const untilStop = this.rules.stopAfter - progress.taught;
    if (untilStop <= 0) ensemble.flush();
    else if (progress.adaptTo !== null) ensemble.adapt(progress.adaptTo);
    progress.adaptTo = null;
    progress.cutFrom = progress.seen;
    ensemble.allot(progress.taught);
    const unhurried = Math.min(LONG_RUN.rows, Math.floor(progress.seen * LONG_RUN.partOfAge));
    const rows = Math.max(this.watch.untilLook, ensemble.adapts ? 0 : unhurried);
    progress.cutAt =
      progress.seen + (untilStop > 0 ? ensemble.stepEnd(Math.min(rows, untilStop)) : rows);
  }
}
