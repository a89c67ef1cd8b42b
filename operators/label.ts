import { Batch } from '../src/batch/batch.js';
import { type Column, columnOf, valueAt } from '../src/batch/column.js';
import { EventClock, type TimeUnit } from '../src/batch/event-time.js';
import { columnNamed, withoutNamed } from '../src/batch/find.js';
import type { LateLabels } from '../src/batch/labels.js';
import { UsageError } from '../src/errors.js';
import { LabelWatch } from '../src/learning/label-watch.js';
import { operator, type Step } from '../src/runtime/graph.js';
import type { Operator, OperatorContext } from '../src/runtime/operator.js';
import { storable } from '../src/store/codec.js';
import { wholeNumber } from '../src/util/check.js';
import { DueQueue } from '../src/util/due-queue.js';
import { type Duration, milliseconds } from '../src/util/duration.js';

export interface LabelOptions {
  /** The column of event times: dates, or numbers since 1970. */
  readonly time?: string;
  /** Reveals each label at the first row whose time is at least this long after its own row's. */
  readonly delay?: Duration;
  /** The unit of a numeric `time`. By default it is told from the size of the first one, and logged. */
  readonly timeUnit?: TimeUnit;
  /** With more labels than this waiting, the next one due is revealed early. Default 1,000,000. */
  readonly maxWaiting?: number;
}

/**
 * Takes a column out of the rows and makes it their label, so that no feature can be made of it.
 * `train` learns it, and `aggregate` may use it, from the moment it is revealed.
 *
 * @example
 * rows.pipe(label('late', { time: 'date', delay: '2h' }))
 */
export function label(column: string, options: LabelOptions = {}): Step {
  const { time, timeUnit, maxWaiting = 1_000_000 } = options;
  const delay =
    options.delay === undefined ? undefined : milliseconds(options.delay, 'The label delay');
  if (delay !== undefined && time === undefined) {
    throw new UsageError(
      'A label delay is measured in event time. Name the time column too: --time COLUMN.',
    );
  }
  wholeNumber(maxWaiting, 'label: maxWaiting');
  return operator<LabelState>({
    type: 'label',
    options: delay === undefined ? { column } : { column, time, delay, timeUnit },
    trainingOnly: true,
    create: (context) =>
      new Labelling(
        column,
        delay === undefined
          ? undefined
          : new Delay({ time: time!, delay, timeUnit, maxWaiting }, context),
      ),
  });
}

interface LabelState {
  readonly seen: boolean;
  readonly delay: DelayState | null;
}

class Labelling implements Operator<LabelState> {
  private readonly watch: LabelWatch;

  constructor(
    private readonly name: string,
    private readonly delay: Delay | undefined,
  ) {
    this.watch = new LabelWatch(name);
  }

  process(input: Batch): Batch {
    if (!this.watch.seen) this.watch.observe(input, columnNamed(input, this.name) !== undefined);
    const batch = this.delay?.withTimes(input) ?? input;
    const values = columnNamed(batch, this.name) ?? {
      kind: 'number',
      values: new Float64Array(batch.numRows).fill(NaN),
    };
    const labels = { name: this.name, values, late: this.delay?.hold(batch, values) };
    return new Batch({ ...withoutNamed(batch, [this.name]), labels });
  }

  end(): void {
    this.watch.end();
  }

  snapshot(): LabelState {
    return { seen: this.watch.seen, delay: this.delay?.snapshot() ?? null };
  }

  restore({ seen, delay }: LabelState): void {
    this.watch.seen = seen;
    if (delay) this.delay!.restore(delay);
  }
}

interface DelayState {
  readonly nextTicket: number;
  readonly unit: TimeUnit | null;
  readonly queue: DueQueue<unknown>['state'];
}

/**
 * Holds labels until they are due. Time is each arriving row's own, not the latest seen, so one
 * wild timestamp reveals what is waiting and has no effect after that.
 */
class Delay {
  private nextTicket = 0;
  private queue = new DueQueue<unknown>();
  private readonly clock: EventClock;
  private warned = false;

  constructor(
    private readonly options: {
      time: string;
      delay: number;
      timeUnit?: TimeUnit;
      maxWaiting: number;
    },
    private readonly context: OperatorContext,
  ) {
    this.clock = EventClock.logged(options.time, options.timeUnit, context.log);
  }

  /** Rejects the rows that have no time. */
  withTimes(batch: Batch): Batch {
    return this.clock.screen(batch, this.context);
  }

  hold(batch: Batch, labels: Column): LateLabels {
    const { queue, options } = this;
    const times = this.clock.read(batch);
    const tickets = new Float64Array(batch.numRows).fill(NaN);
    const [before, revealed, values]: [number[], number[], unknown[]] = [[], [], []];
    for (let row = 0; row < batch.numRows; row++) {
      while (queue.nextDue <= times[row] || this.isFull()) {
        before.push(row);
        queue.popInto(revealed, values);
      }
      const value = valueAt(labels, row);
      if (value !== null)
        queue.push(times[row] + options.delay, (tickets[row] = this.nextTicket++), storable(value));
    }
    return {
      tickets,
      reveals: {
        before: Int32Array.from(before),
        tickets: Float64Array.from(revealed),
        values: columnOf(values),
      },
    };
  }

  snapshot(): DelayState {
    return { nextTicket: this.nextTicket, unit: this.clock.unit, queue: this.queue.state };
  }

  restore(state: DelayState): void {
    [this.nextTicket, this.clock.unit, this.queue] = [
      state.nextTicket,
      state.unit,
      new DueQueue(state.queue),
    ];
  }

  private isFull(): boolean {
    if (this.queue.size < this.options.maxWaiting) return false;
    if (!this.warned) {
      this.warned = true;
      this.context.log.warn(
        `${this.queue.size} labels are waiting, which is the limit, so some are revealed early. Check the delay and the unit of "${this.options.time}", or raise maxWaiting.`,
      );
    }
    return true;
  }
}
