import type { Batch } from '../batch/batch.js';
import { columnNamed, findColumn } from '../batch/find.js';
import { inEventOrder, type Labels, type LateLabels } from '../batch/labels.js';
import type { Input } from '../engines/engine.js';
import { silentLogger } from '../log.js';
import { newDurations } from '../metrics/durations.js';
import type { Report, Task } from '../metrics/report.js';
import type { OperatorContext, Table } from '../runtime/operator.js';
import type { Trainer } from '../runtime/roles.js';
import { type Engines, loadEngines } from './engines.js';
import { FeatureRow, type Features, featuresAt, type Layout, layoutOf } from './examples.js';
import { inferTask } from './infer-task.js';
import { checkLayout, featuresOf } from './inputs.js';
import { LabelWatch } from './label-watch.js';
import { labelReader, type LabelValue, UNUSABLE } from './label-values.js';
import type { Weights } from './learner.js';
import type { Shared } from './merge.js';
import { type Forecast, Lesson, type LessonRules, type LessonState } from './lesson.js';
import { type ModelState, modelStateOf } from './model-state.js';
import { weightReader } from './row-weights.js';
import { type LearningSettings, racersOf } from './settings.js';
import { labelComplaint } from './targets.js';
import type { PublishRule } from './trial.js';

type Label = NonNullable<LabelValue>;
type Waiting = readonly [features: Features, forecast: Forecast | null, weight: number];

interface TrainingState {
  readonly layout: Layout | null;
  readonly labelName: string;
  readonly labelSeen: boolean;
  readonly waiting: number;
  readonly unlabeled: number;
  /** Labelled rows held until their labels show what the task is. */
  readonly undecided: { features: Features; label: Label; weight: number; late: boolean }[];
  readonly lesson: LessonState | null;
}

/** The running `train` operator: pairs each row's features with its label, whenever that comes. */
export class Training implements Trainer<TrainingState> {
  readonly steps = newDurations();
  private layout: Layout | null = null;
  private waiting = 0;
  private unlabeled = 0;
  private undecided: TrainingState['undecided'] = [];
  private engines?: Engines[];
  /** The version that is serving, if a publish rule needs to know. */
  private serving?: ModelState;
  private weightSeen = false;
  private lesson?: Lesson;
  private labelName: string;
  private readonly watch: LabelWatch;
  private readonly waitingRows: Table<Waiting>;

  constructor(
    private readonly settings: LearningSettings,
    private readonly context: OperatorContext,
    private readonly rules: Omit<LessonRules, 'log' | 'steps'> & {
      readonly publishIf?: PublishRule;
    },
  ) {
    this.labelName = settings.labelCol;
    this.watch = new LabelWatch(settings.labelCol);
    this.waitingRows = context.table('waiting');
  }

  process(batch: Batch): Batch | Promise<Batch> {
    const features = batch.numRows > 0 ? featuresOf(batch, this.settings.featuresCols) : [];
    if (this.layout === null) {
      return batch.numRows === 0
        ? batch
        : this.prepare(layoutOf(features)).then(() => this.process(batch));
    }
    if (batch.numRows > 0) checkLayout(this.layout, features, this.settings.featuresCols);
    const { weightCol } = this.settings;
    this.weightSeen ||= weightCol === undefined || columnNamed(batch, weightCol) !== undefined;
    if (!this.weightSeen && batch.numRows > 0) {
      this.weightSeen = true;
      this.context.log.warn(
        `The first rows have no "${weightCol}", so they weigh 1. Check --weight.`,
      );
    }
    const labels = this.labelsOf(batch);
    if (!labels) this.unlabeled += batch.numRows;
    else if (labels.late) this.learnLate(batch, features, labels, labels.late);
    else this.learnNow(batch, features, labels);
    return batch;
  }

  end(): void {
    this.watch.end();
    this.flush(true);
    this.lesson?.checkClassWeights();
  }

