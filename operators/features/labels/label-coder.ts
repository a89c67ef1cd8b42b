import type { Column } from '../../../src/batch/column.js';
import { LabelScale } from '../../../src/learning/label-scale.js';
import { labelReader, numberOf, UNUSABLE } from '../../../src/learning/label-values.js';
import { Vocabulary } from '../shared/vocabulary.js';

/** Later classes share one number. */
const MOST_CLASSES = 64;

export interface LabelCoderState {
  readonly classes: string[];
  /** Null unless the labels are numbers. */
  readonly scale: Float64Array | null;
  readonly first: readonly number[];
}

/**
 * Turns labels into numbers to make features of. The first label decides how: numbers and booleans
 * are standardised, so that what is remembered outlasts a change of unit. Text is
 * numbered by class, from 0.
 */
export class LabelCoder {
  readonly classes: Vocabulary;
  /** Set if the labels are numbers. */
  scale?: LabelScale;
  /** The first three distinct numbers. */
  private readonly first: number[];

  constructor(state?: LabelCoderState) {
    this.classes = new Vocabulary(state?.classes.slice());
    this.scale = state?.scale ? new LabelScale(state.scale) : undefined;
    this.first = state?.first.slice() ?? [];
  }

  /** Whether the labels have had no more than two values. */
  get isBinary(): boolean {
    return this.classes.size + this.first.length <= 2;
  }

  get state(): LabelCoderState {
    return { classes: this.classes.keys, scale: this.scale?.state ?? null, first: this.first };
  }

  /** A function that takes in a row's label as it becomes known, and gives its number: NaN if it is missing or an outlier. */
  reader(labels: Column): (row: number) => number {
    const read = labelReader(labels);
    return (row) => {
      const label = read(row);
      if (label === null || label === UNUSABLE || Array.isArray(label)) return NaN;
      const number = this.classes.size > 0 ? NaN : numberOf(label);
      if (Number.isNaN(number)) return this.scale ? NaN : this.classOf(String(label));
      if (this.first.length <= 2 && !this.first.includes(number)) this.first.push(number);
      (this.scale ??= new LabelScale()).add(number);
      return this.scale.isOutlier(number) ? NaN : this.scale.standardize(number);
    };
  }

  private classOf(name: string): number {
    const { classes } = this;
    const known = classes.indexOf(name);
    return known >= 0 ? known : classes.size < MOST_CLASSES ? classes.add(name) : MOST_CLASSES;
  }
}
