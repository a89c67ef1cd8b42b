// Finds a boosted tree's cuts from histograms of gradients, over all features at once.
import type { BinnedRows } from './binned-rows.js';
import { MAX_BINS } from './bins.js';
import { type Cut, partition } from './grow.js';

export interface GradientNode {
  /** The slots that choose the cuts, and the others. Both count in the leaves. */
  readonly sampled: Int32Array;
  readonly others: Int32Array;
  /** Fills `histogram` when it is first needed: the nodes that become leaves last never need one. */
  fill?: () => void;
  /** For each bin but those of zero, the sums of hessians and of gradients. Then the same for the whole node. */
  histogram?: Float64Array;
}

export interface GradientCut extends Cut {
  readonly place: number;
  /** The last bin that goes left. */
  readonly bin: number;
}

/** In units of the sum of hessians. */
export interface Regularisation {
  /** What a leaf must have. */
  readonly least: number;
  /** What a leaf is taken to have on top, with no gradient: the L2 penalty. */
  readonly penalty: number;
}

/** Keeps its memory from tree to tree. */
export class GradientSplits {
  private readonly histograms: Float64Array[] = [];
  private used = 0;
  private pairs: Float64Array = new Float64Array(0);
  private readonly goesLeft = new Uint8Array(MAX_BINS);

  constructor(private readonly rows: BinnedRows) {}

  /** Begins a tree. `pairs` has each sampled slot's hessian and gradient. */
  root(sampled: Int32Array, others: Int32Array, pairs: Float64Array): GradientNode {
    this.used = 0;
    this.pairs = pairs;
    return { sampled, others, histogram: this.histogramOf(sampled) };
  }

  best(node: GradientNode, { least, penalty }: Regularisation): GradientCut | undefined {
    if (!node.histogram) node.fill!();
    const histogram = node.histogram!;
    const { firstBins, zeroBins, plan } = this.rows;
    const hessian = histogram[histogram.length - 2];
    const gradient = histogram[histogram.length - 1];
    if (hessian < 2 * least) return undefined;
    const whole = (gradient * gradient) / (hessian + penalty);
    let most = whole * (1 + 1e-9);
    let place = -1;
    let bin = 0;
    // Zeros are in no bin, so each side of them is summed from its far end.
    for (let each = 0; each < zeroBins.length; each++) {
      const first = firstBins[each];
      const zero = first + zeroBins[each];
      for (let step = 1; step >= -1; step -= 2) {
        let h = 0;
        let g = 0;
        for (let at = step > 0 ? first : firstBins[each + 1] - 1; at !== zero; at += step) {
          h += histogram[2 * at];
          g += histogram[2 * at + 1];
          if (h < least) continue;
          if (hessian - h < least) break;
          const own = h + penalty;
          const rest = hessian - h + penalty;
          const score = g * g * rest + (gradient - g) * (gradient - g) * own;
          if (score <= most * own * rest) continue;
          most = score / (own * rest);
          place = each;
          bin = step > 0 ? at - first : at - first - 1;
        }
      }
    }
    if (place < 0) return undefined;
    return {
      feature: plan.features[place],
      gain: most - whole,
      test: plan.thresholds[place][bin],
      place,
      bin,
    };
  }

  /** The smaller child's histogram is counted, and the larger's is what then remains of the parent's. */
  divide(parent: GradientNode, { place, bin }: GradientCut): [GradientNode, GradientNode] {
    const goesLeft = this.goesLeft.fill(0).fill(1, 0, bin + 1);
    const { sampled, others } = parent;
    const bins = this.rows.columns[place];
    const sampledLeft = partition(sampled, bins, goesLeft);
    const othersLeft = partition(others, bins, goesLeft);
    const fill = (): void => {
      const [smaller, larger] = 2 * sampledLeft <= sampled.length ? [left, right] : [right, left];
      const counted = (smaller.histogram = this.histogramOf(smaller.sampled));
      const rest = (larger.histogram = parent.histogram!);
      for (let i = 0; i < rest.length; i++) rest[i] -= counted[i];
    };
    const left: GradientNode = {
      sampled: sampled.subarray(0, sampledLeft),
      others: others.subarray(0, othersLeft),
      fill,
      histogram: undefined,
    };
    const right: GradientNode = {
      sampled: sampled.subarray(sampledLeft),
      others: others.subarray(othersLeft),
      fill,
      histogram: undefined,
    };
    return [left, right];
  }

  private histogramOf(slots: Int32Array): Float64Array {
    const { entries, stride, counts, firstBins } = this.rows;
    const { pairs } = this;
    const size = 2 * firstBins[firstBins.length - 1] + 2;
    const histogram = (this.histograms[this.used++] ??= new Float64Array(size)).fill(0);
    let hessian = 0;
    let gradient = 0;
    for (let i = 0; i < slots.length; i++) {
      const slot = slots[i];
      const h = pairs[2 * slot];
      const g = pairs[2 * slot + 1];
      hessian += h;
      gradient += g;
      for (let at = slot * stride, end = at + counts[slot]; at < end; at++) {
        const bin = entries[at] << 1;
        histogram[bin] += h;
        histogram[bin + 1] += g;
      }
    }
    histogram[size - 2] = hessian;
    histogram[size - 1] = gradient;
    return histogram;
  }
}
