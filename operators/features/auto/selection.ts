import type { Batch } from '../../../src/batch/batch.js';
import { columnNamed, onlyNamed, withoutNamed } from '../../../src/batch/find.js';
import type { ColumnWatch } from '../shared/column-watch.js';

/** Chooses the columns that `autoFeatures` encodes, and fails the job if there are none. */
export class Selection {
  constructor(
    private readonly columns: readonly string[] | undefined,
    private readonly ignore: readonly string[],
    watch: ColumnWatch,
  ) {
    watch.expect(ignore, (batch, name) => supplies(batch, name) || heldLabel(batch, name));
    watch.expect(columns ?? [], supplies);
    watch.require(
      (batch) => this.of(batch).columns.size > 0,
      (rows, present) => this.explain(rows, present),
    );
  }

  /**
   * The same rows with only the chosen columns, sorted so that the order of a row's keys never
   * matters. A path chooses a part of its column, which keeps its name. A file's index is not
   * learned unless it is named, but a model that has learned it goes on getting it.
   */
  of(batch: Batch, learning = false): Batch {
    const chosen = withoutNamed(this.columns ? onlyNamed(batch, this.columns) : batch, this.ignore);
    const index = learning && !this.columns ? batch.origin?.reading?.index : undefined;
    return chosen.select(
      [...chosen.columns.keys()].filter((name) => !index?.includes(name)).sort(),
    );
  }

  private explain(rows: number, present: string): string {
    const { columns, ignore } = this;
    const among = columns ? ` among ${columns.join(', ')}` : '';
    const ignoring = ignore.length > 0 ? `, with ${ignore.join(', ')} left out` : '';
    const remedy = present
      ? `Beside the label, the columns are: ${present}. Check --features and --ignore.`
      : 'They have only the label. Check the format and the delimiter.';
    return `None of the first ${rows} rows has a column to learn from${among}${ignoring}. ${remedy}`;
  }
}

function supplies(batch: Batch, name: string): boolean {
  return columnNamed(batch, name) !== undefined;
}

/** Whether the label or its time was this column, or a path in it. A column that held nothing else has gone with it. */
function heldLabel({ labels }: Batch, name: string): boolean {
  const taken = labels ? [labels.name, ...(labels.hidden ?? [])] : [];
  return taken.some((path) => `${path}.`.toLowerCase().startsWith(`${name}.`.toLowerCase()));
}
