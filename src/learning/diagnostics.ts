// Checks that find a model or its rows to be of no use. They only warn, and never affect results.
import type { Logger } from '../log.js';
import type { Measured, Served } from '../stats/report.js';
import type { TaskDefinition } from './tasks.js';

/** While rows keep coming, a model is looked at every so many, and may trail for so many. At the end, this many are enough to tell. */
const BEHIND = { every: 2000, patience: 10_000, least: 200 } as const;
/** One that has been ahead for long is looked at less often: after this part of its age, within a limit. */
const AHEAD = { partOfAge: 1 / 50, every: 50_000 } as const;

/** Warns once when predictions stay worse than their baseline. */
export class BaselineCheck {
  private rows = 0;
  private lookedAt = 0;
  private behindSince?: number;
  private warned = false;

  constructor(
    private readonly rule: TaskDefinition['baseline'],
    private readonly log: Logger,
    private readonly words: {
      readonly subject: string;
      readonly remedy: string;
      readonly code: string;
    },
  ) {}

  /** Call after some rows have been judged. */
  passed(rows: number, result: () => Served): void {
    this.rows += rows;
    const relaxed = this.behindSince === undefined ? this.rows * AHEAD.partOfAge : 0;
    const every = Math.max(BEHIND.every, Math.min(AHEAD.every, relaxed));
    if (this.warned || this.rows - this.lookedAt < every) return;
    this.lookedAt = this.rows;
    const { recent } = result();
    this.behindSince = this.isBehind(recent) ? (this.behindSince ?? this.rows) : undefined;
    if (this.rows - (this.behindSince ?? Infinity) >= BEHIND.patience)
      this.warn(recent, 'the latest ');
  }

  end(result: Served): void {
    if (this.warned || result.rows < BEHIND.least) return;
    if (this.isBehind(result) && this.isBehind(result.recent)) this.warn(result, '');
  }

  private isBehind({ rows, metrics, baseline }: Measured): boolean {
    if (!this.rule) return false;
    const { metric, isBehind } = this.rule;
    return rows > 0 && isBehind(metrics[metric]!, baseline[metric]!, rows);
  }

  private warn({ rows, metrics, baseline }: Measured, which: string): void {
    const { metric, title } = this.rule!;
    const { subject, remedy, code } = this.words;
    const [own, theirs] = [metrics, baseline].map((each) => Number(each[metric]!.toPrecision(3)));
    this.warned = true;
    this.log.warn(
      `${subject} worse than repeating the last label, or the usual one: ${title} ${own} against ${theirs}, over ${which}${Math.round(rows).toLocaleString('en')} rows. ${remedy}`,
      code,
    );
  }
}

/** The changes of label that chance would have made, and the rows, before an order counts as sorted. */
const SORTED = { changes: 30, rows: 1000 } as const;

/** Warns once when the rows seem to be sorted by their label. */
export class OrderCheck {
  private rows = 0;
  private last = NaN;
  private rises = 0;
  private falls = 0;
  private readonly rowsByClass: number[] = [];
  private warned = false;

  constructor(
    private readonly hasClasses: boolean,
    private readonly log: Logger,
  ) {}

  /** Takes the first number of each target, from row `start` up to `end`. */
  add(targets: Float64Array, size: number, start: number, end: number): void {
    const { rowsByClass, hasClasses } = this;
    let { last, rises, falls } = this;
    for (let row = start; row < end; row++) {
      const target = targets[row * size];
      rises += Number(target > last);
      falls += Number(target < last);
      last = target;
      if (!hasClasses) continue;
      while (rowsByClass.length <= target) rowsByClass.push(0);
      rowsByClass[target | 0]++;
    }
    this.rows += end - start;
    this.last = last;
    this.rises = rises;
    this.falls = falls;
  }

  check(label: string, ended: boolean): void {
    if (this.warned || (this.rows < SORTED.rows && !ended) || !this.isSorted()) return;
    this.warned = true;
    this.log.warn(
      `The rows seem to be sorted by their label, "${label}". The model then learns to repeat the last label: its figures look good, and it scores other rows badly. Put the rows in order of time, or shuffle them, and learn in a new store.`,
      'sorted_by_label',
    );
  }

  private isSorted(): boolean {
    const { rows, rises, falls, rowsByClass } = this;
    const changes = rises + falls;
    if (!this.hasClasses)
      return changes >= SORTED.changes && Math.min(rises, falls) <= changes / 200;
    // Sorted classes each come in one stretch.
    const expected = rows - rowsByClass.reduce((sum, count) => sum + (count * count) / rows, 0);
    const met = rowsByClass.filter((count) => count > 0).length;
    return expected >= SORTED.changes && changes <= met - 1 + expected / 1000;
  }
}
