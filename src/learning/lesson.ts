import type { Input } from '../engines/engine.js';
import { type Logger, silentLogger } from '../log.js';
import { addSince, type Durations } from '../metrics/durations.js';
import { createEvaluation, type Evaluation } from '../metrics/evaluation.js';
import type { Report, Task } from '../metrics/report.js';
import { isNotable } from '../util/notable.js';
import { suggestion } from '../util/suggest.js';
import { classKey, type ClassValue } from './classes.js';
import type { Engines } from './engines.js';
import { type Example, FeatureRow, type Layout } from './examples.js';
import type { LabelValue } from './label-values.js';
import { type LossDrift, LossWatch, type LossWatchState } from './loss-watch.js';
import type { ModelState } from './model-state.js';
import { type Prediction, Race, type RaceState } from './race.js';
import type { LearningSettings } from './settings.js';
import { Targets, type TargetsState } from './targets.js';
import { Trial } from './trial.js';

/** By this many rows, a class that has a weight should have appeared. */
const CHECK_AFTER = 100_000;
/** One step in so many is timed, since a small one takes little longer than reading the clock. */
const TIME_EVERY = 17;

/** What was predicted and guessed for a row when it arrived, to be judged when its label does. */
export type Forecast = Prediction & { readonly guess: number[] };

/** What `train` adds to an estimator's settings. */
export interface LessonRules {
  /** Past this many rows, the model is only tested. */
  readonly stopAfter: number;
  /** The rows that recent metrics cover. */
  readonly window: number;
  readonly onDrift?: (drift: LossDrift) => 'adapt' | 'ignore' | void;
  readonly log: Logger;
  readonly steps: Durations;
}

/** A fresh example is tested by the step that learns it, beside the baselines' guess. */
interface Queued extends Example {
  readonly fresh: boolean;
  readonly guess: number[] | null;
}

export interface LessonState {
  readonly task: Task;
  readonly targets: TargetsState;
  readonly miniBatch: Queued[];
  readonly learned: number;
  readonly evaluation: object;
  readonly watch: LossWatchState;
  readonly race: RaceState;
}

/** Test, then train, for labelled rows of a known task: fills mini-batches and keeps the metrics. */
export class Lesson {
  learned: number;
  readonly targets: Targets;
  readonly race: Race;
  /** Set while a publish rule needs one. */
  trial?: Trial;
  private miniBatch: Queued[];
  private batchSize: number;
  private stepsTaken = 0;
  /** Whether it goes on from a network whose outputs have no classes, and has yet to say so. */
  private isGuessing: boolean;
  private readonly evaluation: Evaluation;
  private readonly watch: LossWatch;

  constructor(
    private readonly settings: LearningSettings,
    readonly task: Task,
    private readonly layout: Layout,
    private readonly engines: readonly Engines[],
    private readonly rules: LessonRules,
    state?: LessonState,
  ) {
    const outputs = Math.min(...engines.map((each) => each.outputs ?? Infinity));
    this.targets = new Targets(
      settings,
      task,
      outputs < Infinity ? outputs : undefined,
      state?.targets,
    );
    this.isGuessing =
      !state &&
      task === 'classification' &&
      settings.start?.model.classes === null &&
      !settings.classes;
    this.miniBatch = state?.miniBatch ?? [];
    this.learned = state?.learned ?? 0;
    this.evaluation = createEvaluation(task, rules.window, state?.evaluation);
    this.watch = new LossWatch(task, state?.watch);
    this.race = new Race(settings, task, layout, engines, rules.log, state?.race);
    this.batchSize = this.race.batchSize;
  }

  get queued(): number {
    return this.miniBatch.length;
  }

  /** Predicts rows whose labels are still to come. Returns nothing while there is no model. */
  forecast(
    features: readonly Input[],
    start: number,
    end: number,
  ): ((row: number) => Forecast) | undefined {
    if (!this.race.ready) return undefined;
    const [predictionOf, guess] = [
      this.race.predict(features, start, end),
      this.evaluation.guess(),
    ];
    return (row) => {
      const { blend, parts } = predictionOf(row);
      return parts ? { blend, parts, guess } : { blend, guess };
    };
  }

