import type { Batch } from '../../src/batch/batch.js';
import { columnNamed } from '../../src/batch/find.js';
import { rowKeysOf } from '../../src/batch/origin.js';
import { StoreError } from '../../src/errors.js';
import '../../src/learners/built-in.js';
import { withTested } from '../../src/learning/backtest.js';
import { Following } from '../../src/learning/following.js';
import type { Labeller } from '../../src/runtime/plan.js';
import { ServedQuality, type ServedQualityState } from '../../src/learning/served-quality.js';
import { taskOf } from '../../src/learning/tasks.js';
import {
  INTERVAL_COLUMNS,
  PROBABILITY_COLUMNS,
  REASON_COLUMNS,
  VERSION_COLUMN,
  type Wanted,
} from '../../src/learning/prediction-columns.js';
import { type ScoringRun, scoringRun, ServedModel } from '../../src/learning/serving.js';
import type { AnyTask } from '../../src/stats/report.js';
import type { OperatorContext, OperatorDefinition } from '../../src/runtime/operator.js';
import { preprocessingAmong, preprocessingOf } from '../../src/runtime/registry.js';
import type {
  LabelNews,
  Scorer,
  ScorerReport,
  ModelRepository,
  Tested,
  TrainerDefinition,
} from '../../src/runtime/roles.js';
import { digestOf, type Snapshot } from '../../src/store/snapshot.js';
import '../features/registry.js';

export interface ScorerOptions {
  /** Whether the model was not learned by this job. It may then have been meant for other rows, and its labels are those in the rows. */
  readonly isForeign?: boolean;
  /** See `ScoringRun`. */
  readonly threshold?: number;
  readonly explain?: number;
  readonly interval?: number;
  /** A backtest's trainer warns of the very same predictions. */
  readonly isBacktest?: boolean;
}

/** Scores with the model that it was last given, and measures what it writes. */
export class HeldScorer implements Scorer {
  protected model?: ServedModel;
  /** Not known for a version from this job. */
  protected digest = '';
  private scored = 0;
  private createdAt?: number;
  private trainer: Pick<TrainerDefinition, 'predicts' | 'window' | 'findsAnomalies'> = {
    predicts: ['prediction', VERSION_COLUMN, ...PROBABILITY_COLUMNS],
    window: 1000,
  };
  private tested?: Tested | null;
  private quality?: ServedQuality;
  /** From a checkpoint. It is taken up on first use, when the trainer's window is known. */
  private stored?: ServedQualityState;
  private readonly run: ScoringRun;
  private following?: Following;

  constructor(
    protected readonly context: OperatorContext,
    private readonly options: ScorerOptions = {},
  ) {
    if (options.isForeign) this.following = new Following(true);
    this.run = scoringRun(context.log, {
      refuses: options.isForeign ?? false,
      threshold: options.threshold,
      explain: options.explain,
      interval: options.interval,
    });
  }

  expect(trainer: HeldScorer['trainer']): void {
    this.trainer = trainer;
  }

  async follow(labeller: Labeller | undefined): Promise<void> {
    this.following = new Following(false);
    if (labeller) await this.following.labelWith(labeller, this.context);
  }

  forget(): void {
    this.model?.forgetFollowed();
  }

  useTested(tested: Tested | null | undefined): void {
    this.tested = tested;
  }

  labelled(news: LabelNews): void {
    this.measured?.labelled(news);
  }

  async serve(
    snapshot: Snapshot,
    preprocessing: readonly OperatorDefinition[],
    createdAt?: number,
  ): Promise<void> {
    this.model = await ServedModel.load(
      snapshot,
      preprocessing,
      this.context,
      this.model,
      this.run,
    );
    this.createdAt = createdAt;
  }

  async keep(snapshot: Snapshot, preprocessing: readonly OperatorDefinition[]): Promise<this> {
    await this.serve(snapshot, preprocessing);
    this.digest = digestOf(snapshot);
    return this;
  }

  /** The model that the next batch would be scored by. */
  current(): Promise<ServedModel | undefined> {
    return Promise.resolve(this.model);
  }

  async process(batch: Batch): Promise<Batch> {
    const rows = await this.score(batch);
    this.scored += rows.numRows;
    const state = this.tested === undefined ? this.model?.state : undefined;
    const described = state ?? this.tested;
    if (!described) return rows;
    const quality = this.qualityFor(this.trainer.findsAnomalies ? 'anomaly' : taskOf(described));
    const values = this.options.isForeign ? columnNamed(rows, state!.labelCol) : undefined;
    if (this.options.isForeign && !(values && rows.origin)) return rows;
    quality.written(rows, state?.predictionCol ?? this.trainer.predicts[0]);
    if (values)
      quality.labelled({
        rows: rowKeysOf(rows.origin!),
        labels: { name: state!.labelCol, values },
      });
    return rows;
  }

