import { UsageError } from '../errors.js';
import type { Logger } from '../log.js';
import { MS_PER_DAY } from '../util/duration.js';
import type { Batch } from './batch.js';
import { columnNamed } from './find.js';
import { dateOfNumber, isNumericDate } from './numeric-dates.js';

/** With `date`, numbers are such as 20240131, or a spreadsheet's serial days. @inline */
export type TimeUnit = 's' | 'ms' | 'us' | 'ns' | 'date';

const MILLISECONDS: Record<TimeUnit, number> = {
  s: 1e3,
  ms: 1,
  us: 1e-3,
  ns: 1e-6,
  date: MS_PER_DAY,
};

/** Reads event times, in milliseconds, from a column of times or of numbers. */
export class EventClock {
  /** Unless it is given, the first number settles the `unit`, and `onGuess` is told. */
  constructor(
    private readonly column: string,
    public unit: TimeUnit | null,
    private readonly onGuess: (unit: TimeUnit) => void,
  ) {}

  static logged(column: string, unit: TimeUnit | undefined, log: Logger): EventClock {
    return new EventClock(column, unit ?? null, (guess) =>
      log.info(
        `Reading the numbers in "${column}" as ${guess === 'date' ? 'dates' : `times in ${guess}`}. To choose, give --time-unit.`,
      ),
    );
  }

  /** Rejects the rows that have no time. */
  screen(
    batch: Batch,
    context: { reject(batch: Batch, row: number, code: string, reason: string): void },
  ): Batch {
    const times = this.read(batch);
    const reason = `"${this.column}" holds no time, so its label cannot be waited for. Mend the row, or give --time a column of dates or numbers.`;
    return batch.filter((row) => {
      if (Number.isNaN(times[row])) context.reject(batch, row, 'bad_time', reason);
      return !Number.isNaN(times[row]);
    });
  }

  /** NaN for a row that has no time. */
  read(batch: Batch): Float64Array {
    const column = columnNamed(batch, this.column);
    if (column?.kind === 'time') return column.values;
    // One bad cell makes a column of mixed values, which must not cost its neighbours their times.
    if (column?.kind === 'object')
      return Float64Array.from(column.values, (value) => this.timeOf(value));
    if (column?.kind !== 'number') return new Float64Array(batch.numRows).fill(NaN);
    const first = this.unit ? undefined : column.values.find((value) => !Number.isNaN(value));
    if (first !== undefined) this.settle(first);
    if (this.unit === 'date') return column.values.map(dateOfNumber);
    const { scale } = this;
    return scale === 1 ? column.values : column.values.map((value) => value * scale);
  }

  /** The milliseconds in one unit of the column's numbers. The unit is checked only here, since dates need none. */
  get scale(): number {
    const scale = MILLISECONDS[this.unit ?? 'ms'] as number | undefined;
    if (scale !== undefined) return scale;
    throw new UsageError(
      `The time unit of "${this.column}" is "${this.unit}". Give one of ${Object.keys(MILLISECONDS).join(', ')}.`,
    );
  }

  private timeOf(value: unknown): number {
    if (value instanceof Date) return value.getTime();
    const number = typeof value === 'number' || typeof value === 'bigint' ? Number(value) : NaN;
    if (!Number.isFinite(number)) return NaN;
    if (!this.unit) this.settle(number);
    return this.unit === 'date' ? dateOfNumber(number) : number * this.scale;
  }

  private settle(first: number): void {
    this.onGuess((this.unit = unitOf(first)));
  }
}

/** The unit in which a number is a date between 1973 and 5000; for smaller numbers that spell no date, milliseconds. */
function unitOf(value: number): TimeUnit {
  if (isNumericDate(value)) return 'date';
  if (value >= 1e17) return 'ns';
  if (value >= 1e14) return 'us';
  return value >= 1e8 && value < 1e11 ? 's' : 'ms';
}
