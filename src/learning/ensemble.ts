import type { AnyTask } from '../stats/report.js';
import type { Logger } from '../log.js';
import { Blend, type BlendLoss } from './blend.js';
import { Guard, type GuardState } from './guard.js';
import { LatestTarget, type LatestTargetState } from './latest-target.js';
import type {
  LabelledRows,
  Learner,
  LearnerContext,
  MiniBatching,
  Predictions,
  Rows,
  Sharing,
} from './learner.js';
import { BARE_TYPE, type Candidate, candidateOf, learnerModelOf } from './model-state.js';
import { SleepSchedule, type SleepScheduleState } from './sleep-schedule.js';
import { createLearner, partOf, PredictionBuffer, raisedToZero } from './runs.js';
import { type CandidateDefinition, warnOfUnused } from './settings.js';
import { type TaskDefinition, TASKS } from './tasks.js';

export interface EnsembleState {
  readonly members: readonly GuardState[];
  readonly shares: number[];
  readonly loss: object;
  readonly isNonNegative?: boolean;
  readonly latest?: LatestTargetState | null;
  readonly schedule?: SleepScheduleState;
}

/** One or more guarded learners that learn the same rows side by side, and predict by their blend. */
export class Ensemble implements Learner<EnsembleState>, MiniBatching, Sharing<unknown[]> {
  readonly miniBatches: MiniBatching = this;
  /** Whether predictions are held at 0 or above, since no label has been below. */
  isNonNegative: boolean;
  /** Set if some candidate tracks labels. */
  latest?: LatestTarget;
  private readonly notes = new PredictionBuffer();
  private blend: Blend;
  private loss: BlendLoss;
  /** Set if several candidates may sleep. */
  private schedule?: SleepSchedule;

  private constructor(
    private readonly definitions: readonly CandidateDefinition[],
    private readonly members: readonly Guard[],
    private readonly task: TaskDefinition,
    shares: readonly number[],
  ) {
    const isEven = shares.length !== members.length;
    const costly = definitions.flatMap(({ maySleep }, k) => (maySleep ? [k] : []));
    if (costly.length > 1) this.schedule = new SleepSchedule(costly, members.length);
    this.blend = new Blend(
      members.map((_, k) => (isEven ? 1 / members.length : shares[k])),
      this.schedule,
    );
    this.loss = task.blendLoss();
    const tracksLabels = definitions.some(({ learner }) => learner.tracksLabels);
    this.isNonNegative = tracksLabels && task.hasSign;
    if (tracksLabels) this.latest = new LatestTarget(task.hasSign);
  }

  /** Without a share for each candidate, they start even. */
  static async create(
    definitions: readonly CandidateDefinition[],
    context: LearnerContext<AnyTask>,
    shares: readonly number[] = [],
  ): Promise<Ensemble> {
    const members: Guard[] = [];
    const log = withoutRepeats(context.log);
    warnOfUnused(definitions, context.log);
    for (const { learner, name } of definitions) {
      const subject = definitions.length > 1 ? `The candidate ${name}` : 'The model';
      members.push(
        new Guard(await createLearner(learner, { ...context, log }), subject, context.log),
      );
    }
    return new Ensemble(definitions, members, TASKS[context.task], shares);
  }

  get outputs(): number | undefined {
    const fixed = this.members.flatMap(({ outputs }) => outputs ?? []);
    return fixed.length > 0 ? Math.min(...fixed) : undefined;
  }

  get engine(): string {
    return enginesOf(
      this.members.map(({ engine }, k) => ({ type: this.definitions[k].learner.type, engine })),
    );
  }

  /** Whether a drift changes anything. */
  get adapts(): boolean {
    return this.members.some(({ adapts }) => adapts);
  }

  get rollbacks(): number {
    return this.members.reduce((sum, { rollbacks }) => sum + rollbacks, 0);
  }

  /** The rows that some candidate has yet to learn. */
  get queued(): number {
    let most = 0;
    for (const { miniBatches } of this.members) most = Math.max(most, miniBatches?.queued ?? 0);
    return most;
  }

  stepEnd(rows: number): number {
    let most = rows;
    for (let k = 0; k < this.members.length; k++)
      most = Math.max(most, this.working(k)?.miniBatches?.stepEnd(rows) ?? 0);
    return most;
  }

  flush(): void {
    for (const { miniBatches } of this.members) miniBatches?.flush();
  }

  shares(): { name: string; share: number }[] {
    return this.definitions.map(({ name }, k) => ({ name, share: this.blend.shares[k] }));
  }

  /** The notes of a row are what each of several candidates predicted, and then the latest target if that is tracked. */
  predict(rows: Rows): Predictions {
    const { latest } = this;
    if (!latest) return this.blended(rows);
    const { start, end } = rows;
    const {
      width,
      values,
      notes: parts,
    } = this.blended({ ...rows, latest: latest.repeated(start, end) });
    const notes = this.notes.reset(end - start, (parts?.width ?? 0) + 1);
    if (parts) notes.set(parts, 0, end - start);
    for (let row = 1; row <= end - start; row++) notes.values[row * notes.width - 1] = latest.value;
    return { width, values, notes };
  }

  private withLatest(run: LabelledRows): LabelledRows {
    const { start, end, targets, targetSize, tested, notes } = run;
    if (!this.latest || targetSize > 1) return run;
    const known = this.latest.through(start, end, targets);
    for (let row = start; tested && row < end; row++) known[row] = notes?.[row]?.at(-1) ?? NaN;
    return partOf(run, start, end, known);
  }

