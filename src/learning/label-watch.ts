import type { Batch } from '../batch/batch.js';
import { InputError } from '../errors.js';

/** A column may start late, so its absence is an error only after this many rows, or at the end. */
const PATIENCE = 10_000;

/** Stops a job whose label is misnamed, rather than let it run on and learn nothing. */
export class LabelWatch {
  seen = false;
  private rows = 0;
  private others: readonly string[] = [];

  constructor(private readonly name: string) {}

  observe(batch: Batch, present: boolean): void {
    if (batch.numRows === 0 || (this.seen ||= present)) return;
    this.others = [...batch.columns.keys()];
    this.rows += batch.numRows;
    if (this.rows >= PATIENCE) this.end();
  }

  end(): void {
    if (this.seen || this.rows === 0) return;
    throw new InputError(
      `None of the first ${this.rows} rows has the label column "${this.name}". Name one of these instead: ${this.others.slice(0, 50).join(', ')}.`,
    );
  }
}
