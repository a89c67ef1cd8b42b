import type { Batch } from '../batch/batch.js';
import { namesIn } from '../batch/find.js';
import { InputError } from '../errors.js';

/** A column may start late, so its absence is an error only after this many rows, or at the end. */
const PATIENCE = 10_000;

/** Stops a job whose rows never have what it needs, rather than let it run on and learn nothing. */
export class AbsenceWatch {
  seen = false;
  private rows = 0;
  private others: readonly string[] = [];

  /** `explain` words the error, from the count of rows and a list of the columns that they have. */
  constructor(private readonly explain: (rows: number, columns: string) => string) {}

  /** Whether rows have come, and none with what is needed. */
  get isWaiting(): boolean {
    return !this.seen && this.rows > 0;
  }

  observe(batch: Batch, present: boolean): void {
    if (batch.numRows === 0 || (this.seen ||= present)) return;
    this.others = namesIn(batch);
    this.rows += batch.numRows;
    if (this.rows >= PATIENCE) this.end();
  }

  end(): void {
    if (this.seen || this.rows === 0) return;
    throw new InputError(this.explain(this.rows, this.others.slice(0, 50).join(', ')));
  }
}

/** Stops a job whose label is misnamed. */
export class LabelWatch extends AbsenceWatch {
  constructor(name: string) {
    super(
      (rows, columns) =>
        `None of the first ${rows} rows has the label column "${name}". Name one of these instead: ${columns}.`,
    );
  }
}
