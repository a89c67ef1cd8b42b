import type { Batch } from '../batch/batch.js';
import type { Labels } from '../batch/labels.js';
import type { Reading } from '../batch/reading.js';
import { newDurations } from '../stats/durations.js';
import type { AnyTask, Report } from '../stats/report.js';
import type { OperatorContext } from '../runtime/operator.js';
import type { Predicted, Seen, TrainerRole } from '../runtime/roles.js';
import { beginLearning } from './begin-learning.js';
import { upgraded } from './format-1.js';
import type { TaskHints } from './infer-task.js';
import { candidatesOf, type ModelState } from './model-state.js';
import { type Cursor, Pairing, type Verdict } from './pairing.js';
import { PredictionLog } from './prediction-log.js';
import type { ValidationRules } from './progressive-validation.js';
import { PublishGate, type PublishRule } from './publish-gate.js';
import type { Columns, RunBuilder } from './run-builder.js';
import { ownLearners, RECIPE, type TrainerSettings, type TrainerSetup } from './settings.js';
import { Succession } from './succession.js';
import { TrainerInput } from './trainer-input.js';
import { modelOf, reportOf } from './trainer-output.js';
import type { TrainerState } from './trainer-state.js';

/** By this many rows, a class that has a weight should have appeared. */
const REVIEW_AFTER = 100_000;

/** What `train` adds to an estimator's settings. */
export interface TrainerRules extends Pick<
  ValidationRules,
  'stopAfter' | 'window' | 'onDrift' | 'rarerThreshold' | 'interval'
> {
  readonly publishIf?: PublishRule;
}

/** What the workers of a group agree on: the model, its task, and the class of each output even if it predicts the outputs themselves. */
export interface Shared<Model extends ModelState = ModelState> {
  readonly model: Model;
  readonly task: AnyTask;
  readonly classes: ModelState['classes'];
}

/** The running `train` operator. It finds the task, creates the learners, and sends each batch down the chain to them. */
export class Trainer implements TrainerRole<TrainerState> {
  readonly steps = newDurations();
  private readonly settings: TrainerSettings;
  private recipe: number = RECIPE.latest;
  private reasons = 0;
  private readonly input: TrainerInput;
  private readonly pairing: Pairing;
  private readonly gate?: PublishGate;
  private seen?: Seen[];
  private predictions?: PredictionLog;

  constructor(
    private readonly setup: TrainerSetup,
    readonly context: OperatorContext,
    private readonly rules: TrainerRules,
  ) {
    const { task, weightCol } = (this.settings = setup.settings);
    const candidates = setup.candidates(this.recipe);
    const readsCells = candidates.some(({ learner }) => !learner.features);
    this.input = new TrainerInput(this.settings, readsCells, context.log);
    const hints = (): TaskHints => ({
      name: this.input.labelName,
      isNominal: this.input.labelCheck.isNominal,
      isFirstRelease: this.recipe === RECIPE.first,
    });
    const { outputs } = candidates[0];
    this.pairing = new Pairing(
      { weightCol, readsCells, outputs, hints, isUnsupervised: task === 'anomaly' },
      context,
    );
    this.gate = rules.publishIf && new PublishGate(rules.publishIf);
  }

  process(batch: Batch): Batch | Promise<Batch> {
    const { succession } = this;
    if (!succession || succession.isOver) return this.take(batch);
    return succession.score(batch).then(() => this.take(batch));
  }

  get succession(): Succession | undefined {
    return this.pairing.succession;
  }

  get reading(): Reading | undefined {
    return this.input.reading;
  }

  private take(batch: Batch): Batch | Promise<Batch> {
    const { inheritance } = this.pairing;
    if (batch.numRows === 0 && !this.input.layout) {
      // Labels may come for rows that waited under the job before.
      if (inheritance)
        this.pairing.advance({ batch, features: [] }, batch.labels, { row: 0, reveal: 0 });
      return batch;
    }
    const task = inheritance?.labels?.task ?? this.settings.task;
    const { columns, labels } = this.input.read(batch);
    this.seen?.push({
      first: this.pairing.state.given,
      rows: batch.numRows,
      origin: batch.origin,
      labels,
    });
    const go = (): Promise<void> | undefined =>
      this.advance(columns, labels, { row: 0, reveal: 0 });
    return (
      (this.builder || task === 'auto' ? go() : this.begin(task).then(go))?.then(() => batch) ??
      batch
    );
  }

  async end(): Promise<void> {
    this.input.end();
    await this.flush(true);
    this.builder?.targets.review?.(this.context.log);
    this.builder?.validation.review(this.input.labelName, true);
    this.input.labelCheck.classes(this.input.labelName, this.builder?.targets.named);
  }

  /** Learns every labelled row that it holds, and tells whether it could. Unless `now`, it cannot before the task is clear. */
  async flush(now: boolean): Promise<boolean> {
    const verdict = now ? this.pairing.verdict(true) : undefined;
    if (verdict) await this.decide(verdict);
    this.builder?.validation.flush();
    return this.pairing.state.undecided.length === 0;
  }

  /** For the other workers of a group. It must have learned something. */
  share(withSeeds: boolean): Shared & { seeds?: unknown[] } {
    const { task, targets, validation } = this.builder!;
    const seeds = withSeeds ? validation.ensemble.seed() : undefined;
    return { model: this.exportModel()!, task, classes: targets.named, seeds };
  }