  /** Learns every labelled row that it holds, and tells whether it could. Unless `now`, it cannot before the task is clear. */
  flush(now: boolean): boolean {
    if (this.undecided.length > 0 && now) this.decide(true);
    this.lesson?.step();
    return this.undecided.length === 0;
  }

  /** For the other workers of a group. It must have learned something. */
  share(withOptimizers: boolean): Shared & { optimizers?: Weights[] } {
    const { task, targets, race } = this.lesson!;
    return {
      model: this.exportModel()!,
      task,
      classes: targets.named,
      optimizers: withOptimizers ? race.weights() : undefined,
    };
  }

  /** Goes on from what a group has learned from so many rows. */
  async adopt(
    { model, task, classes }: Shared,
    rows: number,
    optimizers?: readonly Weights[],
  ): Promise<void> {
    if (!this.layout) await this.prepare(model.layout);
    const { targets, race } = this.lesson ?? this.begin(task);
    if (classes) targets.adopt(classes);
    race.adopt(model, rows, optimizers);
  }

  exportModel(): ModelState | undefined {
    const { lesson, settings } = this;
    const { start, raw, task, firstClass = 0 } = settings;
    // A network from elsewhere predicts classes only once it is known that it is to.
    if (
      !lesson?.learned &&
      (!start || start.model.classes || raw || (lesson?.task ?? task) === 'regression')
    )
      return start?.model;
    if (!lesson) return undefined;
    const { named } = lesson.targets;
    const classes =
      lesson.learned > 0 ? named : named!.map((value, output) => value ?? firstClass + output);
    return modelStateOf(lesson.race.candidates(), classes, this.layout!, {
      ...settings,
      labelCol: this.labelName,
    });
  }

  get hasRule(): boolean {
    return this.rules.publishIf !== undefined;
  }

  approves(): boolean {
    const { publishIf } = this.rules;
    if (!publishIf || !this.serving) return true;
    const trial = this.lesson?.trial;
    return trial !== undefined && publishIf({ ...trial.result(), report: this.report() });
  }

  published(model: unknown): void {
    if (!this.hasRule) return;
    this.serving = model as ModelState;
    this.lesson?.compareWith(this.serving);
  }

  restartFrom(model: unknown): void {
    this.lesson?.race.restartFrom(model as ModelState);
    this.serving = undefined;
  }

  report(): Report {
    const { lesson, settings } = this;
    return {
      task: lesson?.task ?? (settings.task === 'auto' ? null : settings.task),
      engine: lesson?.race.engineName ?? settings.start?.model.engine ?? null,
      learned: lesson?.learned ?? 0,
      pending: this.waiting + this.undecided.length + (lesson?.queued ?? 0),
      unlabeled: this.unlabeled,
      ...(lesson?.result() ?? {
        metrics: {},
        baseline: {},
        recent: { rows: 0, metrics: {}, baseline: {} },
        drifts: 0,
        rollbacks: 0,
      }),
    };
  }

  snapshot(): TrainingState {
    const { layout, waiting, unlabeled, undecided } = this;
    return {
      layout,
      labelName: this.labelName,
      labelSeen: this.watch.seen,
      waiting,
      unlabeled,
      undecided,
      lesson: this.lesson?.snapshot() ?? null,
    };
  }

  async restore(state: TrainingState): Promise<void> {
    ({ waiting: this.waiting, unlabeled: this.unlabeled, undecided: this.undecided } = state);
    if (state.layout) await this.prepare(state.layout, state.lesson ?? undefined);
    [this.labelName, this.watch.seen] = [state.labelName, state.labelSeen];
  }

  close(): void {
    this.lesson?.dispose();
  }

  private async prepare(layout: Layout, state?: LessonState): Promise<void> {
    const engines: Engines[] = [];
    for (const racer of racersOf(this.settings))
      engines.push(
        await loadEngines(racer, layout, engines.length === 0 ? this.context.log : silentLogger),
      );
    this.engines = engines;
    this.layout = layout;
    const task = state?.task ?? this.settings.task;
    if (task !== 'auto') this.begin(task, state);
  }

