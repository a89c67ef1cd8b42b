import type { Column } from './column.js';
import { gather, takeColumn } from './take.js';

/**
 * Labels travel beside a batch's columns, so that no feature can be made of one by accident.
 *
 * A label takes effect just after its own row, unless `late` is set. Then each row has a ticket,
 * and an operator that needs the label keeps what it must remember under that ticket until the
 * ticket is revealed, in this batch or a later one.
 */
export interface Labels {
  readonly name: string;
  /** Each row's own label. With `late`, it may be checked but not learned from. */
  readonly values: Column;
  readonly late?: LateLabels;
  /** Columns or paths that left the rows with the label, since they could give it away. @internal */
  readonly hidden?: readonly string[];
}

/** Labels that become known after their rows. */
export interface LateLabels {
  /** For each row, a number never used before, or NaN if no label will come. */
  readonly tickets: Float64Array;
  readonly reveals: Reveals;
}

/** Labels that became known during a batch, in order. Each ticket is revealed exactly once. */
export interface Reveals {
  /** Reveal `i` takes effect before this row; the batch's length means after the last. */
  readonly before: Int32Array;
  /** A ticket is unknown to an operator if its row was dropped on the way there. */
  readonly tickets: Float64Array;
  /** A missing value means that the label will never come. */
  readonly values: Column;
}

/** The labels of the given rows, which must ascend. Every reveal is kept, in its place. */
export function takeLabels(labels: Labels, rows: Int32Array): Labels {
  const values = takeColumn(labels.values, rows);
  if (!labels.late) return { ...labels, values };
  const { tickets, reveals } = labels.late;
  let kept = 0;
  const before = reveals.before.map((row) => {
    while (kept < rows.length && rows[kept] < row) kept++;
    return kept;
  });
  const late = { tickets: gather(tickets, rows), reveals: { ...reveals, before } };
  return { ...labels, values, late };
}

/**
 * Walks a batch in event order: runs of arriving rows, and the reveals between them. `arrive` is
 * never given an empty run.
 */
export function inEventOrder(
  late: LateLabels,
  arrive: (start: number, end: number) => void,
  reveal: (index: number) => void,
): void {
  const { before } = late.reveals;
  let row = 0;
  for (let index = 0; index < before.length; index++) {
    if (before[index] > row) arrive(row, (row = before[index]));
    reveal(index);
  }
  if (row < late.tickets.length) arrive(row, late.tickets.length);
}