  /**
   * Takes a row whose label has no fault. A row with a late label is judged by its `forecast`, or
   * not at all if that is null. Any other is judged by the model just before it is learned.
   */
  add(
    features: Example['features'],
    label: NonNullable<LabelValue>,
    column: string,
    rowWeight: number,
    forecast?: Forecast | null,
  ): void {
    const target = this.targets.of(label, column);
    const weight = this.targets.weightOf(target, rowWeight);
    if (this.isGuessing && typeof classKey(label as ClassValue) === 'string') {
      this.isGuessing = false;
      this.rules.log.warn(
        `The model does not say which output is which class, so they go in the order met: "${String(label)}" is class ${target[0]}. If it has been trained, give --classes in its order.`,
      );
    }
    const fresh = forecast === undefined && this.race.ready;
    const example = {
      features,
      target,
      weight,
      fresh,
      guess: fresh ? this.evaluation.guess() : null,
    };
    if (forecast) {
      this.race.judge(forecast, example);
      this.judge(forecast.blend, 0, forecast.blend.length, forecast.guess, target);
    }
    this.evaluation.observe(target);
    if (!fresh && this.learned >= this.rules.stopAfter) return;
    // An array that is pushed to takes room for 17.
    if (this.miniBatch.length === 0) this.miniBatch = [example];
    else this.miniBatch.push(example);
    if (this.miniBatch.length >= this.batchSize) this.step();
  }

  /** Learns the mini-batch, however short. */
  step(): void {
    const { miniBatch: examples, race } = this;
    if (examples.length === 0) return;
    this.miniBatch = [];
    const learns = this.learned < this.rules.stopAfter;
    const startedAt = learns && this.stepsTaken++ % TIME_EVERY === 0 ? performance.now() : 0;
    const predictions = learns
      ? race.step(examples, this.targets.classes.length)
      : race.test(examples);
    if (startedAt > 0) addSince(this.rules.steps, startedAt, TIME_EVERY);
    if (learns) this.learned += examples.length;
    if (learns && this.learned >= CHECK_AFTER && this.learned - examples.length < CHECK_AFTER)
      this.checkClassWeights();
    this.trial?.add(examples, predictions);
    const { values, width } = predictions;
    for (let row = 0; row < examples.length; row++) {
      const { guess, target } = examples[row];
      if (guess) this.judge(values, row * width, width, guess, target);
    }
    this.batchSize = race.batchSize;
  }

  checkClassWeights(): void {
    const { classWeights } = this.settings;
    const met = this.targets.classes.filter((value) => value !== null);
    for (const [value] of typeof classWeights === 'object' ? classWeights : [])
      if (!met.map(classKey).includes(classKey(value)))
        this.rules.log.warn(
          `The class "${String(value)}" has a weight, but no row has had it yet. ${suggestion(String(value), met.map(String))}`,
        );
  }

  /** From now on, tests this version too. */
  compareWith(model: ModelState): void {
    const { settings, task, layout, engines } = this;
    (this.trial ??= new Trial(
      new Race(settings, task, layout, engines, silentLogger),
      task,
    )).restart(model);
  }

  result(): Pick<
    Report,
    'metrics' | 'baseline' | 'recent' | 'drifts' | 'rollbacks' | 'candidates'
  > {
    const { race } = this;
    const candidates = race.shares();
    return {
      ...this.evaluation.result(),
      drifts: this.watch.state.drifts,
      rollbacks: race.rollbacks,
      ...(candidates.length > 1 && { candidates }),
    };
  }

  snapshot(): LessonState {
    const { task, miniBatch, learned, targets, evaluation, watch } = this;
    return {
      task,
      targets: targets.state,
      miniBatch: miniBatch.map((each) => ({ ...each, features: FeatureRow.apart(each.features) })),
      learned,
      evaluation: evaluation.state,
      watch: watch.state,
      race: this.race.snapshot(),
    };
  }

  dispose(): void {
    this.race.dispose();
    this.trial?.dispose();
  }

  private judge(
    values: ArrayLike<number>,
    at: number,
    width: number,
    guess: readonly number[],
    target: readonly number[],
  ): void {
    // Under a loss that is a function, outputs need not be comparable with labels, nor be there at all.
    if (this.task === 'regression' && (width !== target.length || Number.isNaN(values[at]))) return;
    this.evaluation.add(values, at, width, guess, target);
    const drift = this.watch.add(values, at, width, target);
    if (!drift) return;
    const { onDrift, log, stopAfter } = this.rules;
    const { drifts } = this.watch.state;
    if (isNotable(drifts)) {
      log.info(
        `Drift in the loss at row ${drift.row.toLocaleString('en')}: the error has risen from ${drift.before.toFixed(2)} to ${drift.after.toFixed(2)}${drifts > 1 ? ` (drift ${drifts})` : ''}.`,
      );
    }
    const response = onDrift?.(drift) ?? (drift.large ? 'adapt' : 'ignore');
    if (response !== 'adapt' || this.learned >= stopAfter) return;
    this.race.adapt(drift.rowsSince);
    this.batchSize = this.race.batchSize;
  }
}
