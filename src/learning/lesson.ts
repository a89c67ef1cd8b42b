import type { Input } from '../engines/engine.js';
import { createEvaluation, type Evaluation } from '../metrics/evaluation.js';
import type { Quality, Task } from '../metrics/report.js';
import type { Engines } from './engines.js';
import type { Example, Features, Layout } from './examples.js';
import type { LabelValue } from './label-values.js';
import { Learner, type LearnerState } from './learner.js';
import type { Predictions } from './predictor.js';
import type { LearningSettings } from './settings.js';
import { Targets, type TargetsState } from './targets.js';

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
  readonly targets: TargetsState;
  readonly miniBatch: Queued[];
  readonly learned: number;
  readonly evaluation: object;
  readonly learner: LearnerState | null;
}

/** Test, then train, for labelled rows of a known task: fills mini-batches and keeps the metrics. */
export class Lesson {
  learned: number;
  private miniBatch: Queued[];
  readonly targets: Targets;
  private readonly evaluation: Evaluation;
  readonly learner: Learner;

  constructor(
    private readonly settings: LearningSettings,
    readonly task: Task,
    layout: Layout,
    engines: Engines,
    /** Past this many rows, the model is only tested. */
    private readonly stopAfter: number,
    state?: LessonState,
  ) {
    this.targets = new Targets(settings, task, engines.outputs, state?.targets);
    this.miniBatch = state?.miniBatch ?? [];
    this.learned = state?.learned ?? 0;
    this.evaluation = createEvaluation(task, state?.evaluation);
    this.learner = new Learner(settings, task, layout, engines);
    if (state?.learner) this.learner.restore(state.learner);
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
    if (!this.learner.ready) return undefined;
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
    const target = this.targets.of(label, column);
    if (forecast)
      this.evaluation.add(forecast.predicted, 0, forecast.predicted.length, forecast.guess, target);
    const guess = forecast === undefined && this.learner.ready ? this.evaluation.guess() : null;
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
      predictions = this.learner.step(examples, this.targets.classes.length);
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

  snapshot(): LessonState {
    const { task, miniBatch, learned } = this;
    const [targets, evaluation, learner] = [
      this.targets.state,
      this.evaluation.state,
      this.learner.snapshot(),
    ];
    return { task, targets, miniBatch, learned, evaluation, learner };
  }

  dispose(): void {
    this.learner.dispose();
  }
}
