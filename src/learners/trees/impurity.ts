import { type Binned, MAX_BINS } from './bins.js';

/** @inline */
export type Impurity = 'gini' | 'entropy' | 'variance';

/** Each row's class, or its value less the mean of all. A regression has a width of 1. */
export interface Labels {
  readonly values: Float64Array;
  readonly width: number;
  readonly impurity: Impurity;
}

export interface Split {
  readonly column: Binned;
  /** The fall in impurity, times the node's weight. */
  readonly gain: number;
  /** The bins that go left. For a range, those up to the last. */
  readonly left: number[];
}

/**
 * Finds the best split of a node on a feature, from a histogram. A tally is the weight of some
 * rows, and then the weight of each class or the weighted sum of their values.
 */
export class ImpuritySplits {
  private readonly stride: number;
  private readonly histogram: Float64Array;
  private readonly left: Float64Array;
  private readonly right: Float64Array;

  constructor(
    private readonly labels: Labels,
    /** How often each row is in the tree's sample. */
    private readonly weights: Float32Array,
    private readonly leastRows: number,
  ) {
    const stride = (this.stride = 1 + labels.width);
    [this.histogram, this.left, this.right] = [MAX_BINS, 1, 1].map(
      (count) => new Float64Array(count * stride),
    );
  }

  tally(rows: Int32Array): Float64Array {
    const tally = new Float64Array(this.stride);
    this.count(tally, rows);
    return tally;
  }

  /** Undefined if the rows all have one value, so that the feature does not count as tried. */
  best(column: Binned, rows: Int32Array, total: Float64Array): Split | undefined {
    const { stride, histogram, left, right, leastRows } = this;
    this.count(histogram.fill(0, 0, column.count * stride), rows, column.bins);
    const used: number[] = [];
    for (let bin = 0; bin < column.count; bin++) if (histogram[bin * stride] > 0) used.push(bin);
    if (used.length < 2) return undefined;

    const before = this.purity(total);
    let best: Split = { column, gain: 0, left: [] };
    for (const order of column.thresholds ? [used] : this.ordersOf(used)) {
      let [most, at] = [best.gain, -1];
      left.fill(0);
      for (let i = 0; i + 1 < order.length; i++) {
        for (let j = 0; j < stride; j++)
          right[j] = total[j] - (left[j] += histogram[order[i] * stride + j]);
        const gain =
          left[0] < leastRows || right[0] < leastRows
            ? 0
            : this.purity(left) + this.purity(right) - before;
        if (gain <= most) continue;
        most = gain;
        at = i;
      }
      // A range is cut in the middle of the gap between the bins on either side.
      if (at >= 0)
        best = {
          column,
          gain: most,
          left: column.thresholds ? [(order[at] + order[at + 1] - 1) >> 1] : order.slice(0, at + 1),
        };
    }
    return best;
  }

  /** Categories by their mean label, among whose cuts is the best. With many classes, by each one's share. */
  private ordersOf(used: readonly number[]): number[][] {
    const { stride, histogram, labels } = this;
    return Array.from({ length: labels.width > 2 ? labels.width : 1 }, (_, k) => {
      const share = (bin: number): number =>
        histogram[bin * stride + 1 + k] / histogram[bin * stride];
      return used.toSorted((a, b) => share(a) - share(b));
    });
  }

  private count(into: Float64Array, rows: Int32Array, bins?: Uint8Array): void {
    const { stride, weights, labels } = this;
    const [{ values }, regression] = [labels, labels.impurity === 'variance'];
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i];
      const at = bins ? bins[row] * stride : 0;
      into[at] += weights[row];
      if (regression) into[at + 1] += weights[row] * values[row];
      else into[at + 1 + (values[row] | 0)] += weights[row];
    }
  }

  /** Minus the weight times the impurity, give or take a term that no split changes. */
  private purity(tally: Float64Array): number {
    let sum = 0;
    if (this.labels.impurity === 'entropy') {
      for (let j = 1; j < tally.length; j++)
        if (tally[j] > 0) sum += tally[j] * Math.log2(tally[j] / tally[0]);
      return sum;
    }
    for (let j = 1; j < tally.length; j++) sum += tally[j] * tally[j];
    return sum / tally[0];
  }
}
