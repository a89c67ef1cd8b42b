/** The numbers that are kept of each row. */
export const FIGURES = 6;

/** A few figures for each of the latest rows. */
export class Recent {
  readonly state: { rows: number; values: Float64Array };
  /** Where the next row goes. */
  private next: number;

  /** Starts again if the stored window is of another size. */
  constructor(window: number, stored?: Recent['state']) {
    const length = window * FIGURES;
    this.state =
      stored?.values.length === length ? stored : { rows: 0, values: new Float64Array(length) };
    this.next = ((this.state.rows % window) * FIGURES) | 0;
  }

  /** The rows that it holds. They are the first so many in `state.values`, in no order. */
  get rows(): number {
    return Math.min(this.state.rows, this.state.values.length / FIGURES);
  }

  add(a: number, b: number, c: number, d: number, e: number, f: number): void {
    const { values } = this.state;
    const at = this.next;
    this.next = at + FIGURES < values.length ? at + FIGURES : 0;
    this.state.rows++;
    values[at] = a;
    values[at + 1] = b;
    values[at + 2] = c;
    values[at + 3] = d;
    values[at + 4] = e;
    values[at + 5] = f;
  }

  /** The sum of each figure. */
  sums(): Float64Array {
    const sums = new Float64Array(FIGURES);
    const { values } = this.state;
    for (let at = 0, end = this.rows * FIGURES; at < end; at += FIGURES)
      for (let i = 0; i < FIGURES; i++) sums[i] += values[at + i];
    return sums;
  }
}