  /** Like `predict`, for rows that bring their own `latest`. */
  blended(rows: Rows): Predictions {
    const all = this.members.map((_, k) => this.working(k)?.predict(rows));
    const count = rows.end - rows.start;
    const predictions = all.length === 1 ? all[0]! : this.blend.mix(all, count);
    return this.isNonNegative ? raisedToZero(predictions, count) : predictions;
  }

  /** Predicts labelled rows without learning them. Their labels still become the latest. */
  test(run: LabelledRows): Predictions {
    return this.blended(this.withLatest(run));
  }

  learn(run: LabelledRows): Predictions {
    const { start, end, targets, targetSize } = run;
    const predictions = this.learnAll(this.withLatest(run));
    if (!this.isNonNegative) return predictions;
    let at = start * targetSize;
    while (at < end * targetSize && targets[at] >= 0) at++;
    this.isNonNegative = at === end * targetSize;
    const rows = Math.min(end, Math.floor(at / targetSize) + 1) - start;
    return run.tested ? predictions : raisedToZero(predictions, rows);
  }

  private learnAll(run: LabelledRows): Predictions {
    const { members, blend, loss } = this;
    if (members.length === 1) return members[0].learn(run);
    const { start, end, targets, targetSize, weights, notes } = run;
    const all = members.map((_, k) => this.working(k)?.learn(run));
    if (!run.tested) {
      return blend.mix(all, end - start, (i, parts, at, width) => {
        const row = start + i;
        blend.learn(loss, parts, at, width, targets, row * targetSize, weights?.[row] ?? 1);
      });
    }
    // A late label moves the shares by what the candidates predicted when its row arrived.
    for (let row = start; row < end; row++) {
      const parts = notes?.[row];
      if (!parts) continue;
      const width = Math.floor(parts.length / members.length);
      blend.learn(loss, parts, 0, width, targets, row * targetSize, weights?.[row] ?? 1);
    }
    return all.find((each) => each !== undefined)!;
  }

  /** A candidate, unless it sleeps. */
  private working(k: number): Guard | undefined {
    return this.schedule?.isAsleep(k) ? undefined : this.members[k];
  }

  adapt(rowsSince: number): void {
    for (const member of this.members) member.adapt(rowsSince);
    this.schedule?.wakeAll();
  }

  /** Spends work on each candidate by what it adds. Call at points fixed by row counts, with the rows so far. */
  allot(rows: number): void {
    const { members, blend, schedule } = this;
    if (schedule?.advance(rows)) {
      for (const k of schedule.costly) if (schedule.isAsleep(k)) members[k].miniBatches?.flush();
      blend.dropSleepers();
    }
    for (let k = 0; k < members.length; k++) this.working(k)?.pace(blend.shares[k]);
  }

  /** Undefined until every candidate has a model. */
  exportModel(): Candidate[] | undefined {
    const models = this.members.map((member) => member.exportModel());
    if (models.includes(undefined)) return undefined;
    return models.map((model, k) =>
      candidateOf(this.definitions[k].learner.type, model, this.blend.shares[k]),
    );
  }

  importModel(candidates: readonly Candidate[]): void {
    for (const [k, candidate] of candidates.entries()) {
      this.members[k].importModel(learnerModelOf(candidate).model as never);
      this.blend.shares[k] = candidate.share;
    }
  }

  adopt(candidates: readonly Candidate[], rows: number, seeds?: unknown[]): void {
    for (const [k, candidate] of candidates.entries()) {
      this.members[k].sharing!.adopt(learnerModelOf(candidate).model as never, rows, seeds?.[k]);
      this.blend.shares[k] = candidate.share;
    }
  }

  seed(): unknown[] {
    return this.members.map(({ sharing }) => sharing!.seed());
  }

  snapshot(): EnsembleState {
    const members = this.members.map((member) => member.snapshot());
    return {
      members,
      shares: this.blend.shares,
      loss: this.loss.state,
      isNonNegative: this.isNonNegative,
      latest: this.latest?.state ?? null,
      ...(this.schedule && { schedule: this.schedule.state }),
    };
  }

  restore({ members, shares, loss, isNonNegative = false, latest, schedule }: EnsembleState): void {
    if (latest) this.latest = new LatestTarget(this.task.hasSign, latest);
    this.isNonNegative = isNonNegative;
    members.forEach((state, k) => this.members[k].restore(state));
    this.schedule &&= new SleepSchedule(this.schedule.costly, members.length, schedule);
    this.blend = new Blend(shares, this.schedule);
    this.loss = this.task.blendLoss(loss);
  }

  dispose(): void {
    for (const member of this.members) member.dispose();
  }
}

/** What runs a model: the engines of its networks, joined if they differ, or else those of its other candidates. */
export function enginesOf(candidates: readonly { type: string; engine?: string }[]): string {
  const networks = candidates.filter(({ type }) => type === BARE_TYPE);
  const names = (networks.length > 0 ? networks : candidates).map(
    ({ type, engine }) => engine ?? type,
  );
  return [...new Set(names)].sort().join('+');
}

/** Candidates of one kind all have the same to say. */
function withoutRepeats(log: Logger): Logger {
  let last = '';
  return {
    info: (message) => (message === last ? undefined : log.info((last = message))),
    warn: (message, code) => log.warn(message, code),
  };
}
