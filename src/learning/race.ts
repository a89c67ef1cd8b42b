import type { Input } from '../engines/engine.js';
import type { Logger } from '../log.js';
import type { Task } from '../metrics/report.js';
import { Blend, blendOf, type BlendState } from './blend.js';
import { candidateName } from './describe.js';
import type { Engines } from './engines.js';
import type { Example, Layout } from './examples.js';
import { Guard, type GuardState } from './guard.js';
import { Learner, type LearnerState, type Weights } from './learner.js';
import { type Candidate, candidatesOf, type ModelState, recipeOf } from './model-state.js';
import type { Predictions } from './predictor.js';
import { batchSizeAt, type LearningSettings, racersOf } from './settings.js';

/** After a large drift, candidates learn as if they were new for this many rows, but not too often. */
const SECOND_YOUTH = { rows: 3000, restShare: 1 / 16 } as const;

export interface RaceState {
  readonly learners: readonly (LearnerState | null)[];
  readonly guards: readonly GuardState[];
  readonly blend: BlendState;
  readonly rows: number;
  readonly youngUntil: number;
}

/** A prediction made for a late label: the blend, and each candidate's if there are several. */
export interface Prediction {
  readonly blend: number[];
  readonly parts?: number[];
}

/** One or more candidates that learn the same rows side by side, and predict by their blend. */
export class Race {
  private readonly racers: readonly LearningSettings[];
  private readonly learners: Learner[];
  private readonly guards: Guard[];
  private readonly blend: Blend;
  private rows: number;
  private youngUntil: number;
  /** For each row of a mini-batch, each candidate's prediction in turn. */
  private parts = new Float64Array(0);
  private readonly result = { width: 0, values: new Float64Array(0) };

  constructor(
    settings: LearningSettings,
    private readonly task: Task,
    layout: Layout,
    engines: readonly Engines[],
    log: Logger,
    state?: RaceState,
  ) {
    const racers = (this.racers = racersOf(settings));
    this.learners = racers.map((racer, k) => new Learner(racer, task, layout, engines[k]));
    state?.learners.forEach((learner, k) => learner && this.learners[k].restore(learner));
    const nameOf = (racer: LearningSettings): string =>
      racers.length > 1 ? `The candidate ${candidateName(racer)}` : 'The model';
    this.guards = racers.map(
      (racer, k) => new Guard(this.learners[k], nameOf(racer), log, state?.guards[k]),
    );
    const inherited = settings.start
      ? candidatesOf(settings.start.model).map(({ share }) => share)
      : [];
    const shares =
      inherited.length === racers.length ? inherited : racers.map(() => 1 / racers.length);
    this.blend = new Blend(task, state?.blend ?? { shares, rows: 0, scale: 0 });
    [this.rows, this.youngUntil] = [state?.rows ?? 0, state?.youngUntil ?? 0];
  }

  get ready(): boolean {
    return this.learners.every((learner) => learner.ready);
  }

  /** Of the candidates, joined if they differ. Undefined until one is ready. */
  get engineName(): string | undefined {
    return (
      [...new Set(this.learners.flatMap(({ engineName }) => engineName ?? []))].sort().join('+') ||
      undefined
    );
  }

  get rollbacks(): number {
    return this.guards.reduce((sum, { state }) => sum + state.rollbacks, 0);
  }

  /** The rows of the next mini-batch. A candidate that takes fewer at a time takes several steps in it. */
  get batchSize(): number {
    return this.racers.reduce((most, racer) => Math.max(most, batchSizeAt(racer, this.age)), 1);
  }

  shares(): { name: string; share: number }[] {
    return this.racers.map((racer, k) => ({
      name: candidateName(racer),
      share: this.blend.state.shares[k],
    }));
  }

  /** Predicts rows whose labels are still to come. It must be ready. */
  predict(features: readonly Input[], start: number, end: number): (row: number) => Prediction {
    const all = this.learners.map((learner) => learner.predict(features, start, end));
    const width = all.reduce((most, each) => Math.max(most, each.width), 0);
    return (row) => {
      const parts = new Array<number>(all.length * width).fill(0);
      for (let k = 0; k < all.length; k++)
        for (let i = 0; i < all[k].width; i++)
          parts[k * width + i] = all[k].values[(row - start) * all[k].width + i];
      if (all.length === 1) return { blend: parts };
      const blend = new Array<number>(width);
      this.blend.mix(parts, width, blend, 0);
      return { blend, parts };
    };
  }

