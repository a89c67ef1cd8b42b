import { columnOf } from '../../src/batch/column.js';
import type { Reveals } from '../../src/batch/labels.js';
import type { OperatorContext, Table } from '../../src/runtime/operator.js';
import type { LabelCounts } from '../../src/runtime/summary.js';
import { hashOf, IdIndex } from './id-index.js';
import type { Id } from './ids.js';
import type { LabelRecord } from './inbox.js';
import { SpillQueue, type SpillQueueState } from './spill-queue.js';

export interface WaitingRules {
  /** In milliseconds, or Infinity. */
  readonly window: number;
  readonly defaultLabel: unknown;
  readonly maxWaiting: number;
}

export interface WaitingRoomState {
  readonly counts: LabelCounts;
  readonly tickets: number;
  readonly rows: SpillQueueState<number>;
  readonly labels: SpillQueueState<number>;
}

/** A row that waits for its label, or a label that waits for its row. Its key is a serial number. */
type Entry = readonly [id: Id, due: number, label?: unknown, time?: number];

const isLabel = (entry: Entry): boolean => entry.length > 2;

/**
 * Pairs rows with labels by id, whichever comes first, and keeps the other on disk. An entry that
 * is paired leaves its place in the queue behind, which is passed over when it comes due.
 */
export class WaitingRoom {
  readonly counts: { -readonly [Key in keyof LabelCounts]: number };
  /** How many rows have been given a ticket. */
  tickets: number;
  /** The row of the current batch before which reveals take effect. */
  before = 0;
  private readonly entries: Table<Entry>;
  private readonly index = new IdIndex();
  private readonly rows: SpillQueue<number>;
  private readonly labels: SpillQueue<number>;
  private revealed = { before: [] as number[], tickets: [] as number[], values: [] as unknown[] };
  private warned = false;

  constructor(
    private readonly rules: WaitingRules,
    private readonly context: OperatorContext,
    state?: WaitingRoomState,
  ) {
    this.counts = { read: 0, joined: 0, expired: 0, early: 0, unmatched: 0, ...state?.counts };
    this.tickets = state?.tickets ?? 0;
    this.entries = context.table('entries');
    this.rows = new SpillQueue(context.table('rows due'), state?.rows);
    this.labels = new SpillQueue(context.table('labels due'), state?.labels);
    for (const queue of [this.rows, this.labels]) {
      for (const serial of queue.values()) {
        const entry = this.entries.get(serial);
        if (entry) this.index.add(hashOf(entry[0]), serial);
      }
    }
  }

  /**
   * Returns the row's ticket, or undefined if a row with its id is waiting already. A label that
   * was read before its row, yet is dated after it, goes to `postpone`, to be added again in its time.
   */
  addRow(
    id: Id,
    time: number,
    timed: boolean,
    postpone: (label: LabelRecord) => void,
  ): number | undefined {
    const found = this.find(id);
    if (found && !isLabel(found.entry)) return undefined;
    const ticket = this.nextSerial;
    this.tickets++;
    this.before++;
    if (found) {
      this.remove(found.serial, id);
      this.counts.early--;
    }
    const labelTime = timed ? (found?.entry[3] ?? -Infinity) : -Infinity;
    const isLate = labelTime > time + this.rules.window;
    if (found && (isLate || labelTime <= time)) {
      for (const count of isLate ? (['unmatched', 'expired'] as const) : (['joined'] as const))
        this.counts[count]++;
      this.reveal(ticket, isLate ? this.rules.defaultLabel : found.entry[2]);
    } else {
      this.hold(this.rows, ticket, [id, this.dueOf(time, ticket)]);
      if (found) postpone([id, found.entry[2], labelTime, { returned: true }]);
    }
    return ticket;
  }