  /** Scores a request's rows with the model that `current` gave, and so many reasons. They are not counted, measured or followed. */
  async answer(batch: Batch, reasons: number): Promise<Batch> {
    const { model } = this;
    if (model) model.reasons = reasons;
    return model?.score(batch, true) ?? this.unscored(batch);
  }

  private async score(batch: Batch): Promise<Batch> {
    const { tested, run } = this;
    const model = tested === undefined ? await this.current() : undefined;
    if (model) return model.score(batch, false, this.following);
    return tested
      ? withTested(batch, tested, this.trainer.predicts[0], this.wanted, run.append)
      : this.unscored(batch);
  }

  end(): void {
    this.run.absent.end();
    this.quality?.end();
  }

  snapshot(): ServedQualityState | null {
    return this.measured?.snapshot() ?? null;
  }

  restore(state: ServedQualityState | null): void {
    this.stored = state ?? undefined;
  }

  report(): ScorerReport {
    const { model, scored, createdAt } = this;
    return {
      scored,
      createdAt,
      served: this.measured?.result(),
      serving: model && {
        version: model.snapshot.version,
        digest: this.digest,
        engine: model.engineName,
      },
    };
  }

  async close(): Promise<void> {
    await this.model?.dispose();
  }

  private get wanted(): Wanted {
    const interval =
      this.options.interval !== undefined || this.trainer.predicts.includes(INTERVAL_COLUMNS[0]);
    return { interval, reasons: this.options.explain ?? 0 };
  }

  private get measured(): ServedQuality | undefined {
    return this.quality ?? (this.stored && this.qualityFor(this.stored.task));
  }

  /** It starts again if the model is replaced by one for another task. */
  private qualityFor(task: AnyTask): ServedQuality {
    const state = this.stored?.task === task ? this.stored : undefined;
    this.stored = undefined;
    const log = this.options.isBacktest ? undefined : this.context.log;
    if (this.quality?.task !== task)
      this.quality = new ServedQuality(task, this.trainer.window, log, state);
    return this.quality;
  }

  private unscored(batch: Batch): Batch {
    const values = new Float64Array(batch.numRows).fill(NaN);
    return this.run.append(
      batch,
      [
        ...new Set([
          ...this.trainer.predicts,
          ...(this.wanted.interval ? INTERVAL_COLUMNS : []),
          ...(this.wanted.reasons > 0 ? REASON_COLUMNS : []),
        ]),
      ].map((name) => [name, { kind: 'number', values }]),
    );
  }
}

/** Looks before each batch for a newer version, or one that has been pinned. */
export class FollowingScorer extends HeldScorer {
  constructor(
    context: OperatorContext,
    private readonly repository: ModelRepository,
    private readonly place: string,
    private readonly name: string,
    private readonly jobSteps: readonly OperatorDefinition[] | undefined,
    options: ScorerOptions = {},
  ) {
    super(context, { ...options, isForeign: true });
  }

  async start(allowEmpty: boolean): Promise<this> {
    try {
      await this.update();
      if (this.model) return this;
      const others = this.repository.names();
      const lack = `${this.place} has no model ${others.length > 0 ? `named "${this.name}", only ${others.join(', ')}` : 'yet'}.`;
      if (!allowEmpty)
        throw new StoreError(`${lack} Train one with freshet learn, or name another with --name.`);
      this.context.log.warn(`${lack} Predictions are null until it has.`);
      return this;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  override async current(): Promise<ServedModel | undefined> {
    await this.update();
    return this.model;
  }

  override async close(): Promise<void> {
    await super.close();
    await this.repository.close();
  }

  private async update(): Promise<void> {
    const newest = this.repository.serving(this.name);
    if (
      !newest ||
      (newest.version === this.model?.snapshot.version && newest.digest === this.digest)
    )
      return;
    const snapshot = newest.read();
    const { jobSteps } = this;
    const earlier =
      jobSteps && !newest.hasOneJob ? preprocessingAmong(snapshot.steps, jobSteps) : undefined;
    await this.serve(
      snapshot,
      earlier ?? preprocessingOf(snapshot.steps, jobSteps, this.place.replace('The', 'the')),
      newest.createdAt,
    );
    this.digest = newest.digest;
  }
}