  /** Moves the shares by a prediction that was made when its row arrived. */
  judge({ parts, blend }: Prediction, { target, weight }: Example): void {
    if (parts) this.blend.judge(parts, blend.length, target, weight);
  }

  /** Valid until the next call. */
  test(examples: readonly Example[]): Predictions {
    const all = this.learners.map((learner) => learner.test(examples));
    return blendOf(all, this.blend.state.shares, examples.length);
  }

  /**
   * Learns from new examples, and returns what it predicted for them just before. Only those that
   * are `fresh` move the shares: a late label has done so already, by what was known at the time.
   */
  step(examples: readonly (Example & { readonly fresh: boolean })[], classes: number): Predictions {
    const { racers, guards, age, result } = this;
    this.rows += examples.length;
    if (racers.length === 1) return guards[0].step(examples, classes);

    const width = (result.width = this.task === 'regression' ? examples[0].target.length : classes);
    const stride = racers.length * width;
    if (this.parts.length < examples.length * stride)
      this.parts = new Float64Array(examples.length * stride);
    if (result.values.length < examples.length * width)
      result.values = new Float64Array(examples.length * width);
    const parts = this.parts.fill(0, 0, examples.length * stride);
    for (let k = 0; k < racers.length; k++) {
      const size = batchSizeAt(racers[k], age);
      for (let first = 0; first < examples.length; first += size) {
        const some = size >= examples.length ? examples : examples.slice(first, first + size);
        const { values, width: own } = guards[k].step(some, classes);
        for (let row = 0; row < some.length; row++)
          for (let i = 0; i < Math.min(own, width); i++)
            parts[(first + row) * stride + k * width + i] = values[row * own + i];
      }
    }
    examples.forEach(({ fresh, target, weight }, row) => {
      const ofRow = parts.subarray(row * stride, (row + 1) * stride);
      this.blend.mix(ofRow, width, result.values, row * width);
      if (fresh) this.blend.judge(ofRow, width, target, weight);
    });
    return result;
  }

  /** After a drift: forgets all but the latest rows, and has candidates that slow with age learn quickly again. */
  adapt(keep: number): void {
    for (const learner of this.learners) learner.forget(keep);
    if (this.rows - this.youngUntil < SECOND_YOUTH.restShare * this.youngUntil) return;
    this.youngUntil = this.rows + SECOND_YOUTH.rows;
    for (const [k, learner] of this.learners.entries())
      if (this.racers[k].growth && learner.ready) learner.startFrom(this.guards[k].fitted());
  }

  /** Goes on from a model that this race published, with nothing remembered. */
  restartFrom(model: ModelState): void {
    for (const [k, candidate] of candidatesOf(model).entries()) {
      this.learners[k].restartFrom(candidate);
      this.guards[k].trust();
      this.blend.state.shares[k] = candidate.share;
    }
  }

  /** Goes on from a model that a group has taught so many rows. */
  adopt(model: ModelState, rows: number, seeds?: readonly Weights[]): void {
    for (const [k, candidate] of candidatesOf(model).entries()) {
      this.learners[k].adopt(candidate, seeds?.[k]);
      this.guards[k].trust();
      this.blend.state.shares[k] = candidate.share;
    }
    this.rows = rows;
  }

  weights(): Weights[] {
    return this.learners.map((learner) => learner.weights());
  }

  candidates(): Candidate[] {
    return this.guards.map((guard, k) => ({
      ...guard.fitted(),
      share: this.blend.state.shares[k],
      recipe: recipeOf(this.racers[k]),
    }));
  }

  snapshot(): RaceState {
    const { rows, youngUntil } = this;
    const [learners, guards] = [
      this.learners.map((learner) => learner.snapshot()),
      this.guards.map(({ state }) => state),
    ];
    return { learners, guards, blend: this.blend.state, rows, youngUntil };
  }

  dispose(): void {
    for (const learner of this.learners) learner.dispose();
  }

  private get age(): number {
    return this.rows < this.youngUntil ? 0 : this.rows;
  }
}
