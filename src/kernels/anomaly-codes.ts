// How the anomaly detector's model lies in the memory of its kernel. Both sides import this.

/** Exemplar k is in sample k % `SAMPLES`. The kernel is written for these two numbers. */
export const EXEMPLARS = 128;
export const SAMPLES = 8;

/** The words of a feature's record. After the last feature's comes one for all others. */
export enum Feature {
  /** What is taken from its values, and what they are then multiplied by. */
  Centre,
  Scale,
  /** The addresses of the sizes of the exemplars' positive values, and of their negative ones. */
  Positive,
  Negative,
  Mean,
  Precision,
  /** The bounds of what has been heard of. */
  Least,
  Most,
  /** The address of its column's mark, which says whether the row has given that column a feature. */
  Mark,
  Words,
}
