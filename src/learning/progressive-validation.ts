import type { Chooser, Explanation } from './explain/explainer.js';
import { Annotator, type AnnotatorOptions, type AnnotatorState, type Range } from './annotator.js';
import type { Logger } from '../log.js';
import type { Durations } from '../stats/durations.js';
import type { Evaluation } from './metrics/evaluation.js';
import type { Report, AnyTask } from '../stats/report.js';
import { isNotable } from '../util/notable.js';
import { BaselineCheck, OrderCheck } from './diagnostics.js';
import type { Ensemble, EnsembleState } from './ensemble.js';
import type { LabelledRows, Predictions, Rows } from './learner.js';
import { type LossDrift, LossWatch, type LossWatchState } from './loss-watch.js';
import { chooseClass } from './prediction-columns.js';
import type { PredictionLog } from './prediction-log.js';
import type { PublishGate } from './publish-gate.js';
import { RunCutter, type RunProgress } from './run-cutter.js';
import { isPredicted } from './runs.js';
import { named, withNewClass } from './shown-probabilities.js';
import type { Succession } from './succession.js';
import { type TaskDefinition, TASKS } from './tasks.js';

/** What was predicted and guessed for a row when it arrived, to be judged when its label does. */
export interface Forecast {
  readonly blend: number[];
  /** The learner's notes. */
  readonly parts?: number[];
  readonly guess: number[];
  /** The predicted class. Format 1 has none, and went by the likeliest. */
  readonly chosen?: number;
  readonly range?: Range;
  /** During a succession, what the serving version predicted. */
  readonly serving?: number[];
}

export interface ValidationRules extends AnnotatorOptions {
  /** Past this many rows, the model is only tested. */
  readonly stopAfter: number;
  /** The rows that recent metrics cover. */
  readonly window: number;
  readonly onDrift?: (drift: LossDrift) => 'adapt' | 'ignore' | void;
  /** Of two classes, the probability above which the second is predicted, or else the rarer. The latter comes first. */
  readonly threshold?: number;
  readonly rarerThreshold?: number;
  /** Whether the model is meant to trade accuracy for finding a class, so that it may trail its baseline. */
  readonly favoursAClass: boolean;
  readonly log: Logger;
  readonly steps: Durations;
  readonly gate?: PublishGate;
  readonly succession?: Succession;
}

export interface ValidationState {
  readonly progress: RunProgress;
  readonly evaluation: object;
  readonly watch: LossWatchState;
  readonly ensemble: EnsembleState;
  readonly annotator?: AnnotatorState;
}

/** Test, then train, for rows of a known task. It keeps the metrics and watches for drift. */
export class ProgressiveValidation {
  /** Set for a backtest. */
  predictions?: PredictionLog;
  readonly annotator: Annotator;
  private readonly task: TaskDefinition;
  private readonly cutter: RunCutter;
  private readonly evaluation: Evaluation;
  private readonly watch: LossWatch;
  private readonly order: OrderCheck;
  private readonly baseline?: BaselineCheck;
  private judged = 0;
  private toldOfSentinel = false;

  constructor(
    task: AnyTask,
    readonly ensemble: Ensemble,
    hasClasses: boolean,
    private readonly rules: ValidationRules,
    state?: ValidationState,
  ) {
    this.task = TASKS[task];
    this.evaluation = this.task.evaluation(rules.window, state?.evaluation);
    this.watch = new LossWatch(this.task.driftError(state?.watch.labels), state?.watch);
    this.cutter = new RunCutter(ensemble, this.watch, rules, state?.progress);
    this.annotator = new Annotator(this.task, ensemble, rules, state?.annotator);
    this.order = new OrderCheck(hasClasses, rules.log);
    if (state) ensemble.restore(state.ensemble);
    if (!rules.favoursAClass)
      this.baseline = new BaselineCheck(this.task.baseline, rules.log, {
        subject: 'The model does',
        remedy:
          'Give it columns that tell more about the label, such as recent labels from aggregate(), or try another --model.',
        code: 'below_baseline',
      });
  }

  get learned(): number {
    return this.cutter.progress.taught - this.ensemble.queued;
  }

  /** Of exactly two classes, the index of the rarer. */
  get rarer(): number | undefined {
    return this.evaluation.rarer;
  }

  /** The probability above which the second of two classes is predicted, unless it is the likelier that is. */
  get threshold(): number | undefined {
    const { threshold, rarerThreshold } = this.rules;
    if (rarerThreshold === undefined) return threshold;
    return this.evaluation.rarer === 0 ? 1 - rarerThreshold : rarerThreshold;
  }

