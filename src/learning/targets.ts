import { InputError, UsageError } from '../errors.js';
import type { Task } from '../metrics/report.js';
import { Classes, classKey, type ClassValue, MAX_CLASSES } from './classes.js';
import { type LabelValue, numberOf } from './label-values.js';
import type { LearningSettings } from './settings.js';

type Label = NonNullable<LabelValue>;

/** The most that balancing makes a row weigh. */
const MAX_BALANCE = 1000;

export interface TargetsState {
  readonly classes: (ClassValue | null)[];
  /** How many values a regression's label has; 0 until that is known. */
  readonly size: number;
  /** The rows of each class so far. */
  readonly counts: number[];
}

/** Turns labels into what a network learns: the index of a class, or a regression's values. */
export class Targets {
  private readonly indexes: Classes;
  private size: number;
  private readonly counts: number[];
  private total: number;
  private readonly weights?: ReadonlyMap<number | string, number>;
  /** Set when the criterion fixes which numbers are classes. */
  private readonly range?: readonly [first: number, last: number];

  constructor(
    private readonly settings: LearningSettings,
    private readonly task: Task,
    /** The model's, unless it can grow. */
    private readonly outputs: number | undefined,
    state?: TargetsState,
  ) {
    const { firstClass, start } = settings;
    const named = settings.classes ?? start?.model.classes ?? [];
    const slots = Array.from(
      { length: Math.max(2, outputs ?? named.length) },
      (_, i) => named[i] ?? null,
    );
    this.indexes = new Classes(
      state?.classes ?? slots,
      outputs ? slots.length : MAX_CLASSES,
      firstClass,
    );
    this.size = state?.size ?? start?.model.targets.length ?? 0;
    this.counts = state?.counts ?? [];
    this.total = this.counts.reduce((a, b) => a + b, 0);
    const { classWeights } = settings;
    if (typeof classWeights === 'object')
      this.weights = new Map(classWeights.map(([value, weight]) => [classKey(value), weight]));
    if (classWeights && task === 'regression')
      throw new UsageError(
        'Class weights are given, but the task is a regression. Weigh its rows with --weight, or give --task classification.',
      );
    if (firstClass !== undefined && outputs && !settings.classes)
      this.range = [firstClass, firstClass + slots.length - 1];
  }

  /** The class of each output, null while it has none. */
  get classes(): (ClassValue | null)[] {
    return this.indexes.values;
  }

  /** The same, but null for a regression. */
  get named(): (ClassValue | null)[] | null {
    return this.task === 'classification' ? this.classes : null;
  }

  get state(): TargetsState {
    return { classes: this.classes, size: this.size, counts: this.counts };
  }

  /** Takes classes that agree with those that it has. */
  adopt(classes: readonly (ClassValue | null)[]): void {
    this.indexes.adopt(classes);
  }

  /** Why a label cannot be learned, or undefined if it can. */
  fault(label: Label): string | undefined {
    if (this.task === 'classification')
      return Array.isArray(label) ? 'is a list, not a class' : this.outOfRange(label);
    if (!Array.isArray(label) && Number.isNaN(numberOf(label)))
      return `is "${String(label)}", not a number`;
    const size = Array.isArray(label) ? label.length : 1;
    return this.size === 0 || size === this.size
      ? undefined
      : `has ${size} values, not ${this.size}`;
  }

  /** For a label that has no `fault`. `column` names it in errors. */
  of(label: Label, column: string): number[] {
    if (this.task === 'classification') {
      const index = this.indexes.indexOf(label as ClassValue, column);
      while (this.counts.length <= index) this.counts.push(0);
      this.counts[index]++;
      this.total++;
      return [index];
    }
    const target = Array.isArray(label) ? label : [numberOf(label)];
    const { outputs = target.length } = this;
    if (outputs !== target.length && typeof this.settings.loss !== 'function') {
      throw new InputError(
        `The label "${column}" has ${target.length} values in each row, but the model gives ${outputs}. Change the model's last layer or the label, so that they agree.`,
      );
    }
    this.size = target.length;
    return target;
  }

  /** A row's own weight times its class's. Undefined if that is 1. */
  weightOf([index]: readonly number[], rowWeight: number): number | undefined {
    const { counts, total, weights } = this;
    let weight = rowWeight;
    if (weights) weight *= weights.get(classKey(this.classes[index]!)) ?? 1;
    else if (this.settings.classWeights === 'balanced')
      weight *= Math.min(MAX_BALANCE, (total / this.classes.length + 1) / (counts[index] + 1));
    return weight === 1 ? undefined : weight;
  }

  private outOfRange(label: ClassValue): string | undefined {
    const key = this.range && typeof label !== 'boolean' ? classKey(label) : undefined;
    if (typeof key !== 'number') return undefined;
    const [first, last] = this.range!;
    return Number.isInteger(key) && key >= first && key <= last
      ? undefined
      : `is ${key}, and this criterion and model take classes from ${first} to ${last}`;
  }
}

/** The dead letter's reason for a label's fault. */
export function labelComplaint(
  column: string,
  fault = 'is not a number, text or a list of numbers',
): string {
  return `The label "${column}" ${fault}. Mend the row, or check --label and --task.`;
}