  /** Goes on from what a group has learned from so many rows. */
  async adopt({ model, task, classes }: Shared, rows: number, seeds?: unknown[]): Promise<void> {
    if (!this.builder) {
      this.input.layout ??= model.layout;
      this.recipe = model.defaults ?? RECIPE.first;
      await this.begin(task);
    }
    if (classes) this.builder!.adopt(classes);
    this.builder!.validation.ensemble.adopt(candidatesOf(model), rows, seeds);
  }

  exportModel(): ModelState | undefined {
    const { builder, settings, input, recipe } = this;
    const hasInterval = this.rules.interval !== undefined;
    return modelOf(builder, settings, input, { recipe, hasInterval });
  }

  get hasRule(): boolean {
    return this.gate !== undefined;
  }

  approves(): boolean {
    if (this.succession?.isOver === false) return false;
    return (
      !this.gate?.isClosed || (this.builder !== undefined && this.gate.approves(this.report()))
    );
  }

  async published(model: unknown): Promise<void> {
    await this.gate?.compareWith(
      model as ModelState,
      ownLearners(this.setup.candidates(this.recipe)),
    );
  }

  restartFrom(model: unknown): void {
    this.builder?.validation.ensemble.importModel(candidatesOf(model as ModelState));
    if (this.gate) this.gate.isClosed = false;
  }

  follow(backtest: boolean, reasons: number): void {
    this.seen = [];
    if (backtest && !this.hasRule) this.predictions = new PredictionLog(this.succession);
    if (this.predictions) this.reasons = reasons;
    if (!this.builder || !this.backtests) return;
    this.builder.validation.predictions = this.predictions;
    this.builder.validation.annotator.reasons = reasons;
  }

  /** Raw outputs are not what is judged when a model learns classes. */
  get backtests(): boolean {
    const { raw, task } = this.settings;
    return (
      this.predictions !== undefined && (!raw || (this.builder?.task ?? task) === 'regression')
    );
  }

  takeSeen(): Seen[] {
    return this.seen!.splice(0);
  }

  get withholds(): boolean {
    return this.pairing.withholds;
  }

  takePredictions(): Predicted[] {
    return this.predictions!.take();
  }

  report(): Report {
    return reportOf(this.pairing, this.settings);
  }

  snapshot(): TrainerState {
    const { recipe, builder, succession } = this;
    const { inheritance } = this.pairing;
    const learning = builder && {
      task: builder.task,
      targets: builder.targets.state,
      validation: builder.validation.snapshot(),
    };
    return {
      recipe,
      ...this.input.snapshot(),
      ...this.pairing.state,
      learning: learning ?? null,
      ...(inheritance && {
        inheritance: {
          ...inheritance,
          succession: succession?.isOver === false ? succession.state : null,
        },
      }),
    };
  }

  async restore(stored: TrainerState): Promise<void> {
    const { state, queued } = upgraded(stored);
    const { given, waiting, unlabeled, undecided, learning } = state;
    this.recipe = state.recipe;
    this.input.restore(state);
    Object.assign(this.pairing.state, { given, waiting, unlabeled, undecided });
    this.inherit(state.inheritance);
    if (!learning) return;
    await this.begin(learning.task, learning);
    this.builder!.addQueued(queued);
  }

  /** Call before any batch, if the job has evolved. */
  inherit(inheritance: TrainerState['inheritance']): void {
    this.pairing.inheritance = inheritance;
    if (inheritance?.succession)
      this.pairing.succession = new Succession({ ...inheritance.succession }, this.context.log);
  }

  async close(): Promise<void> {
    this.builder?.validation.ensemble.dispose();
    this.gate?.dispose();
    await this.succession?.close();
  }

  private get builder(): RunBuilder | undefined {
    return this.pairing.builder;
  }

  private advance(
    columns: Columns,
    labels: Labels | undefined,
    cursor: Cursor,
  ): Promise<void> | undefined {
    const before = this.builder?.validation.learned ?? 0;
    this.builder?.describe(this.input.labelName, this.input.features);
    const verdict = this.pairing.advance(columns, labels, cursor);
    if (verdict) return this.decide(verdict).then(() => this.advance(columns, labels, cursor));
    const { builder } = this;
    builder?.validation.review(this.input.labelName, false);
    this.input.labelCheck.classes(this.input.labelName, builder?.targets.named);
    if (builder && before < REVIEW_AFTER && builder.validation.learned >= REVIEW_AFTER)
      builder.targets.review?.(this.context.log);
    return undefined;
  }

  private decide({ task, why }: Verdict): Promise<void> {
    this.context.log.info(
      `Learning "${this.input.labelName}" by ${task}, as ${why}. To choose, give --task.`,
    );
    return this.begin(task);
  }

  private async begin(task: AnyTask, state?: NonNullable<TrainerState['learning']>): Promise<void> {
    const { settings, steps, gate, succession } = this;
    const builder = await beginLearning({
      task,
      settings,
      candidates: this.setup.candidates(this.recipe),
      layout: this.input.layout!,
      rules: {
        ...this.rules,
        log: this.context.log,
        steps,
        gate,
        succession,
        readsCells: this.input.readsCells,
      },
      state,
      inherited: this.pairing.inheritance?.labels?.targets,
    });
    const { validation, targets } = builder;
    builder.describe(this.input.labelName, this.input.features);
    validation.annotator.reasons = this.reasons;
    if (!settings.raw || targets.named === null) validation.predictions = this.predictions;
    this.pairing.begin(builder);
  }
}
