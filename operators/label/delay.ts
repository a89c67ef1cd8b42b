import type { Batch } from '../../src/batch/batch.js';
import { type Column, columnOf } from '../../src/batch/column.js';
import { EventClock, type TimeUnit } from '../../src/batch/event-time.js';
import { findColumn } from '../../src/batch/find.js';
import type { LateLabels } from '../../src/batch/labels.js';
import { labelCell, labelReader } from '../../src/learning/label-values.js';
import type { OperatorContext } from '../../src/runtime/operator.js';
import { storable } from '../../src/store/codec.js';
import { DueQueue } from '../../src/util/due-queue.js';
import { type DueRule, DueTimes } from './due-times.js';

export interface DelaySettings {
  readonly time: string;
  readonly rule: DueRule;
  readonly timeUnit: TimeUnit | undefined;
  readonly maxWaiting: number;
}

export interface DelayState {
  readonly nextTicket: number;
  readonly unit: TimeUnit | null;
  /** Absent in format 1. */
  readonly labelUnit?: TimeUnit | null;
  readonly queue: DueQueue<unknown>['state'];
}

/**
 * Holds labels until they are due. Time is each arriving row's own, not the latest seen, so one
 * wild timestamp reveals what is waiting and has no effect after that.
 */
export class Delay {
  private nextTicket = 0;
  private queue = new DueQueue<unknown>();
  private readonly clock: EventClock;
  private readonly dueTimes: DueTimes;
  private warned = false;

  constructor(
    private readonly settings: DelaySettings,
    private readonly context: OperatorContext,
  ) {
    this.clock = EventClock.logged(settings.time, settings.timeUnit, context.log);
    this.dueTimes = new DueTimes(settings.rule, this.clock, settings.timeUnit, context);
  }

  /** The columns that features must not see: how long a label takes often gives it away. */
  leaksIn(batch: Batch): string[] {
    const { column } = this.dueTimes;
    const spelled = (name: string): string => findColumn(batch, name) ?? name;
    return column === undefined || spelled(column) === spelled(this.settings.time) ? [] : [column];
  }

  /** Rejects the rows that have no time, or a label and no time for it, and holds the others' labels. */
  hold(input: Batch, labelsIn: (batch: Batch) => Column): { batch: Batch; late: LateLabels } {
    const { queue, context } = this;
    const { batch: timed, due } = this.dueTimes.of(this.clock.screen(input, context));
    const times = this.clock.read(timed);
    const labels = labelsIn(timed);
    const readLabel = labelReader(labels);
    const tickets: number[] = [];
    const [before, revealed, values]: [number[], number[], unknown[]] = [[], [], []];
    const batch = timed.filter((row) => {
      const undated = Number.isNaN(due[row]);
      if (undated && readLabel(row) !== null) {
        context.reject(timed, row, 'bad_delay', this.dueTimes.fault);
        return false;
      }
      while (queue.nextDue <= times[row]) {
        before.push(tickets.length);
        queue.popInto(revealed, values);
      }
      const value = undated ? null : labelCell(labels, row);
      const ticket = value === null || this.isFull() ? NaN : this.nextTicket++;
      if (!Number.isNaN(ticket)) queue.push(due[row], ticket, storable(value));
      tickets.push(ticket);
      return true;
    });
    const reveals = {
      before: Int32Array.from(before),
      tickets: Float64Array.from(revealed),
      values: columnOf(values),
    };
    return { batch, late: { tickets: Float64Array.from(tickets), reveals } };
  }

  snapshot(): DelayState {
    return {
      nextTicket: this.nextTicket,
      unit: this.clock.unit,
      labelUnit: this.dueTimes.labelClock?.unit ?? null,
      queue: this.queue.state,
    };
  }

  restore(state: DelayState): void {
    const { labelClock } = this.dueTimes;
    this.nextTicket = state.nextTicket;
    this.clock.unit = state.unit;
    if (labelClock) labelClock.unit = state.labelUnit ?? null;
    this.queue = new DueQueue(state.queue);
  }

  private isFull(): boolean {
    if (this.queue.size < this.settings.maxWaiting) return false;
    if (!this.warned) {
      this.warned = true;
      this.context.log.warn(
        `${this.queue.size} labels are waiting, which is the limit, so rows are not learned until there is room. Check the delay and the unit of "${this.settings.time}", or raise --max-waiting.`,
        'too_many_waiting',
      );
    }
    return true;
  }
}