  /** `timed` says that the label's time is on the rows' clock. If not, it takes the time `now`. */
  addLabel([id, value, time, notes]: LabelRecord, timed: boolean, now: number): void {
    const { returned, waitsFrom = time } = notes ?? {};
    const [found, serial] = [this.find(id), this.nextSerial];
    if (!returned) this.counts.read++;
    if (value === null || (found ? isLabel(found.entry) : returned)) this.counts.unmatched++;
    else if (!found) {
      this.counts.early++;
      this.hold(this.labels, serial, [
        id,
        this.dueOf(timed ? waitsFrom : now, serial),
        value,
        timed ? time : -Infinity,
      ]);
    } else if (timed && this.rules.window < Infinity && time > found.entry[1]) {
      this.counts.unmatched++;
      this.drop(found.serial, found.entry);
    } else {
      this.remove(found.serial, id);
      this.counts.joined++;
      this.reveal(found.serial, value);
    }
  }

  /** Gives up on at most `most` rows, given that labels have been read up to `clock`. */
  expireRows(clock: number, most: number): number {
    return this.expire(this.rows, clock, most);
  }

  /** Likewise for labels, given that rows have been read up to `clock`. */
  expireLabels(clock: number, most: number): number {
    return this.expire(this.labels, clock, most);
  }

  /** What has been revealed since the last call. */
  takeReveals(): Reveals {
    const { before, tickets, values } = this.revealed;
    this.revealed = { before: [], tickets: [], values: [] };
    this.before = 0;
    return {
      before: Int32Array.from(before),
      tickets: Float64Array.from(tickets),
      values: columnOf(values),
    };
  }

  snapshot(): WaitingRoomState {
    const { counts, tickets } = this;
    return { counts, tickets, rows: this.rows.snapshot(), labels: this.labels.snapshot() };
  }

  private get nextSerial(): number {
    return this.tickets + this.counts.read;
  }

  private find(id: Id): { serial: number; entry: Entry } | undefined {
    return this.index.find(hashOf(id), (serial) => {
      const entry = this.entries.get(serial)!;
      return entry[0] === id ? { serial, entry } : undefined;
    });
  }

  private remove(serial: number, id: Id): void {
    this.entries.delete(serial);
    this.index.remove(hashOf(id), serial);
  }

  /** Without a window only the limit makes an entry leave, in order of arrival. */
  private dueOf(time: number, serial: number): number {
    return this.rules.window < Infinity ? time + this.rules.window : serial;
  }

  private hold(queue: SpillQueue<number>, serial: number, entry: Entry): void {
    this.entries.set(serial, entry);
    this.index.add(hashOf(entry[0]), serial);
    queue.push(entry[1], serial);
    // Two for one, so that the queue comes down to a limit that has been lowered.
    let dropped = false;
    for (let i = 0; i < 2 && queue.size > this.rules.maxWaiting; i++)
      dropped = this.pop(queue) || dropped;
    if (!dropped || this.warned) return;
    this.warned = true;
    this.context.log.warn(
      `A ${queue === this.rows ? 'row' : 'label'} has stopped waiting, because ${this.rules.maxWaiting} more have come since, which is the limit. Shorten --label-window, or raise --max-waiting.`,
      'too_many_waiting',
    );
  }

  private expire(queue: SpillQueue<number>, clock: number, most: number): number {
    if (this.rules.window === Infinity && clock < Infinity) return 0;
    let count = 0;
    for (; count < most && queue.nextDue < clock; count++) this.pop(queue);
    return count;
  }

  /** Tells whether the entry was still waiting. */
  private pop(queue: SpillQueue<number>): boolean {
    const serial = queue.pop();
    const entry = this.entries.get(serial);
    if (entry) this.drop(serial, entry);
    return entry !== undefined;
  }

  private drop(serial: number, entry: Entry): void {
    this.remove(serial, entry[0]);
    if (isLabel(entry)) {
      this.counts.early--;
      this.counts.unmatched++;
    } else {
      this.counts.expired++;
      this.reveal(serial, this.rules.defaultLabel);
    }
  }

  private reveal(ticket: number, value: unknown): void {
    this.revealed.before.push(this.before);
    this.revealed.tickets.push(ticket);
    this.revealed.values.push(value);
  }
}
