import { LabelScale } from './label-scale.js';

export interface LatestTargetState {
  readonly value: number;
  /** Null for classes. */
  readonly scale: Float64Array | null;
}

/** The target of the latest label that is known, passing over a regression's outliers. It fills `Rows.latest`. */
export class LatestTarget {
  /** NaN before the first. */
  value: number;
  private readonly scale?: LabelScale;
  private known = new Float64Array(0);

  constructor(isQuantity: boolean, state?: LatestTargetState) {
    this.value = state?.value ?? NaN;
    if (isQuantity) this.scale = new LabelScale(state?.scale ?? undefined);
  }

  get state(): LatestTargetState {
    return { value: this.value, scale: this.scale?.state ?? null };
  }

  /** NaN is no label. */
  add(target: number): void {
    if (Number.isNaN(target)) return;
    this.scale?.add(target);
    if (!this.scale?.isOutlier(target)) this.value = target;
  }

  /** The present value for some rows, indexed like their columns. Valid until the next call. */
  repeated(start: number, end: number): Float64Array {
    return this.room(end).fill(this.value, start, end);
  }

  /** The same for rows whose targets each become known just after the row. */
  through(start: number, end: number, targets: Float64Array): Float64Array {
    const known = this.room(end);
    for (let row = start; row < end; row++) {
      known[row] = this.value;
      this.add(targets[row]);
    }
    return known;
  }

  private room(rows: number): Float64Array {
    if (this.known.length < rows) this.known = new Float64Array(2 * rows);
    return this.known;
  }
}
