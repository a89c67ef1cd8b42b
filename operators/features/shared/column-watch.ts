import type { Batch } from '../../../src/batch/batch.js';
import type { Logger } from '../../../src/log.js';
import { editsBetween } from '../../../src/util/suggest.js';

/** A column may start late, so it is reported only after this many rows, or at the end. */
const PATIENCE = 1000;
const MOST_LISTED = 30;

/** Whether a batch supplies a name that an operator was given. */
export type Supplies = (batch: Batch, name: string) => boolean;

/** Warns once about each named column that does not show up. It never affects results. */
export class ColumnWatch {
  private readonly awaited = new Map<string, Supplies>();
  private present: readonly string[] = [];
  private label?: string;
  private rows = 0;

  constructor(
    private readonly type: string,
    private readonly log: Logger,
  ) {}

  expect(names: Iterable<string>, supplies: Supplies = hasColumn): void {
    for (const name of names) this.awaited.set(name, supplies);
  }

  observe(batch: Batch): void {
    if (this.awaited.size === 0 || batch.numRows === 0) return;
    for (const [name, supplies] of this.awaited) {
      if (supplies(batch, name)) this.awaited.delete(name);
    }
    this.present = [...batch.columns.keys()];
    this.label = batch.labels?.name;
    this.rows += batch.numRows;
    if (this.rows >= PATIENCE) this.report();
  }

  report(): void {
    if (this.rows === 0) return;
    const more = this.present.length > MOST_LISTED ? ', …' : '';
    const listed = this.present.slice(0, MOST_LISTED).join(', ') + more;
    for (const name of this.awaited.keys()) {
      this.log.warn(
        `${this.type}: no row so far has a column "${name}". ${this.remedy(name)} The columns are: ${listed || 'none'}.`,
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

function hasColumn(batch: Batch, name: string): boolean {
  return batch.columns.has(name);
}
