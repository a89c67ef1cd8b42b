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
}

/**
 * Turns labels into numbers to make features of. The first label decides how: numbers and booleans
 * stand for themselves, and text is numbered by class, from 0.
 */
export class LabelCoder {
  readonly classes: Vocabulary;
  /** Set if the labels are numbers. */
  scale?: LabelScale;

  constructor(state?: LabelCoderState) {
    this.classes = new Vocabulary(state?.classes.slice());
    this.scale = state?.scale ? new LabelScale(state.scale) : undefined;
  }

  get state(): LabelCoderState {
    return { classes: this.classes.keys, scale: this.scale?.state ?? null };
  }

  /** A function that takes in a row's label as it becomes known, and gives its number: NaN if it is missing or an outlier. */
  reader(labels: Column): (row: number) => number {
    const read = labelReader(labels);
    return (row) => {
      const label = read(row);
      if (label === null || label === UNUSABLE || Array.isArray(label)) return NaN;
      const number = this.classes.size > 0 ? NaN : numberOf(label);
      if (Number.isNaN(number)) return this.scale ? NaN : this.classOf(String(label));
      (this.scale ??= new LabelScale()).add(number);
      return this.scale.isOutlier(number) ? NaN : number;
    };
  }

  private classOf(name: string): number {
    const { classes } = this;
    const known = classes.indexOf(name);
    return known >= 0 ? known : classes.size < MOST_CLASSES ? classes.add(name) : MOST_CLASSES;
  }
}