  /**
   * Tests the model on rows that have their labels, and teaches it. `known` has the classes that were
   * met before the run, and only those can be predicted. A row that brings a class is a run of its own.
   */
  learn(run: LabelledRows, known: Rows['classes']): void {
    this.teach(run, known, (part, predictions, explanation) => {
      const { width, values } = predictions;
      const { start, end, targets, targetSize, classes } = part;
      const { evaluation, annotator } = this;
      const { succession } = this.rules;
      const shown = named(predictions, end - start, classes);
      const written =
        classes === known
          ? shown
          : withNewClass(shown, width, targets[start], this.cutter.progress.seen);
      for (let row = start, at = 0; row < end; row++, at += width) {
        const chosen = this.choose(values, at, width, known);
        const range = chosen < 0 ? undefined : annotator.rangeOf(part, row, values[at], width);
        this.predictions?.add(
          row,
          written,
          at,
          width,
          chosen,
          classes.length > 0 ? classes : null,
          annotator.annotation(range, explanation),
        );
        if (chosen >= 0) this.judge(values, written, at, width, chosen, part, row, undefined);
        if (range && targetSize === 1) annotator.labelled(part, row, values[at], range);
        if (chosen >= 0 && succession && !succession.isOver) {
          const serving = succession.predictionFor(row, classes)?.values;
          succession.judge(this.task, written.subarray(at, at + width), serving, part, row);
        }
        evaluation.observe(targets, row * targetSize, targetSize);
      }
    });
  }

  /** Teaches the model rows that were predicted when they arrived, and judges those forecasts. */
  learnLate(
    run: LabelledRows,
    forecasts: readonly (Forecast | null)[],
    known: Rows['classes'],
  ): void {
    this.teach(run, known, (part) => {
      for (let row = part.start; row < part.end; row++) {
        const forecast = forecasts[row];
        if (forecast) {
          const { blend, guess, range } = forecast;
          const chosen = forecast.chosen ?? this.choose(blend, 0, blend.length, known);
          this.judge(blend, blend, 0, blend.length, chosen, part, row, guess);
          if (range && part.targetSize === 1) this.annotator.labelled(part, row, blend[0], range);
          this.rules.succession?.judge(this.task, blend, forecast.serving, part, row);
        }
        this.evaluation.observe(part.targets, row * part.targetSize, part.targetSize);
      }
    });
  }

  /** Teaches one row whose label the baselines have seen already. It is judged if they made a guess before that. */
  learnObserved(run: LabelledRows, guess: readonly number[] | null): void {
    this.teach(run, run.classes, (_, predictions) => {
      if (!guess) return;
      const { width, values } = predictions;
      const chosen = this.choose(values, 0, width, run.classes);
      if (chosen >= 0) this.judge(values, values, 0, width, chosen, run, run.start, guess);
    });
  }

  /** Predicts rows that have no label, or none yet. The result gives each one's forecast, until the next call. */
  forecast(rows: Rows): (row: number) => Forecast | null {
    const { start, end, classes } = rows;
    const { annotator } = this;
    const explanations =
      annotator.reasons > 0 ? annotator.explain(rows, this.chooser(classes)) : [];
    const predictions = this.ensemble.predict(rows);
    const { width, values, notes } = predictions;
    const shown = named(predictions, end - start, classes);
    const choose = (row: number): number =>
      this.choose(values, (row - start) * width, width, classes);
    const rangeOf = (row: number): Range | undefined =>
      choose(row) < 0
        ? undefined
        : annotator.rangeOf(rows, row, values[(row - start) * width], width);
    for (let row = start; this.predictions && row < end; row++)
      this.predictions.add(
        row,
        values,
        (row - start) * width,
        width,
        choose(row),
        classes.length > 0 ? classes : null,
        annotator.annotation(rangeOf(row), explanations[row - start]),
      );
    const guess = this.evaluation.guess();
    return (row) => {
      const chosen = choose(row);
      if (chosen < 0) return null;
      const blend = rowOf(shown, row - start, width);
      const range = rangeOf(row);
      const parts = notes && rowOf(notes.values, row - start, notes.width);
      return { blend, guess, chosen, ...(parts && { parts }), ...(range && { range }) };
    };
  }

  /** Learns the queued rows, however few. */
  flush(): void {
    this.cutter.flush();
  }

