import type { Served } from '../../stats/report.js';

/**
 * Metrics for a model and for two baselines: the last label, and the running majority or mean. It
 * is the one implementation, for test-then-train, served scores, validation and SQL alike.
 *
 * A prediction is `width` numbers of `values` from `at`: a probability for each class, or a
 * regression's values. A target is in `targets` from `from`: a class's index, or those values.
 */
export interface Evaluation {
  /** What the baselines would say now. */
  guess(): number[];
  /** Teaches the baselines a label of `size` numbers. */
  observe(targets: ArrayLike<number>, from: number, size: number): void;
  /**
   * Judges a prediction. `chosen` is the predicted class, and means nothing to a regression. The
   * baselines are judged by an earlier `guess`, or else as they stand. A row that is one of a sample
   * has the `weight` of the rows that it stands for.
   */
  add(
    values: ArrayLike<number>,
    at: number,
    width: number,
    chosen: number,
    targets: ArrayLike<number>,
    from: number,
    guess?: readonly number[],
    weight?: number,
  ): void;
  result(): Served;
  /** Of exactly two classes, the index of the one that has been met less often. */
  readonly rarer?: number;
  /** Plain data, which the constructor takes back. */
  readonly state: object;
}
