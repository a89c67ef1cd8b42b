import type { Batch } from '../../../src/batch/batch.js';
import type { LateLabels } from '../../../src/batch/labels.js';
import { hasLabel, isFullyLabelled } from '../../../src/learning/has-label.js';
import type { Table } from '../../../src/runtime/operator.js';

/** When a row's values count toward the statistics: at once, when its label comes, or never. */
export type Timing = 'now' | 'later' | 'never';

/** Rows that wait for a join count at once until there is a label to learn from, and at least this many do. */
const FIRST_ROWS = 64;
const PROGRESS = 'progress';

interface Progress {
  /** Waiting rows that counted at once, up to `FIRST_ROWS`. */
  first: number;
  hasRevealed: boolean;
  /** Rows whose values are in the table. */
  held: number;
}

/** Under a ticket, a row's series and values in turn. */
export type HeldValues = Table<number[] | Progress>;

/**
 * Lets only rows that get a label move an operator's statistics. Other rows would move them under a
 * model that cannot follow. A row that has its label with it counts at once, even if the label is
 * delayed. One that waits for a join is held, and counts when its label comes. On a stream with no
 * `label` step every row counts.
 */
export class LabelGate {
  /** Of the run that is being visited. */
  timing: Timing = 'now';
  private values: number[] = [];
  private opened?: HeldValues;

  /** `open` is called only for late labels, since scoring has no tables. `add` takes each value that counts. */
  constructor(
    private readonly open: () => HeldValues,
    private readonly add: (series: number, value: number) => void,
  ) {}

  /** Call for each value of the run that is being visited. */
  offer(series: number, value: number): void {
    if (this.timing === 'now') this.add(series, value);
    else if (this.timing === 'later') this.values.push(series, value);
  }

  /** Visits a batch's rows in order, in runs of one timing. No value counts unless `learning`. */
  forEachRun(
    { numRows, labels }: Pick<Batch, 'numRows' | 'labels'>,
    learning: boolean,
    visit: (start: number, end: number) => void,
  ): void {
    let start = 0;
    const visitUntil = (end: number): void => {
      if (end > start) visit(start, end);
      start = end;
    };
    const enter = (row: number, timing: Timing): void => {
      if (timing !== this.timing) visitUntil(row);
      this.timing = timing;
    };
    this.timing = learning ? 'now' : 'never';
    if (learning && labels && (labels.late || !isFullyLabelled(labels.values))) {
      const isLabelled = hasLabel(labels.values);
      if (labels.late) this.walkLate(labels.late, isLabelled, enter, visitUntil);
      else for (let row = 0; row < numRows; row++) enter(row, isLabelled(row) ? 'now' : 'never');
    }
    visitUntil(numRows);
  }

  private walkLate(
    { tickets, reveals }: LateLabels,
    isLabelled: (row: number) => boolean,
    enter: (row: number, timing: Timing) => void,
    visitUntil: (end: number) => void,
  ): void {
    const table = (this.opened ??= this.open());
    const stored = table.get(PROGRESS) as Progress | undefined;
    const progress: Progress = { first: 0, hasRevealed: false, held: 0, ...stored };
    const isRevealed = hasLabel(reveals.values);
    let next = 0;
    for (let row = 0; ; row++) {
      for (; reveals.before[next] <= row; next++) {
        progress.hasRevealed ||= isRevealed(next);
        const values = progress.held > 0 && (table.get(reveals.tickets[next]) as number[]);
        if (!values) continue;
        table.delete(reveals.tickets[next]);
        progress.held--;
        if (!isRevealed(next)) continue;
        visitUntil(row);
        for (let i = 0; i < values.length; i += 2) this.add(values[i], values[i + 1]);
      }
      if (row === tickets.length) break;

      if (Number.isNaN(tickets[row])) enter(row, 'never');
      else if (isLabelled(row)) enter(row, 'now');
      else if (!progress.hasRevealed || progress.first < FIRST_ROWS) {
        progress.first = Math.min(progress.first + 1, FIRST_ROWS);
        enter(row, 'now');
      } else {
        enter(row, 'later');
        visitUntil(row + 1);
        if (this.values.length === 0) continue;
        table.set(tickets[row], this.values.splice(0));
        progress.held++;
      }
    }
    if (progress.first > 0 || progress.hasRevealed) table.set(PROGRESS, progress);
  }
}
