import type { Input } from '../engines/engine.js';
import { InputError } from '../errors.js';
import { createEvaluation, type Evaluation } from '../metrics/evaluation.js';
import type { Quality, Task } from '../metrics/report.js';
import { Classes, type ClassValue, MAX_CLASSES } from './classes.js';
import type { Engines } from './engines.js';
import type { Example, Features, Layout } from './examples.js';
import { type LabelValue, numberOf } from './label-values.js';
import { Learner, type LearnerState } from './learner.js';
import type { FittedNetwork, Predictions } from './predictor.js';
import type { LearningSettings } from './settings.js';

/** What was predicted and guessed for a row when it arrived, to be judged when its label does. */
export interface Forecast {
  readonly predicted: number[];
  readonly guess: number[];
}

/** With a guess, the example is tested by the step that learns it. */
interface Queued extends Example {
  readonly guess: number[] | null;
}

export interface LessonState {
  readonly task: Task;
  readonly classes: (ClassValue | null)[];
  readonly targetSize: number;
  readonly miniBatch: Queued[];
  readonly learned: number;
  readonly evaluation: object;
  readonly learner: LearnerState | null;
}

/** Test, then train, for labelled rows of a known task: fills mini-batches and keeps the metrics. */
export class Lesson {
  learned: number;
  private miniBatch: Queued[];
  /** How many values a regression's label has; 0 until that is known. */
  private targetSize: number;
  private readonly classes: Classes;
  private readonly evaluation: Evaluation;
  private readonly learner: Learner;

  constructor(
    private readonly settings: LearningSettings,
    readonly task: Task,
    layout: Layout,
    private readonly engines: Engines,
    /** Past this many rows, the model is only tested. */
    private readonly stopAfter: number,
    state?: LessonState,
  ) {
    const { outputs } = engines;
    const named = settings.classes ?? [];
    const slots = Array.from(
      { length: Math.max(2, outputs ?? named.length) },
      (_, i) => named[i] ?? null,
    );
    this.classes = new Classes(state?.classes ?? slots, outputs ? slots.length : MAX_CLASSES);
    this.targetSize = state?.targetSize ?? 0;
    this.miniBatch = state?.miniBatch ?? [];
    this.learned = state?.learned ?? 0;
    this.evaluation = createEvaluation(task, state?.evaluation);
    this.learner = new Learner(settings, task, layout, engines);
    if (state?.learner) this.learner.restore(state.learner);
  }

  get queued(): number {
    return this.miniBatch.length;
  }

  get engineName(): string | undefined {
    return this.learner.engineName;
  }

  /** Why a label cannot be learned, or undefined if it can. */
  fault(label: NonNullable<LabelValue>): string | undefined {
    if (this.task === 'classification')
      return Array.isArray(label) ? 'is a list, not a class' : undefined;
    if (!Array.isArray(label) && Number.isNaN(numberOf(label)))
      return `is "${String(label)}", not a number`;
    const size = Array.isArray(label) ? label.length : 1;
    return this.targetSize === 0 || size === this.targetSize
      ? undefined
      : `has ${size} values, not ${this.targetSize}`;
  }

  /** Predicts rows whose labels are still to come. Returns nothing while there is no model. */
  forecast(
    features: readonly Input[],
    start: number,
    end: number,
  ): ((row: number) => Forecast) | undefined {
    if (this.learned === 0) return undefined;
    const { width, values } = this.learner.predict(features, start, end);
    const guess = this.evaluation.guess();
    return (row) => {
      const predicted = new Array<number>(width);
      for (let i = 0; i < width; i++) predicted[i] = values[(row - start) * width + i];
      return { predicted, guess };
    };
  }

  /**
   * Takes a row whose label has no `fault`. A row with a late label is judged by its `forecast`,
   * or not at all if that is null. Any other is judged by the model just before it is learned.
   */
  add(
    features: Features,
    label: NonNullable<LabelValue>,
    column: string,
    forecast?: Forecast | null,
  ): void {
    const target = this.targetOf(label, column);
    if (forecast)
      this.evaluation.add(forecast.predicted, 0, forecast.predicted.length, forecast.guess, target);
    const guess = forecast === undefined && this.learned > 0 ? this.evaluation.guess() : null;
    this.evaluation.observe(target);
    if (guess === null && this.learned >= this.stopAfter) return;
    this.miniBatch.push({ features, target, guess });
    if (this.miniBatch.length >= this.settings.batchSize) this.step();
  }

  /** Learns the mini-batch, however short. */
  step(): void {
    const examples = this.miniBatch;
    if (examples.length === 0) return;
    this.miniBatch = [];
    let predictions: Predictions;
    if (this.learned >= this.stopAfter) predictions = this.learner.test(examples);
    else {
      predictions = this.learner.step(examples, this.classes.values.length);
      this.learned += examples.length;
    }
    const { values, width } = predictions;
    for (let row = 0; row < examples.length; row++) {
      const { guess, target } = examples[row];
      if (guess) this.evaluation.add(values, row * width, width, guess, target);
    }
  }

  result(): { metrics: Quality; baseline: Quality } {
    return this.evaluation.result();
  }

  fitted(): FittedNetwork & { classes: (ClassValue | null)[] | null } {
    return {
      ...this.learner.fitted(),
      classes: this.task === 'classification' ? this.classes.values : null,
    };
  }

  snapshot(): LessonState {
    const { task, targetSize, miniBatch, learned } = this;
    const [classes, evaluation, learner] = [
      this.classes.values,
      this.evaluation.state,
      this.learner.snapshot(),
    ];
    return { task, classes, targetSize, miniBatch, learned, evaluation, learner };
  }

  dispose(): void {
    this.learner.dispose();
  }

  private targetOf(label: NonNullable<LabelValue>, column: string): number[] {
    if (this.task === 'classification') return [this.classes.indexOf(label as ClassValue, column)];
    const target = Array.isArray(label) ? label : [numberOf(label)];
    const { outputs = target.length } = this.engines;
    if (outputs !== target.length) {
      throw new InputError(
        `The label "${column}" has ${target.length} values in each row, but the model gives ${outputs}. Change the model's last layer or the label, so that they agree.`,
      );
    }
    this.targetSize = outputs;
    return target;
  }
}