  private begin(task: Task, state?: LessonState): Lesson {
    const rules = { ...this.rules, log: this.context.log, steps: this.steps };
    this.lesson = new Lesson(this.settings, task, this.layout!, this.engines!, rules, state);
    if (this.serving) this.lesson.compareWith(this.serving);
    return this.lesson;
  }

  private labelsOf(batch: Batch): Labels | undefined {
    if (batch.labels) {
      this.labelName = batch.labels.name;
      return batch.labels;
    }
    const { labelCol } = this.settings;
    const values = columnNamed(batch, labelCol);
    this.watch.observe(batch, values !== undefined);
    return values && { name: findColumn(batch, labelCol) ?? labelCol, values };
  }

  private learnNow(batch: Batch, features: readonly Input[], labels: Labels): void {
    const [read, weightAt] = [
      labelReader(labels.values),
      weightReader(batch, this.settings.weightCol, this.context),
    ];
    for (let row = 0; row < batch.numRows; row++) {
      const label = read(row);
      if (label === null) this.unlabeled++;
      else if (this.accepts(batch, row, label)) {
        const weight = weightAt(row);
        if (weight >= 0) this.add(new FeatureRow(features, row), label, weight);
      }
    }
  }

  private learnLate(
    batch: Batch,
    features: readonly Input[],
    labels: Labels,
    late: LateLabels,
  ): void {
    const [readOwn, readRevealed] = [labelReader(labels.values), labelReader(late.reveals.values)];
    const weightAt = weightReader(batch, this.settings.weightCol, this.context);
    const arrive = (start: number, end: number): void => {
      const forecast = this.lesson?.forecast(features, start, end);
      for (let row = start; row < end; row++) {
        const ticket = late.tickets[row];
        const label = readOwn(row);
        if (Number.isNaN(ticket)) this.unlabeled++;
        else if (label === null || this.accepts(batch, row, label)) {
          const weight = weightAt(row);
          if (Number.isNaN(weight)) continue;
          this.waitingRows.set(ticket, [
            featuresAt(features, row),
            forecast?.(row) ?? null,
            weight,
          ]);
          this.waiting++;
        }
      }
    };
    inEventOrder(late, arrive, (index) => {
      const ticket = late.reveals.tickets[index];
      const row = this.waitingRows.get(ticket);
      if (!row) return;
      this.waitingRows.delete(ticket);
      this.waiting--;
      const label = readRevealed(index);
      if (label === null || label === UNUSABLE || this.lesson?.targets.fault(label))
        this.unlabeled++;
      else this.add(row[0], label, row[2], row[1]);
    });
  }

  private accepts(batch: Batch, row: number, label: Label | typeof UNUSABLE): label is Label {
    const fault = label === UNUSABLE ? undefined : this.lesson?.targets.fault(label);
    if (label !== UNUSABLE && fault === undefined) return true;
    this.context.reject(batch, row, 'bad_label', labelComplaint(this.labelName, fault));
    return false;
  }

  private add(
    features: Features | FeatureRow,
    label: Label,
    weight: number,
    forecast?: Forecast | null,
  ): void {
    if (this.lesson) return this.lesson.add(features, label, this.labelName, weight, forecast);
    this.undecided.push({
      features: FeatureRow.apart(features),
      label,
      weight,
      late: forecast !== undefined,
    });
    this.decide(false);
  }

  /** Once the task is clear, the held rows are learned just as if it had been given. */
  private decide(ended: boolean): void {
    const verdict = inferTask(
      this.undecided.map(({ label }) => label),
      ended,
      this.engines![0].outputs,
    );
    if (!verdict) return;
    this.context.log.info(
      `Learning "${this.labelName}" by ${verdict.task}, as ${verdict.why}. To choose, give --task.`,
    );
    const lesson = this.begin(verdict.task);
    for (const { features, label, weight, late } of this.undecided.splice(0)) {
      if (lesson.targets.fault(label)) this.unlabeled++;
      else lesson.add(features, label, this.labelName, weight, late ? null : undefined);
    }
  }
}
