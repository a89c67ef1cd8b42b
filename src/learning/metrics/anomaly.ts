import { NOTHING_MEASURED, type Served } from '../../stats/report.js';
import { Auc } from './auc.js';
import type { Evaluation } from './evaluation.js';

/** A score above this counts in the anomaly rate. */
const ODD = 0.99;

/** How many scores have lately been high, and how well all put the rarer of two classes first. A row whose target is NaN has no label. */
export class AnomalyEvaluation implements Evaluation {
  readonly state: {
    readonly bins: Auc['counts'];
    readonly rows: number[];
    /** Of about a window of the latest rows. */
    readonly lately: { rows: number; rate: number };
  };
  private readonly auc: Auc;

  constructor(
    private readonly window: number,
    stored?: object,
  ) {
    const state = stored as AnomalyEvaluation['state'] | undefined;
    this.auc = new Auc(state?.bins);
    this.state = state ?? { bins: this.auc.counts, rows: [0, 0], lately: { rows: 0, rate: 0 } };
  }

  guess(): number[] {
    return [];
  }

  observe(): void {
    // There is no baseline.
  }

  add(
    values: ArrayLike<number>,
    at: number,
    _width: number,
    _chosen: number,
    targets: ArrayLike<number>,
    from: number,
    _guess?: unknown,
    weight = 1,
  ): void {
    const { lately } = this.state;
    if (lately.rows < this.window) lately.rows++;
    lately.rate += (Number(values[at] > ODD) - lately.rate) / lately.rows;
    if (Number.isNaN(targets[from])) return;
    this.auc.add(values[at], targets[from] === 1, weight);
    this.state.rows[targets[from]] += weight;
  }

  result(): Served {
    const [first, second] = this.state.rows;
    const auc = this.auc.value;
    const metrics = auc === undefined ? {} : { auc: second <= first ? auc : 1 - auc };
    const { rows, rate } = this.state.lately;
    const recent =
      rows > 0 ? { rows, metrics: { anomalyRate: rate }, baseline: {} } : NOTHING_MEASURED;
    return { rows: first + second, metrics, baseline: {}, recent };
  }
}
