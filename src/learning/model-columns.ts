import type { Batch } from '../batch/batch.js';
import { columnOf, valueAt } from '../batch/column.js';
import { hasHeader } from '../batch/written.js';
import type { Operator } from '../runtime/operator.js';
import type { LearnedType, Typed } from '../runtime/roles.js';

/** The columns that a model's preprocessing reads, as far as its steps can tell. */
export class ModelColumns {
  /** By step. Undefined for one that cannot tell, such as a user's function. */
  private readonly reads: readonly (ReadonlyMap<string, LearnedType> | undefined)[];
  private readonly names: ReadonlySet<string>;
  /** Each name by its lower case, or null where two of them share that. */
  private readonly folded = new Map<string, string | null>();

  constructor(
    steps: readonly Operator[],
    private readonly label: string,
  ) {
    this.reads = steps.map((step) => (step as Partial<Typed>).learnedTypes?.());
    this.names = new Set(this.reads.flatMap((read) => [...(read?.keys() ?? [])]));
    for (const name of this.names) {
      const key = name.toLowerCase();
      this.folded.set(key, this.folded.has(key) ? null : name);
    }
  }

  /** The types that a source may read columns as. They end at the first step that might change any. */
  get types(): ReadonlyMap<string, LearnedType> {
    const types = new Map<string, LearnedType>();
    for (const read of this.reads) {
      if (!read) break;
      for (const [name, type] of read) if (!types.has(name)) types.set(name, type);
    }
    return types;
  }

  /** Whether a step may read a column, or a path in one. */
  readonly mayRead = (name: string): boolean =>
    this.reads.includes(undefined) || this.names.has(name) || this.names.has(name.split('.')[0]);

  /** Begins one batch's way through the steps. */
  match(input: Batch): ColumnMatch {
    const spellings = new Map<string, string[]>();
    for (const given of input.columns.keys()) {
      if (this.names.has(given) || given === this.label) continue;
      const name = this.folded.get(given.toLowerCase());
      // Under one header, two spellings are two columns. Rows of JSON may each have their own.
      if (name == null || (input.columns.has(name) && hasHeader(input))) continue;
      spellings.set(name, [...(spellings.get(name) ?? []), given]);
    }
    return new ColumnMatch(input, this.reads, spellings);
  }
}

/** Gives each step its columns under the names that it learned, and notes which the rows lack. */
export class ColumnMatch {
  /** The rows as the last step left them. */
  rows: Batch;
  /** The columns that steps need of the input, each with the rows that it was looked for in. */
  readonly needed = new Map<string, Batch>();
  private readonly made = new Set<string>();

  /** `spellings` has the input's other spellings of the model's names. */
  constructor(
    readonly input: Batch,
    private readonly reads: ModelColumns['reads'],
    private readonly spellings: Map<string, string[]>,
  ) {
    this.rows = [...spellings].reduce(
      (rows, [name, others]) => withAlias(rows, name, others),
      input,
    );
  }

  /** The rows to give a step. The input's own spelling stays until then, for users' functions. */
  before(step: number): Batch {
    const replaced: string[] = [];
    for (const name of this.reads[step]?.keys() ?? []) {
      if (this.made.has(name) || this.needed.has(name)) continue;
      if (this.rows.numRows > 0) this.needed.set(name, this.rows);
      replaced.push(...(this.spellings.get(name) ?? []));
    }
    return replaced.length > 0 ? this.rows.drop(replaced) : this.rows;
  }

  /** What a user's function adds counts as input, since what it read is not known. */
  after(step: number, result: Batch): void {
    if (this.reads[step])
      for (const name of result.columns.keys())
        if (!this.rows.columns.has(name)) this.made.add(name);
    this.rows = result;
  }
}

/** The rows with a column `name`, which has each row's first value under it or under `others`. */
function withAlias(rows: Batch, name: string, others: readonly string[]): Batch {
  const columns = [name, ...others].flatMap((each) => rows.column(each) ?? []);
  if (columns.length === 1)
    return rows.renamed((each) => (each === others[0] ? [each, name] : [each]));
  const values = Array.from({ length: rows.numRows }, (_, row) =>
    columns.reduce<unknown>((value, column) => value ?? valueAt(column, row), null),
  );
  return rows.with(name, columnOf(values));
}
