// A version is behind its stream as soon as it is made. Weights age slowly, but the latest labels and
// the counts of the last ten minutes do not, so a scorer keeps those up to date from its own rows.
import { Batch } from '../batch/batch.js';
import { columnNamed } from '../batch/find.js';
import { inEventOrder, type Labels } from '../batch/labels.js';
import { silentLogger } from '../log.js';
import type { Operator, OperatorContext, Table } from '../runtime/operator.js';
import type { Labeller } from '../runtime/plan.js';
import { classKey } from './classes.js';
import { labelReader, numberOf, UNUSABLE } from './label-values.js';
import { LatestTarget } from './latest-target.js';
import type { ModelState } from './model-state.js';

/** What the scorer of one stream keeps from version to version. It is no part of checkpoints: a version has it all, a little staler. */
export class Following {
  private labeller?: { readonly after: number; readonly operator: Operator };
  /** Absent until the scorer has met a label. */
  private latest?: LatestTarget;

  /** A foreign model was learned elsewhere. Its labels are those in the rows, if they came at once when it learned. */
  constructor(private readonly isForeign: boolean) {}

  /** Reveals labels as the job's own `label` step does, by a copy of that. */
  async labelWith({ after, definition }: Labeller, context: OperatorContext): Promise<void> {
    const tables = new Map<string, Table<unknown>>();
    const table = <Value>(name: string): Table<Value> =>
      (tables.get(name) ?? tables.set(name, new Map()).get(name)) as Table<Value>;
    const quiet = { ...context, log: silentLogger, reject: () => undefined, table };
    this.labeller ??= { after, operator: await definition.create(quiet) };
  }

  /** Hands what the steps of one version have followed to those of the next. */
  static handOver(from: readonly Operator[], to: readonly Operator[]): void {
    for (const [i, { follower }] of to.entries())
      if (follower && from[i]?.follower) follower.recent = from[i].follower.recent;
  }

  /** Has steps go by their version again. */
  static forget(steps: readonly Operator[]): void {
    for (const { follower } of steps) if (follower) follower.recent = undefined;
  }

  /** Takes rows through a step that follows. Undefined for any other step. */
  pass(rows: Batch, { follower }: Operator): Batch | undefined {
    return follower?.isNeeded ? follower.follow(rows) : undefined;
  }

  /** The rows on their way into step `index`, with their labels beside them if that is where they get them. */
  labelled(rows: Batch, steps: readonly Operator[], index: number, state: ModelState): Batch {
    const labels = this.isForeign
      ? index === 0 && this.labelsIn(rows, steps, state)
      : index === this.labeller?.after && this.revealed(rows);
    return labels ? new Batch({ ...rows, labels }) : rows;
  }

  /** `Rows.latest` for rows that have passed every step. Undefined if the version's is the latest there is. */
  latestFor({ labels, numRows }: Batch, state: ModelState): Float64Array | undefined {
    if (!state.latest || (!labels && !this.latest)) return undefined;
    const latest = this.latest ?? new LatestTarget(state.classes === null, state.latest);
    const known = new Float64Array(numRows).fill(latest.value);
    if (!labels) return known;
    const read = targetReader(labels.late?.reveals.values ?? labels.values, state);
    const add = (index: number): void => {
      const target = read(index);
      latest.add(target);
      if (!Number.isNaN(target)) this.latest = latest;
    };
    if (labels.late)
      inEventOrder(labels.late, (start, end) => known.fill(latest.value, start, end), add);
    else for (let row = 0; row < numRows; add(row++)) known[row] = latest.value;
    return known;
  }

  private revealed(rows: Batch): Labels | undefined {
    const result = this.labeller!.operator.process(rows) as Batch;
    // A row that it refuses is still scored, and then its labels no longer line up.
    return result.numRows === rows.numRows ? result.labels : undefined;
  }

  private labelsIn(rows: Batch, steps: readonly Operator[], state: ModelState): Labels | undefined {
    if (state.hasLateLabels || !steps.some(({ follower }) => follower?.isNeeded)) return undefined;
    const values = columnNamed(rows, state.labelCol);
    return values && { name: state.labelCol, values };
  }
}

/** Reads labels as a model's targets: NaN for one that is missing, or of a class that it lacks. */
function targetReader(column: Labels['values'], { classes }: ModelState): (row: number) => number {
  const read = labelReader(column);
  const indexes = new Map(
    classes?.flatMap((value, index) => (value === null ? [] : [[classKey(value), index]])),
  );
  return (row) => {
    const label = read(row);
    if (label === null || label === UNUSABLE || Array.isArray(label)) return NaN;
    return classes ? (indexes.get(classKey(label)) ?? NaN) : numberOf(label);
  };
}
