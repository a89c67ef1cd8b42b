import type { Batch } from '../batch/batch.js';
import { columnNamed, findColumn, withoutNamed } from '../batch/find.js';
import type { Labels } from '../batch/labels.js';
import type { Reading } from '../batch/reading.js';
import { newDurations } from '../stats/durations.js';
import { NOTHING_MEASURED, type Report, type AnyTask } from '../stats/report.js';
import type { OperatorContext } from '../runtime/operator.js';
import type { Predicted, Seen, TrainerRole } from '../runtime/roles.js';
import { beginLearning } from './begin-learning.js';
import { upgraded } from './format-1.js';
import type { TaskHints } from './infer-task.js';
import { checkLayout, featuresOf } from './inputs.js';
import { LabelCheck } from './label-check.js';
import { LabelWatch } from './label-watch.js';
import { candidatesOf, type ModelState, modelStateOf } from './model-state.js';
import { type Cursor, Pairing, type Verdict } from './pairing.js';
import { PredictionLog } from './prediction-log.js';
import type { ValidationRules } from './progressive-validation.js';
import { PublishGate, type PublishRule } from './publish-gate.js';
import { type Layout, layoutOf } from './row-buffer.js';
import type { Columns, RunBuilder } from './run-builder.js';
import { ownLearners, RECIPE, type TrainerSettings, type TrainerSetup } from './settings.js';
import { Succession } from './succession.js';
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

/** The running `train` operator. It finds the task, creates the learners, and makes the model of a version. */
export class Trainer implements TrainerRole<TrainerState> {
  readonly steps = newDurations();
  reading?: Reading;
  private readonly settings: TrainerSettings;
  private recipe: number = RECIPE.latest;
  private layout: Layout | null = null;
  private labelName: string;
  private weightSeen = false;
  private hasLateLabels = false;
  /** Of the latest batch. */
  private features: Columns['features'] = [];
  private reasons = 0;
  /** Whether some learner reads more of a row than its features. */
  private readonly keepsCells: boolean;
  private readonly watch: LabelWatch;
  private readonly labelCheck: LabelCheck;
  private readonly pairing: Pairing;
  private readonly gate?: PublishGate;
  private seen?: Seen[];
  private predictions?: PredictionLog;

