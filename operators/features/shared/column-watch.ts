import type { Batch } from '../../../src/batch/batch.js';
import { columnOrPath, namesIn } from '../../../src/batch/find.js';
import { AbsenceWatch } from '../../../src/learning/label-watch.js';
import type { Logger } from '../../../src/log.js';
import { editsBetween } from '../../../src/util/suggest.js';

/** A column may start late, so it is reported only after this many rows, or at the end. */
const PATIENCE = 1000;
const MOST_LISTED = 30;

/** Whether a batch supplies a name that an operator was given. */
export type Supplies = (batch: Batch, name: string) => boolean;

/** Warns once about each named column that does not show up, and fails a job that lacks what is required. */
export class ColumnWatch {
  private readonly awaited = new Map<string, Supplies>();
  private present: readonly string[] = [];
  private label?: string;
  private rows = 0;
  private required?: { readonly isIn: (batch: Batch) => boolean; readonly watch: AbsenceWatch };

  constructor(
    private readonly type: string,
    private readonly log: Logger,
  ) {}

  expect(names: Iterable<string>, supplies: Supplies = hasColumn): void {
    for (const name of names) this.awaited.set(name, supplies);
  }

  /** The job fails unless one of its first batches passes the test. See `AbsenceWatch`. */
  require(
    isIn: (batch: Batch) => boolean,
    explain: (rows: number, columns: string) => string,
  ): void {
    this.required = { isIn, watch: new AbsenceWatch(explain) };
  }

  get isWaiting(): boolean {
    return this.required?.watch.isWaiting ?? false;
  }

  /** Lifts the requirement. No first checkpoint is taken while it waits, so a job that resumes has met it. */
  waive(): void {
    this.required = undefined;
  }

  observe(batch: Batch): void {
    const { required } = this;
    if (required && !required.watch.seen) required.watch.observe(batch, required.isIn(batch));
    if (this.awaited.size === 0 || batch.numRows === 0) return;
    for (const [name, supplies] of this.awaited) {
      if (supplies(batch, name)) this.awaited.delete(name);
    }
    this.present = namesIn(batch);
    this.label = batch.labels?.name;
    this.rows += batch.numRows;
    if (this.rows >= PATIENCE) this.warn();
  }

  /** Call when the input has ended. */
  report(): void {
    this.required?.watch.end();
    this.warn();
  }

  private warn(): void {
    if (this.rows === 0) return;
    const more = this.present.length > MOST_LISTED ? ', …' : '';
    const listed = this.present.slice(0, MOST_LISTED).join(', ') + more;
    for (const name of this.awaited.keys()) {
      this.log.warn(
        `${this.type}: no row so far has a column "${name}". ${this.remedy(name)} The columns are: ${listed || 'none'}.`,
        'absent_column',
      );
    }
    this.awaited.clear();
  }

  private remedy(name: string): string {
    if (name === this.label) return 'It is the label, which is kept apart from the features.';
    let [nearest, least] = ['', Math.min(3, name.length / 2)];
    for (const other of this.present) {
      const distance = editsBetween(name.toLowerCase(), other.toLowerCase());
      if (distance < least) [nearest, least] = [other, distance];
    }
    return nearest ? `Did you mean "${nearest}"?` : 'Check its name.';
  }
}

/** Whether the batch has a column or a path of that name. */
export function hasColumn(batch: Batch, name: string): boolean {
  return columnOrPath(batch, name) !== undefined;
}
