import type { AnyTask } from '../stats/report.js';
import type { Logger } from '../log.js';
import { classKey, type ClassValue } from './classes.js';
import { HeldRun, type WaitingRow } from './held-rows.js';
import type { Rows } from './learner.js';
import type { ProgressiveValidation } from './progressive-validation.js';
import type { Example, Layout } from './row-buffer.js';
import { type Label, targetOf, type Targets } from './targets.js';

/** The columns of one batch. */
export type Columns = Pick<Rows, 'batch' | 'features'>;

/**
 * Turns labelled rows into runs, once the task is known. A run ends at a row that has no label, and a
 * row whose class is new is a run of its own, so that no class can be predicted before its time.
 */
export class RunBuilder {
  private label = '';
  private readonly held: HeldRun;
  /** The run that is being gathered in a batch's own columns. */
  private columns?: Columns;
  private start = 0;
  private end = 0;
  private targetSize = 0;
  private targetValues = new Float64Array(0);
  private weights = new Float64Array(0);
  private isWeighted = false;
  /** The classes before the rows that are being gathered. */
  private known: Rows['classes'];

  constructor(
    readonly task: AnyTask,
    readonly targets: Targets,
    readonly validation: ProgressiveValidation,
    layout: Layout,
    /** Set while it goes on from a network whose outputs have no classes, and has yet to say so. */
    private guessing: Logger | undefined,
  ) {
    this.held = new HeldRun(layout);
    this.known = targets.classes;
  }

  /** Tells it the label's name, and the feature columns of the batch at hand, if that has rows. */
  describe(label: string, features: Rows['features']): void {
    const { annotator } = this.validation;
    annotator.label = this.label = label;
    if (features.length > 0) annotator.named = features.map(({ sources }) => sources);
  }

  /** Takes a row of a batch, with a label that has no fault. Rows must come in order. */
  add(columns: Columns, row: number, label: Label, rowWeight: number): void {
    if (columns !== this.columns || row !== this.end)
      this.begin(columns, row, this.targets.sizeOf(label));
    const { targets, targetValues, targetSize } = this;
    targets.write(label, targetValues, row * targetSize, this.label);
    const isNew = targets.classes !== this.known;
    if (isNew) this.learnGathered(this.known);
    const weight = (this.weights[row] =
      rowWeight * targets.weightOf(targetValues[row * targetSize]));
    if (weight !== 1) this.isWeighted = true;
    this.end = row + 1;
    if (isNew)
      this.meet(label, targetValues[row * targetSize], () => this.learnGathered(targets.classes));
  }

  /** Takes a row that was kept apart. Unless it was `tested` when it arrived, it is tested now. */
  addHeld([features, forecast, rowWeight, cells]: WaitingRow, label: Label, tested: boolean): void {
    const { targets, held } = this;
    const target = targetOf(targets, label, this.label);
    const isNew = targets.classes !== this.known;
    if (isNew || !tested) this.learnHeld(this.known, true);
    held.add(
      { features, target, weight: rowWeight * targets.weightOf(target[0]) },
      forecast,
      cells,
    );
    if (isNew) this.meet(label, target[0], () => this.learnHeld(targets.classes, tested));
    else if (!tested) this.learnHeld(this.known, false);
  }

  /** Learns rows that a checkpoint of format 1 had in its unfinished mini-batch. */
  addQueued(examples: readonly (Example & { readonly guess: number[] | null })[]): void {
    for (const example of examples) {
      this.held.add(example, null, undefined);
      this.validation.learnObserved(this.held.run(this.known, !example.guess), example.guess);
      this.held.clear();
    }
  }

  /** Learns what has been gathered. Call before the learner is used in any other way. */
  finish(): void {
    this.learnGathered(this.known);
    this.learnHeld(this.known, true);
  }

  /** Call when a batch is done with, so that it is not kept. */
  release(): void {
    this.finish();
    this.columns = undefined;
  }

  /** Predicts rows of a batch whose labels are missing, or still to come. */
  forecast(
    { batch, features }: Columns,
    start: number,
    end: number,
  ): ReturnType<ProgressiveValidation['forecast']> {
    this.finish();
    return this.validation.forecast({ batch, features, start, end, classes: this.known });
  }

  /** Takes the classes that a group has agreed on. */
  adopt(classes: Rows['classes']): void {
    this.targets.adopt?.(classes);
    this.known = this.targets.classes;
  }

  private begin(columns: Columns, row: number, targetSize: number): void {
    this.finish();
    const { numRows } = columns.batch;
    if (this.weights.length < numRows) this.weights = new Float64Array(numRows);
    if (this.targetValues.length < numRows * targetSize)
      this.targetValues = new Float64Array(numRows * targetSize);
    this.columns = columns;
    this.targetSize = targetSize;
    this.start = this.end = row;
  }

  private meet(label: Label, index: number, learn: () => void): void {
    if (this.guessing && typeof classKey(label as ClassValue) === 'string') {
      this.guessing.warn(
        `The model does not say which output is which class, so they go in the order met: "${String(label)}" is class ${index}. If it has been trained, give --classes in its order.`,
        'classes_guessed',
      );
      this.guessing = undefined;
    }
    learn();
    this.known = this.targets.classes;
  }

  private learnGathered(classes: Rows['classes']): void {
    const { start, end, targetValues: targets, targetSize } = this;
    if (start === end) return;
    const { batch, features } = this.columns!;
    const weights = this.isWeighted ? this.weights : undefined;
    this.start = end;
    this.isWeighted = false;
    this.validation.learn(
      {
        batch,
        features,
        start,
        end,
        classes,
        targets,
        targetSize,
        weights,
        tested: false,
        notes: undefined,
      },
      this.known,
    );
  }

  private learnHeld(classes: Rows['classes'], tested: boolean): void {
    const { held, validation } = this;
    if (held.rows === 0) return;
    if (tested) validation.learnLate(held.run(classes, true), held.forecasts, this.known);
    else validation.learn(held.run(classes, false), this.known);
    held.clear();
  }
}
