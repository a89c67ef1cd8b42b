import { valueAt } from '../batch/column.js';
import { columnOrPath } from '../batch/find.js';
import { hasHeader } from '../batch/written.js';
import { InputError } from '../errors.js';
import type { Logger } from '../log.js';
import type { ColumnMatch } from './model-columns.js';

/** Rows without a header may each lack any column, so they are judged after this many, or at the end. */
const PATIENCE = 1000;
const MOST_NAMED = 20;

/**
 * Warns once of each column that a model needs and the rows lack, and refuses rows that lack them
 * all, which would all get the same score. One lasts for a run, through every version of the model.
 */
export class AbsentColumns {
  /** Columns that no row has had, each with the number of rows that came before it was needed. */
  private readonly awaited = new Map<string, number>();
  private readonly seen = new Set<string>();
  private readonly warned = new Set<string>();
  private rows = 0;
  private hasHadValue = false;

  /** `refuses` is false for the rows that the model is learning from, whose columns may change. */
  constructor(
    private readonly log: Logger,
    private readonly refuses: boolean,
  ) {}

  /** A batch that is `whole`, such as a request, is judged by itself. */
  observe({ input, needed }: ColumnMatch, whole: boolean): void {
    if (needed.size === 0) return;
    const absent: string[] = [];
    for (const [name, rows] of needed) {
      if (columnOrPath(rows, name)) {
        this.seen.add(name);
        this.awaited.delete(name);
      } else absent.push(name);
    }
    if (whole || hasHeader(input)) {
      if (this.refuses && absent.length === needed.size) throw refusal('The rows', absent);
      return this.warn(absent);
    }

    for (const name of absent)
      if (!this.seen.has(name) && !this.awaited.has(name)) this.awaited.set(name, this.rows);
    // By value, because whether a batch has a row's missing column depends on where it was cut.
    this.hasHadValue ||= hasValue(needed, PATIENCE - this.rows);
    this.rows += input.numRows;
    if (this.refuses && !this.hasHadValue && this.rows >= PATIENCE)
      throw refusal(`The first ${PATIENCE.toLocaleString('en')} rows`, [...needed.keys()]);
    this.warn(
      [...this.awaited].filter(([, since]) => this.rows - since >= PATIENCE).map(([name]) => name),
    );
  }

  /** Call when the input has ended. */
  end(): void {
    const absent = [...this.awaited.keys()];
    if (this.refuses && this.seen.size === 0 && absent.length > 0)
      throw refusal('The rows', absent);
    this.warn(absent);
  }

  private warn(names: readonly string[]): void {
    for (const name of names) {
      if (this.warned.has(name) || this.warned.size === MOST_NAMED) continue;
      const more = this.warned.add(name).size === MOST_NAMED ? ' Any others are not reported.' : '';
      this.log.warn(
        `The model has learned from a column "${name}", which the rows lack, so it is scored as missing. Add the column, or check its name.${more}`,
        'absent_column',
      );
    }
  }
}

/** Whether any of the columns has a value in its first `count` rows. */
function hasValue(needed: ColumnMatch['needed'], count: number): boolean {
  for (const [name, rows] of needed) {
    const column = columnOrPath(rows, name);
    for (let row = 0; column && row < Math.min(count, rows.numRows); row++)
      if (valueAt(column, row) !== null) return true;
  }
  return false;
}

function refusal(rows: string, names: readonly string[]): InputError {
  return new InputError(
    `${rows} have none of the model's columns. Give some of: ${names.slice(0, MOST_NAMED).join(', ')}.`,
  );
}
