import type { Batch } from '../batch/batch.js';
import { namesIn } from '../batch/find.js';
import { InputError } from '../errors.js';
import type { Logger } from '../log.js';

/** A column may start late, so its absence is an error only after this many rows, or at the end. */
const PATIENCE = 10_000;
/** A slow stream may take days to have so many, so it gets a warning after this long. */
const WARN_AFTER_MS = 3000;

/** Stops a job whose rows never have what it needs, rather than let it run on and learn nothing. */
export class AbsenceWatch {
  seen = false;
  private rows = 0;
  private hasFailed = false;
  private others: readonly string[] = [];

  /** `explain` words the error, from the count of rows and a list of the columns that they have. */
  constructor(
    private readonly explain: (rows: number, columns: string) => string,
    private readonly log?: Logger,
  ) {}

  /** Whether rows have come, and none with what is needed. */
  get isWaiting(): boolean {
    return !this.seen && this.rows > 0;
  }

  observe(batch: Batch, present: boolean): void {
    if (batch.numRows === 0 || (this.seen ||= present)) return;
    this.others = namesIn(batch);
    if (this.rows === 0) setTimeout(() => this.warn(), WARN_AFTER_MS).unref();
    this.rows += batch.numRows;
    if (this.rows >= PATIENCE) this.end();
  }

  end(): void {
    if (this.seen || this.rows === 0) return;
    this.hasFailed = true;
    throw new InputError(this.message);
  }

  private get message(): string {
    return this.explain(this.rows, this.others.slice(0, 50).join(', '));
  }

  private warn(): void {
    if (!this.seen && !this.hasFailed)
      this.log?.warn(`Nothing can be learned yet. ${this.message}`, 'nothing_to_learn');
  }
}

/** Stops a job whose label is misnamed. */
export class LabelWatch extends AbsenceWatch {
  constructor(name: string, log?: Logger) {
    super(
      (rows, columns) =>
        `None of the first ${rows} rows has the label column "${name}". Name one of these instead: ${columns}.`,
      log,
    );
  }
}
