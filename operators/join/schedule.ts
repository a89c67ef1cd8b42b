import type { OperatorContext } from '../../src/runtime/operator.js';
import type { LabelRecord } from './inbox.js';
import { SpillQueue, type SpillQueueState } from './spill-queue.js';

/** How many labels are read ahead to put them in order of time. */
export const HORIZON = 100_000;

export interface ScheduleState {
  readonly queue: SpillQueueState<LabelRecord>;
  readonly lastTime: number;
}

/** Labels whose time has not come, on disk. They leave in order of time, and then of arrival. */
export class Schedule {
  /** The time of the last label to have been read into it, or NaN. */
  lastTime: number;
  private readonly queue: SpillQueue<LabelRecord>;
  private readonly limit: number;

  constructor(maxWaiting: number, context: OperatorContext, state?: ScheduleState) {
    this.lastTime = state?.lastTime ?? NaN;
    this.limit = Math.max(maxWaiting, 2 * HORIZON);
    // Shuffled labels come from every run in turn, so the cache has room for the whole horizon.
    this.queue = new SpillQueue(context.table('labels ahead'), state?.queue, {
      stable: true,
      cachedEntries: 1.25 * HORIZON,
    });
  }

  get size(): number {
    return this.queue.size;
  }

  /** Infinity if there is no label. */
  get nextDue(): number {
    return this.queue.nextDue;
  }

  get isFull(): boolean {
    return this.size >= this.limit;
  }

  /**
   * Whether to read further ahead. Beyond the horizon it keeps pace with the rows, so that labels
   * in the order of their rows find their places however long they wait. That may fill half of it.
   */
  wantsMore(rowsLessLabels: number): boolean {
    return this.size < Math.max(HORIZON, Math.min(HORIZON + rowsLessLabels, this.limit / 2));
  }

  hasDue(clock: number): boolean {
    return this.size > 0 && this.nextDue <= clock;
  }

  /** A label that has no time follows the one before it. NaN if there was none. */
  dueOf(label: LabelRecord): number {
    return Number.isNaN(label[2]) ? this.lastTime : label[2];
  }

  add(label: LabelRecord): void {
    this.queue.push(this.dueOf(label), label);
  }

  shift(): LabelRecord {
    return this.queue.pop();
  }

  snapshot(): ScheduleState {
    return { queue: this.queue.snapshot(), lastTime: this.lastTime };
  }
}