  constructor(
    private readonly setup: TrainerSetup,
    readonly context: OperatorContext,
    private readonly rules: TrainerRules,
  ) {
    const { labelCol, weightCol } = (this.settings = setup.settings);
    const candidates = setup.candidates(this.recipe);
    const keepsCells = (this.keepsCells = candidates.some(({ learner }) => !learner.features));
    this.labelName = labelCol;
    this.watch = new LabelWatch(labelCol);
    this.labelCheck = new LabelCheck(context.log, this.settings.task === 'auto');
    const hints = (): TaskHints => ({
      name: this.labelName,
      isNominal: this.labelCheck.isNominal,
      isFirstRelease: this.recipe === RECIPE.first,
    });
    const { outputs } = candidates[0];
    this.pairing = new Pairing(
      { weightCol, keepsCells, outputs, hints, isUnsupervised: this.settings.task === 'anomaly' },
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

  private take(batch: Batch): Batch | Promise<Batch> {
    const { inheritance } = this.pairing;
    if (batch.numRows === 0 && !this.layout) {
      // Labels may come for rows that waited under the job before.
      if (inheritance)
        this.pairing.advance({ batch, features: [] }, batch.labels, { row: 0, reveal: 0 });
      return batch;
    }
    const { featuresCols } = this.settings;
    const task = inheritance?.labels?.task ?? this.settings.task;
    const features = batch.numRows > 0 ? featuresOf(batch, featuresCols) : [];
    this.layout ??= layoutOf(features);
    if (batch.numRows > 0) checkLayout(this.layout, features, featuresCols);
    this.checkWeights(batch);
    this.reading = batch.origin?.reading ?? this.reading;
    const labels = this.labelsOf(batch);
    this.hasLateLabels ||= labels?.late !== undefined;
    if (labels) this.labelCheck.cells(labels);
    if (batch.numRows > 0) this.features = features;
    this.seen?.push({
      first: this.pairing.state.given,
      rows: batch.numRows,
      origin: batch.origin,
      labels,
    });
    const columns = {
      batch:
        this.keepsCells && !batch.labels ? withoutNamed(batch, [this.settings.labelCol]) : batch,
      features,
    };
    const go = (): Promise<void> | undefined =>
      this.advance(columns, labels, { row: 0, reveal: 0 });
    return (
      (this.builder || task === 'auto' ? go() : this.begin(task).then(go))?.then(() => batch) ??
      batch
    );
  }

  async end(): Promise<void> {
    this.watch.end();
    await this.flush(true);
    this.builder?.targets.review?.(this.context.log);
    this.builder?.validation.review(this.labelName, true);
    this.labelCheck.classes(this.labelName, this.builder?.targets.named);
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
      this.layout ??= model.layout;
      this.recipe = model.defaults ?? RECIPE.first;
      await this.begin(task);
    }
    if (classes) this.builder!.adopt(classes);
    this.builder!.validation.ensemble.adopt(candidatesOf(model), rows, seeds);
  }

  exportModel(): ModelState | undefined {
    const { builder, settings, recipe } = this;
    const { start, raw, firstClass = 0 } = settings;
    const hasLearned = builder !== undefined && builder.validation.learned > 0;
    // A network from elsewhere predicts classes only once it is known that it is to.
    const mayGainClasses =
      start?.model.classes === null &&
      !raw &&
      ['auto', 'classification'].includes(builder?.task ?? settings.task);
    if (!hasLearned && !mayGainClasses) return start?.model;
    if (!builder) return undefined;
    const { targets, validation } = builder;
    const candidates = validation.ensemble.exportModel();
    if (!candidates) return undefined;
    const classes = hasLearned
      ? targets.named
      : targets.classes.map((value, output) => value ?? firstClass + output);
    const { labelName: labelCol } = this;
    const { threshold } = validation;
    const model = modelStateOf(candidates, classes, this.layout!, {
      ...settings,
      labelCol,
      threshold,
    });
    if (recipe === RECIPE.first && this.rules.interval === undefined) return model;
    if (recipe === RECIPE.first) return { ...model, ...validation.annotator.exported };
    return {
      ...model,
      defaults: recipe,
      ...(builder.task === 'anomaly' && { task: builder.task }),
      ...validation.annotator.exported,
      ...(validation.rarer === 0 && { firstIsRarer: true }),
      ...(validation.ensemble.isNonNegative && { isNonNegative: true }),
      ...(validation.ensemble.latest && { latest: validation.ensemble.latest.state }),
      ...(this.hasLateLabels && { hasLateLabels: true }),
    };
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
    const { builder, settings } = this;
    const { waiting, undecided, unlabeled } = this.pairing.state;
    const validation = builder?.validation;
    const result = validation?.result();
    const rarer =
      result?.metrics.recall === undefined
        ? undefined
        : builder!.targets.classes[validation!.rarer!];
    return {
      task: builder?.task ?? (settings.task === 'auto' ? null : settings.task),
      engine: validation?.ensemble.engine ?? settings.start?.model.engine ?? null,
      learned: (this.pairing.inheritance?.learned ?? 0) + (validation?.learned ?? 0),
      pending: waiting + undecided.length + (validation?.ensemble.queued ?? 0),
      unlabeled,
      ...(result ?? {
        metrics: {},
        baseline: {},
        recent: NOTHING_MEASURED,
        drifts: 0,
        rollbacks: 0,
      }),
      ...(rarer != null && { rarerClass: String(rarer) }),
    };
  }

  snapshot(): TrainerState {
    const { recipe, layout, labelName, builder, succession } = this;
    const { inheritance } = this.pairing;
    const learning = builder && {
      task: builder.task,
      targets: builder.targets.state,
      validation: builder.validation.snapshot(),
    };
    return {
      recipe,
      layout,
      labelName,
      labelSeen: this.watch.seen,
      hasLateLabels: this.hasLateLabels,
      ...(this.reading && { reading: this.reading }),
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
    ({
      recipe: this.recipe,
      layout: this.layout,
      labelName: this.labelName,
      labelSeen: this.watch.seen,
    } = state);
    this.hasLateLabels = state.hasLateLabels ?? false;
    this.reading = state.reading;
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
    this.builder?.describe(this.labelName, this.features);
    const verdict = this.pairing.advance(columns, labels, cursor);
    if (verdict) return this.decide(verdict).then(() => this.advance(columns, labels, cursor));
    const { builder } = this;
    builder?.validation.review(this.labelName, false);
    this.labelCheck.classes(this.labelName, builder?.targets.named);
    if (builder && before < REVIEW_AFTER && builder.validation.learned >= REVIEW_AFTER)
      builder.targets.review?.(this.context.log);
    return undefined;
  }

  private decide({ task, why }: Verdict): Promise<void> {
    this.context.log.info(
      `Learning "${this.labelName}" by ${task}, as ${why}. To choose, give --task.`,
    );
    return this.begin(task);
  }

  private async begin(task: AnyTask, state?: NonNullable<TrainerState['learning']>): Promise<void> {
    const { settings, steps, gate, succession } = this;
    const builder = await beginLearning({
      task,
      settings,
      candidates: this.setup.candidates(this.recipe),
      layout: this.layout!,
      rules: {
        ...this.rules,
        log: this.context.log,
        steps,
        gate,
        succession,
        readsCells: this.keepsCells,
      },
      state,
      inherited: this.pairing.inheritance?.labels?.targets,
    });
    const { validation, targets } = builder;
    builder.describe(this.labelName, this.features);
    validation.annotator.reasons = this.reasons;
    if (!settings.raw || targets.named === null) validation.predictions = this.predictions;
    this.pairing.begin(builder);
  }

  private checkWeights(batch: Batch): void {
    const { weightCol } = this.settings;
    if (this.weightSeen || weightCol === undefined || batch.numRows === 0) return;
    this.weightSeen = true;
    if (!columnNamed(batch, weightCol))
      this.context.log.warn(
        `The first rows have no "${weightCol}", so they weigh 1. Check --weight.`,
        'absent_column',
      );
  }

  private labelsOf(batch: Batch): Labels | undefined {
    // Labels that are never learned need not wait for their time, nor be there at all.
    if (this.settings.task === 'anomaly') {
      const {
        name = this.labelName,
        values = { kind: 'number', values: new Float64Array(batch.numRows).fill(NaN) } as const,
      } = batch.labels ?? {};
      return { name: (this.labelName = name), values };
    }
    if (batch.labels) {
      this.labelName = batch.labels.name;
      return batch.labels;
    }
    const { labelCol } = this.settings;
    const values = columnNamed(batch, labelCol);
    this.watch.observe(batch, values !== undefined);
    return values && { name: findColumn(batch, labelCol) ?? labelCol, values };
  }
}
