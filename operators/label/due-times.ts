import type { Batch } from '../../src/batch/batch.js';
import { valueAt } from '../../src/batch/column.js';
import { EventClock, type TimeUnit } from '../../src/batch/event-time.js';
import { columnNamed } from '../../src/batch/find.js';
import { UsageError } from '../../src/errors.js';
import type { OperatorContext } from '../../src/runtime/operator.js';
import { type Duration, milliseconds } from '../../src/util/duration.js';
import { categoryIn, numberIn } from '../features/shared/cells.js';
import { ColumnWatch } from '../features/shared/column-watch.js';
import { RowCaller, type RowFunction } from '../features/shared/row-view.js';

/** A column that holds each row's delay, as text such as `2h` or as a number. */
export interface DelayColumn {
  readonly column: string;
  /** Of its numbers. By default that of a numeric `time`, and otherwise milliseconds. */
  readonly unit?: 'ms' | 's' | 'm' | 'h' | 'd';
}

/** What says when a label is due. A number is a delay in milliseconds. */
export type DueRule =
  number | DelayColumn | RowFunction<Duration | Date | null> | { readonly labelTime: string };

/** Some of a batch's rows, and when the label of each is due. NaN if that cannot be told. */
interface Dated {
  readonly batch: Batch;
  readonly due: ArrayLike<number>;
}

/** Works out when each row's label becomes known. */
export class DueTimes {
  /** Reads the rule's column, if that is one of times. */
  readonly labelClock?: EventClock;
  private readonly caller?: RowCaller;
  private toldUnit = false;

  constructor(
    private readonly rule: DueRule,
    private readonly rowClock: EventClock,
    timeUnit: TimeUnit | undefined,
    private readonly context: OperatorContext,
  ) {
    if (typeof rule === 'function') {
      const watch = new ColumnWatch('label', context.log);
      this.caller = new RowCaller('The label delay', rule, context, watch);
    } else if (typeof rule === 'object' && 'labelTime' in rule)
      this.labelClock = EventClock.logged(rule.labelTime, timeUnit, context.log);
  }

  /** The column that the rule reads, if it names one. */
  get column(): string | undefined {
    const { rule } = this;
    if (typeof rule !== 'object') return undefined;
    return 'labelTime' in rule ? rule.labelTime : rule.column;
  }

  /** Why a row's due time is NaN, and the remedy. */
  get fault(): string {
    if (this.labelClock)
      return `"${this.column}" holds no time, so its label cannot be waited for. Mend the row, or give --label-time a column of dates or numbers.`;
    return this.caller
      ? 'The label delay returned no duration. Return milliseconds, text such as 2h, or a Date.'
      : `"${this.column}" holds no duration, so its label cannot be waited for. Mend the row, or give --label-delay a column of numbers from 0, or of text such as 2h.`;
  }

  /** Every row must have a time. Those on which a function throws are rejected and left out. */
  of(batch: Batch): Dated {
    const { rule, labelClock } = this;
    if (labelClock) return { batch, due: labelClock.read(batch) };
    if (typeof rule === 'function') return this.called(batch);
    const times = this.rowClock.read(batch);
    if (typeof rule === 'number') return { batch, due: times.map((time) => time + rule) };
    const { column, unit } = rule as DelayColumn;
    const cells = columnNamed(batch, column);
    const scale = unit ? milliseconds(`1${unit}`, 'The label delay') : this.rowClock.scale;
    const due = times.map((time, row) => {
      const delay = cells && valueAt(cells, row);
      if (!unit && typeof delay === 'number') this.tellUnit(column);
      return dueAfter(time, delay, scale);
    });
    return { batch, due };
  }

  private called(input: Batch): Dated {
    const delays: unknown[] = [];
    const batch = this.caller!.filter(input, (delay) => delays.push(delay) > 0);
    const due = this.rowClock.read(batch).map((time, row) => dueAfter(time, delays[row], 1));
    return { batch, due };
  }

  private tellUnit(column: string): void {
    if (this.toldUnit) return;
    this.toldUnit = true;
    this.context.log.info(
      `Reading the numbers in "${column}" as delays in ${this.rowClock.unit ?? 'ms'}. For another unit, such as minutes, give --label-delay ${column}:m.`,
    );
  }
}

/** A date is itself the time at which the label is known. A number counts `scale` milliseconds. */
function dueAfter(time: number, delay: unknown, scale: number): number {
  if (delay instanceof Date) return delay.getTime();
  const count = typeof delay === 'boolean' ? NaN : numberIn(delay);
  if (count !== undefined) return count >= 0 ? time + count * scale : NaN;
  try {
    return time + milliseconds(categoryIn(delay) ?? '', 'The label delay');
  } catch (error) {
    if (error instanceof UsageError) return NaN;
    throw error;
  }
}
