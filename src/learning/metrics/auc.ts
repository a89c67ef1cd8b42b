const BINS = 4096;
/** Log-odds beyond this share the outermost bins. */
const RANGE = 16;

/** How well the probabilities of two classes rank the rows, in constant memory, from two histograms of log-odds. */
export class Auc {
  /** The first class's bins, then the second's. */
  constructor(readonly counts = new Float64Array(2 * BINS)) {}

  /** `probability` is that of the second class. */
  add(probability: number, isSecond: boolean, weight = 1): void {
    const logOdds = Math.log(probability / (1 - probability));
    const bin = Math.min(
      BINS - 1,
      Math.max(0, Math.floor(((logOdds + RANGE) / (2 * RANGE)) * BINS)),
    );
    this.counts[BINS * +isSecond + bin] += weight;
  }

  /** The area under the ROC curve. Undefined until both classes have been seen. */
  get value(): number | undefined {
    let negatives = 0;
    let positives = 0;
    let orderedPairs = 0;
    for (let bin = 0; bin < BINS; bin++) {
      orderedPairs += this.counts[BINS + bin] * (negatives + this.counts[bin] / 2);
      negatives += this.counts[bin];
      positives += this.counts[BINS + bin];
    }
    return negatives > 0 && positives > 0 ? orderedPairs / (negatives * positives) : undefined;
  }

  /** The mean, over the rows of one class, of the precision among the rows that are at least as likely to have it. */
  averagePrecision(of: number): number {
    let found = 0;
    let flagged = 0;
    let sum = 0;
    for (let rank = 0; rank < BINS; rank++) {
      const bin = of === 0 ? rank : BINS - 1 - rank;
      const own = this.counts[of * BINS + bin];
      found += own;
      flagged += this.counts[bin] + this.counts[BINS + bin];
      if (own > 0) sum += (own * found) / flagged;
    }
    return sum / found;
  }
}
