import { InputError, UsageError } from '../errors.js';
import type { Logger } from '../log.js';
import { suggestion } from '../util/suggest.js';
import { Classes, classKey, type ClassValue, MAX_CLASSES } from './classes.js';
import { type LabelValue, numberOf } from './label-values.js';
import type { TrainerSettings } from './settings.js';

export type Label = NonNullable<LabelValue>;

/** The most that balancing makes a row weigh. */
const MAX_BALANCE = 1000;

export interface TargetsOptions extends Partial<
  Pick<TrainerSettings, 'classes' | 'firstClass' | 'classWeights' | 'start'>
> {
  /** The model's, unless it can grow. */
  readonly outputs?: number;
  /** Whether the loss is a function, under which outputs need not be as many as a label's values. */
  readonly ownLoss?: boolean;
  /** In place of the usual limit. */
  readonly mostClasses?: number;
}

export interface TargetsState {
  readonly classes: (ClassValue | null)[];
  /** How many values a regression's label has; 0 until that is known. */
  readonly size: number;
  /** The rows of each class so far. */
  readonly counts: number[];
}

/** Turns labels into what a model learns: the index of a class, or a regression's values. */
export interface Targets {
  /** The class of each index, null while it has none. A new class replaces the array, and never changes it. */
  readonly classes: readonly (ClassValue | null)[];
  /** The same, but null for a regression. */
  readonly named: readonly (ClassValue | null)[] | null;
  /** The numbers in the target of this label. */
  sizeOf(label: Label): number;
  /** Why a label cannot be learned, or undefined if it can. */
  fault(label: Label): string | undefined;
  /** Writes the target of a label that has no `fault`. `column` names the label in errors. */
  write(label: Label, into: Float64Array | number[], at: number, column: string): void;
  /** What a row's weight is multiplied by, given the first number of its target. */
  weightOf(target: number): number;
  /** The index of a class, without counting a row of it. */
  indexOf?(label: Label, column: string): number;
  /** Takes classes that agree with those that it has. */
  adopt?(classes: readonly (ClassValue | null)[]): void;
  /** Warns of what the labels so far show to be wrong with the settings. */
  review?(log: Logger): void;
  readonly state: TargetsState;
}

export class ClassTargets implements Targets {
  classes: readonly (ClassValue | null)[];
  private readonly indexes: Classes;
  /** The index of each label as it is spelled, which is quicker to find than by its key. */
  private readonly spellings = new Map<Label, number>();
  private readonly counts: number[];
  private total: number;
  private readonly weights?: ReadonlyMap<number | string, number>;
  /** Set when the criterion fixes which numbers are classes. */
  private readonly range?: readonly [first: number, last: number];

  constructor(
    private readonly options: TargetsOptions,
    state?: TargetsState,
  ) {
    const { firstClass, start, outputs, classWeights } = options;
    const named = options.classes ?? start?.model.classes ?? [];
    const slots = Array.from(
      { length: Math.max(2, outputs ?? named.length) },
      (_, i) => named[i] ?? null,
    );
    const limit = outputs ? slots.length : (options.mostClasses ?? MAX_CLASSES);
    this.indexes = new Classes(state?.classes ?? slots, limit, firstClass);
    this.classes = [...this.indexes.values];
    this.counts = state?.counts ?? [];
    this.total = this.counts.reduce((a, b) => a + b, 0);
    if (typeof classWeights === 'object')
      this.weights = new Map(classWeights.map(([value, weight]) => [classKey(value), weight]));
    if (firstClass !== undefined && outputs && !options.classes)
      this.range = [firstClass, firstClass + slots.length - 1];
  }

  get named(): readonly (ClassValue | null)[] {
    return this.classes;
  }

  get state(): TargetsState {
    return { classes: this.indexes.values, size: 0, counts: this.counts };
  }

  sizeOf(): number {
    return 1;
  }

  fault(label: Label): string | undefined {
    if (typeof label === 'object') return 'is a list, not a class';
    const key = this.range && typeof label !== 'boolean' ? classKey(label) : undefined;
    if (typeof key !== 'number') return undefined;
    const [first, last] = this.range!;
    return Number.isInteger(key) && key >= first && key <= last
      ? undefined
      : `is ${key}, and this criterion and model take classes from ${first} to ${last}`;
  }

  write(label: Label, into: Float64Array | number[], at: number, column: string): void {
    const index = (into[at] = this.indexOf(label, column));
    while (this.counts.length <= index) this.counts.push(0);
    this.counts[index]++;
    this.total++;
  }

