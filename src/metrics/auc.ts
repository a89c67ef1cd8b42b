const BINS = 4096;
/** Log-odds beyond this share the outermost bins. */
const RANGE = 16;

/** The area under the ROC curve in constant memory, from two histograms of log-odds. */
export class Auc {
  /** The negatives' bins, then the positives'. */
  constructor(readonly counts = new Float64Array(2 * BINS)) {}

  add(probability: number, positive: boolean): void {
    const logOdds = Math.log(probability / (1 - probability));
    const bin = Math.min(
      BINS - 1,
      Math.max(0, Math.floor(((logOdds + RANGE) / (2 * RANGE)) * BINS)),
    );
    this.counts[positive ? BINS + bin : bin]++;
  }

  /** Undefined until both classes have been seen. */
  get value(): number | undefined {
    let [negatives, positives, orderedPairs] = [0, 0, 0];
    for (let bin = 0; bin < BINS; bin++) {
      orderedPairs += this.counts[BINS + bin] * (negatives + this.counts[bin] / 2);
      negatives += this.counts[bin];
      positives += this.counts[BINS + bin];
    }
    return negatives > 0 && positives > 0 ? orderedPairs / (negatives * positives) : undefined;
  }
}
