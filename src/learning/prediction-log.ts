import type { Annotation, Predicted } from '../runtime/roles.js';
import type { Succession } from './succession.js';

interface Open {
  readonly first: number;
  readonly classes: Predicted['classes'];
  readonly width: number;
  rows: number;
  values: Float64Array;
  chosen: Int32Array;
  annotations?: (Annotation | undefined)[];
}

/** Keeps a trainer's predictions for a backtest, by the number of each row among all that it was given. */
export class PredictionLog {
  /** The number of row 0 of the columns that are being predicted. */
  base = 0;
  private stretches: Open[] = [];

  /** Until a succession is over, it keeps the serving version's predictions instead. */
  constructor(private readonly succession?: Succession) {}

  /** Rows must come in order. One whose `chosen` is -1 has no prediction, like one that is passed over. */
  add(
    row: number,
    values: Float64Array,
    at: number,
    width: number,
    chosen: number,
    classes: Predicted['classes'],
    annotation: Annotation | undefined,
  ): void {
    const serving = this.succession?.predictionFor(row, classes ?? []);
    if (serving) {
      ({ values, chosen } = serving);
      at = 0;
      // The new model's reasons and interval say nothing of this prediction.
      annotation = undefined;
      width = values.length || width;
    }
    let open = this.stretches.at(-1);
    if (!open || open.classes !== classes || (open.width !== width && chosen >= 0)) {
      const empty = { rows: 0, values: new Float64Array(0), chosen: new Int32Array(0) };
      this.stretches.push((open = { first: this.base + row, classes, width, ...empty }));
    }
    const place = this.base + row - open.first;
    if (place >= open.chosen.length) enlarge(open, 2 * place + 64);
    open.rows = place + 1;
    open.chosen[place] = chosen;
    if (annotation) (open.annotations ??= [])[place] = annotation;
    if (chosen >= 0)
      for (let i = 0; i < width; i++) open.values[place * width + i] = values[at + i];
  }

  /** What has been added since the last call. */
  take(): Predicted[] {
    return this.stretches.splice(0).map(({ rows, values, chosen, ...rest }) => ({
      ...rest,
      values: values.subarray(0, rows * rest.width),
      chosen: chosen.subarray(0, rows),
    }));
  }
}

function enlarge(open: Open, rows: number): void {
  const { values, chosen } = open;
  (open.values = new Float64Array(rows * open.width).fill(NaN)).set(values);
  (open.chosen = new Int32Array(rows).fill(-1)).set(chosen);
}
