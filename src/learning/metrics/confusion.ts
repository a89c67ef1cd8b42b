/** For each class in turn, three counts of rows: those that had it, were predicted to, and both. */
const STRIDE = 3;

/** As much of a confusion matrix as precision and recall need. Each is 0 where no row bears on it. */
export class Confusion {
  constructor(readonly counts: number[] = []) {}

  add(label: number, predicted: number, weight = 1): void {
    const { counts } = this;
    while (counts.length < STRIDE * (Math.max(label, predicted) + 1)) counts.push(0);
    counts[STRIDE * label] += weight;
    counts[STRIDE * predicted + 1] += weight;
    counts[STRIDE * label + 2] += weight * +(label === predicted);
  }

  precision(index: number): number {
    return this.counts[STRIDE * index + 2] / this.counts[STRIDE * index + 1] || 0;
  }

  recall(index: number): number {
    return this.counts[STRIDE * index + 2] / this.counts[STRIDE * index] || 0;
  }

  f1(index: number): number {
    const [labelled, predicted, right] = this.counts.slice(STRIDE * index);
    return (2 * right) / (labelled + predicted) || 0;
  }

  /** The mean over classes, each by its share of the labels. That of recall is the accuracy. */
  weighted(figure: 'precision' | 'recall' | 'f1'): number {
    let sum = 0;
    let rows = 0;
    for (let at = 0; at < this.counts.length; at += STRIDE) {
      sum += this.counts[at] * this[figure](at / STRIDE);
      rows += this.counts[at];
    }
    return sum / rows;
  }
}
