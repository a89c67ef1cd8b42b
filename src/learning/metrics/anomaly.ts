import { NOTHING_MEASURED, type Served } from '../../stats/report.js';
import { Auc } from './auc.js';
import type { Evaluation } from './evaluation.js';

/** How well anomaly scores put the rarer of two classes first. A row whose target is NaN has no label. */
export class AnomalyEvaluation implements Evaluation {
  readonly state: { readonly bins: Auc['counts']; readonly rows: number[] };
  private readonly auc: Auc;

  constructor(stored?: object) {
    const state = stored as AnomalyEvaluation['state'] | undefined;
    this.auc = new Auc(state?.bins);
    this.state = state ?? { bins: this.auc.counts, rows: [0, 0] };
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
    if (Number.isNaN(targets[from])) return;
    this.auc.add(values[at], targets[from] === 1, weight);
    this.state.rows[targets[from]] += weight;
  }

  result(): Served {
    const [first, second] = this.state.rows;
    const auc = this.auc.value;
    const metrics = auc === undefined ? {} : { auc: second <= first ? auc : 1 - auc };
    return { rows: first + second, metrics, baseline: {}, recent: NOTHING_MEASURED };
  }
}
