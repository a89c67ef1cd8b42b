// Rows that are kept apart from their batch: they wait for a label, or for the task to become clear.
import { Batch, type Row } from '../batch/batch.js';
import type { LabelledRows, Rows } from './learner.js';
import type { Forecast } from './progressive-validation.js';
import { type Example, type Features, featuresAt, type Layout, RowBuffer } from './row-buffer.js';

/** A row's cells by name, for a learner that reads more than the feature columns. */
export type Cells = readonly (readonly [name: string, value: unknown])[];

/** What is kept under a row's ticket until its label comes. */
export type WaitingRow = readonly [
  features: Features,
  forecast: Forecast | null,
  weight: number,
  cells?: Cells,
  /** How often the job had evolved when the row came. */
  generation?: number,
];

const NO_COLUMNS = Batch.fromRows([]);

export function waitingRow(
  { batch, features }: Pick<Rows, 'batch' | 'features'>,
  row: number,
  forecast: Forecast | null,
  weight: number,
  withCells: boolean,
): WaitingRow {
  const kept = featuresAt(features, row);
  return withCells
    ? [kept, forecast, weight, Object.entries(batch.row(row))]
    : [kept, forecast, weight];
}

/** Gathers such rows into a run again. */
export class HeldRun {
  forecasts: (Forecast | null)[] = [];
  private readonly buffer: RowBuffer;
  private cells: Row[] = [];

  constructor(layout: Layout) {
    this.buffer = new RowBuffer(layout);
  }

  get rows(): number {
    return this.buffer.rows;
  }

  add(example: Example, forecast: Forecast | null, cells: Cells | undefined): void {
    this.buffer.add(example);
    this.forecasts.push(forecast);
    if (cells) this.cells.push(Object.fromEntries(cells));
  }

  /** Valid until the next change. */
  run(classes: Rows['classes'], tested: boolean): LabelledRows {
    const { features, rows: end, targets, targetSize, weights } = this.buffer;
    const batch = this.cells.length > 0 ? Batch.fromRows(this.cells) : NO_COLUMNS;
    const notes = this.forecasts.map((forecast) => forecast?.parts);
    return { batch, features, start: 0, end, classes, targets, targetSize, weights, tested, notes };
  }

  clear(): void {
    this.buffer.clear();
    this.forecasts = [];
    this.cells = [];
  }
}