  weightOf(index: number): number {
    if (this.weights) return this.weights.get(classKey(this.classes[index]!)) ?? 1;
    if (this.options.classWeights !== 'balanced') return 1;
    return Math.min(MAX_BALANCE, (this.total / this.classes.length + 1) / (this.counts[index] + 1));
  }

  adopt(classes: readonly (ClassValue | null)[]): void {
    this.indexes.adopt(classes);
    this.spellings.clear();
    this.classes = [...this.indexes.values];
  }

  review(log: Logger): void {
    const { classWeights } = this.options;
    const met = this.classes.filter((value) => value !== null);
    for (const [value] of typeof classWeights === 'object' ? classWeights : [])
      if (!met.map(classKey).includes(classKey(value)))
        log.warn(
          `The class "${String(value)}" has a weight, but no row has had it yet. ${suggestion(String(value), met.map(String))}`,
          'class_not_met',
        );
  }

  indexOf(label: Label, column: string): number {
    return this.spellings.get(label) ?? this.find(label, column);
  }

  private find(label: Label, column: string): number {
    const index = this.indexes.indexOf(label as ClassValue, column);
    if ((this.classes[index] ?? null) === null) this.classes = [...this.indexes.values];
    if (this.spellings.size < 4 * MAX_CLASSES) this.spellings.set(label, index);
    return index;
  }
}

export class ValueTargets implements Targets {
  readonly classes = [];
  readonly named = null;
  private size: number;

  constructor(
    private readonly options: TargetsOptions,
    state?: TargetsState,
  ) {
    this.size = state?.size ?? options.start?.labelSize ?? 0;
    if (options.classWeights)
      throw new UsageError(
        'Class weights are given, but the task is a regression. Weigh its rows with --weight, or give --task classification.',
      );
  }

  get state(): TargetsState {
    return { classes: [], size: this.size, counts: [] };
  }

  sizeOf(label: Label): number {
    return typeof label === 'object' ? label.length : 1;
  }

  fault(label: Label): string | undefined {
    if (typeof label === 'string' && Number.isNaN(numberOf(label)))
      return `is "${label}", not a number`;
    const size = this.sizeOf(label);
    return this.size === 0 || size === this.size
      ? undefined
      : `has ${size} values, not ${this.size}`;
  }

  write(label: Label, into: Float64Array | number[], at: number, column: string): void {
    const size = this.sizeOf(label);
    const { outputs = size, ownLoss } = this.options;
    if (outputs !== size && !ownLoss) {
      throw new InputError(
        `The label "${column}" has ${size} values in each row, but the model gives ${outputs}. Change the model's last layer or the label, so that they agree.`,
      );
    }
    this.size = size;
    if (typeof label === 'object') for (let i = 0; i < size; i++) into[at + i] = label[i];
    else into[at] = typeof label === 'number' ? label : numberOf(label);
  }

  weightOf(): number {
    return 1;
  }
}

/** Stands for the label of a row that has none, in a task that needs none. No real label is empty. */
export const NO_LABEL = '';

/** Labels only judge anomaly scores. A target is the index of one of the first two classes, or else NaN. */
export class AnomalyTargets implements Targets {
  readonly classes = [];
  readonly named = null;
  readonly state: TargetsState;

  constructor(state?: TargetsState) {
    this.state = state ?? { classes: [], size: 1, counts: [] };
  }

  sizeOf(): number {
    return 1;
  }

  fault(): undefined {
    return undefined;
  }

  write(label: Label, into: Float64Array | number[], at: number, column: string): void {
    into[at] = NaN;
    if (label === NO_LABEL || typeof label === 'object') return;
    const { classes } = this.state;
    const key = classKey(label);
    if (!classes.includes(key)) classes.push(key);
    if (classes.length > 2)
      throw new InputError(
        `The label "${column}" has a third value, ${String(label)}. To judge anomaly scores it must have two, of which the rarer marks an anomaly. Choose another --label, or none.`,
      );
    into[at] = classes.indexOf(key);
  }

  weightOf(): number {
    return 1;
  }
}

/** The target of a label that has no fault, as an array of its own. */
export function targetOf(targets: Targets, label: Label, column: string): number[] {
  const target = new Array<number>(targets.sizeOf(label));
  targets.write(label, target, 0, column);
  return target;
}

/** The dead letter's reason for a label's fault. */
export function labelComplaint(
  column: string,
  fault = 'is not a number, text or a list of numbers',
): string {
  return `The label "${column}" ${fault}. Mend the row, or check --label and --task.`;
}