  /** Warns of what the rows so far have shown. Call after each batch, and at the end. */
  review(label: string, ended: boolean): void {
    if (!this.task.isUnsupervised) this.order.check(label, ended);
    if (ended) this.baseline?.end(this.evaluation.result());
    else this.baseline?.passed(this.judged, () => this.evaluation.result());
    this.judged = 0;
    const { sentinel } = this.watch.error;
    if (sentinel === undefined || this.toldOfSentinel) return;
    this.toldOfSentinel = true;
    this.rules.log.warn(
      `The label "${label}" keeps having the value ${sentinel}, far from all its others. Those rows are not learned, though they count in the metrics. If the value means "missing", leave such labels empty.`,
      'sentinel_value',
    );
  }

  result(): Pick<
    Report,
    'metrics' | 'baseline' | 'recent' | 'drifts' | 'rollbacks' | 'candidates' | 'importance'
  > {
    const { metrics, baseline, recent } = this.evaluation.result();
    const candidates = this.ensemble.shares();
    return {
      ...this.annotator.extend({ metrics, baseline, recent }),
      drifts: this.watch.drifts,
      rollbacks: this.ensemble.rollbacks,
      ...(candidates.length > 1 && { candidates }),
    };
  }

  snapshot(): ValidationState {
    const { cutter, evaluation, watch, ensemble } = this;
    return {
      progress: cutter.progress,
      evaluation: evaluation.state,
      watch: watch.state,
      ensemble: ensemble.snapshot(),
      annotator: this.annotator.state,
    };
  }

  /** `judge` gets each part of the run, with predictions that mean nothing if the rows were tested before. */
  private teach(
    run: LabelledRows,
    known: Rows['classes'],
    judge: (part: LabelledRows, predictions: Predictions, explanation?: Explanation) => void,
  ): void {
    const { cutter, ensemble, annotator } = this;
    const { gate } = this.rules;
    const choose = this.chooser(known);
    // Reasons must come from the model as it is just before each row.
    const explains = annotator.reasons > 0 && !run.tested;
    if (!this.task.isUnsupervised) this.order.add(run.targets, run.targetSize, run.start, run.end);
    for (let start = run.start; start < run.end;) {
      const part = cutter.next(run, start, explains ? 1 : Infinity);
      const explanation = explains ? annotator.explain(part, choose)[0] : undefined;
      if (!cutter.isFrozen) annotator.before(part, cutter.seenAtCut, choose);
      if (gate?.isClosed && run.tested) gate.add(this.task, part, ensemble.predict(part));
      const predictions = cutter.teach(part);
      if (gate?.isClosed && !run.tested) gate.add(this.task, part, predictions);
      judge(part, predictions, explanation);
      cutter.passed(part);
      start = part.end;
    }
  }

  private chooser(classes: Rows['classes']): Chooser {
    return (values, at, width) => this.choose(values, at, width, classes);
  }

  /** The predicted class, 0 for a regression, or -1 if there is no prediction. */
  private choose(
    values: ArrayLike<number>,
    at: number,
    width: number,
    classes: Rows['classes'],
  ): number {
    if (classes.length > 0) return chooseClass(values, at, width, classes, this.threshold);
    return isPredicted(values, at, width) ? 0 : -1;
  }

  /** `shown` is the prediction as it would be written, and `values` as the learner made it. */
  private judge(
    values: ArrayLike<number>,
    shown: ArrayLike<number>,
    at: number,
    width: number,
    chosen: number,
    { targets, targetSize, classes }: LabelledRows,
    row: number,
    guess: readonly number[] | undefined,
  ): void {
    // Under a loss that is a function, outputs need not be comparable with labels.
    if (classes.length === 0 && width !== targetSize) return;
    this.judged++;
    this.evaluation.add(shown, at, width, chosen, targets, row * targetSize, guess);
    const drift = this.watch.add(values, at, width, targets[row * targetSize]);
    if (drift) this.respond(drift);
  }

  private respond(drift: LossDrift): void {
    const { onDrift, log } = this.rules;
    const { drifts } = this.watch;
    if (isNotable(drifts)) {
      log.info(
        `Drift in the loss at row ${drift.row.toLocaleString('en')}: the error has risen from ${drift.before.toFixed(2)} to ${drift.after.toFixed(2)}${drifts > 1 ? ` (drift ${drifts})` : ''}.`,
      );
    }
    const response = onDrift?.(drift) ?? (drift.large ? 'adapt' : 'ignore');
    if (response === 'adapt') this.cutter.adaptTo(drift.rowsSince);
  }
}

function rowOf(values: Float64Array, row: number, width: number): number[] {
  const numbers = new Array<number>(width);
  for (let i = 0; i < width; i++) numbers[i] = values[row * width + i];
  return numbers;
}
