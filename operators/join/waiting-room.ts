import { columnOf } from '../../src/batch/column.js';
import type { Reveals } from '../../src/batch/labels.js';
import type { OperatorContext, Table } from '../../src/runtime/operator.js';
import type { LabelCounts } from '../../src/runtime/summary.js';
import type { Id } from './ids.js';
import type { Letter } from './inbox.js';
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
  readonly rows: SpillQueueState<Id>;
  readonly labels: SpillQueueState<Id>;
}

/** A row that waits for its label, or, with the ticket `EARLY`, a label that waits for its row. */
type Entry = readonly [ticket: number, due: number, label?: unknown];
const EARLY = -1;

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
  private readonly rows: SpillQueue<Id>;
  private readonly labels: SpillQueue<Id>;
  private revealed = { before: [] as number[], tickets: [] as number[], values: [] as unknown[] };
  private warned = false;

  constructor(
    private readonly rules: WaitingRules,
    private readonly context: OperatorContext,
    state?: WaitingRoomState,
  ) {
    this.counts = { read: 0, joined: 0, expired: 0, early: 0, unmatched: 0, ...state?.counts };
    this.tickets = state?.tickets ?? 0;
    this.entries = context.table('ids');
    this.rows = new SpillQueue(context.table('rows due'), state?.rows);
    this.labels = new SpillQueue(context.table('labels due'), state?.labels);
  }

  /** Returns the row's ticket, or undefined if a row with its id is waiting already. */
  addRow(id: Id, time: number): number | undefined {
    const entry = this.entries.get(id);
    if (entry && entry[0] !== EARLY) return undefined;
    const ticket = this.tickets++;
    this.before++;
    if (entry) {
      this.entries.delete(id);
      this.counts.early--;
      this.counts.joined++;
      this.reveal(ticket, entry[2]);
    } else {
      this.hold(this.rows, id, [ticket, this.dueOf(time, ticket)]);
    }
    return ticket;
  }

  /** `timed` says that the label's time is on the rows' clock. If not, it takes the time `now`. */
  addLabel([id, value, time]: Letter, timed: boolean, now: number): void {
    const entry = this.entries.get(id);
    const serial = this.counts.read++;
    if (value === null || entry?.[0] === EARLY) this.counts.unmatched++;
    else if (!entry) {
      this.counts.early++;
      this.hold(this.labels, id, [EARLY, this.dueOf(timed ? time : now, serial), value]);
    } else if (timed && this.rules.window < Infinity && time > entry[1]) {
      this.counts.unmatched++;
      this.drop(id, entry);
    } else {
      this.entries.delete(id);
      this.counts.joined++;
      this.reveal(entry[0], value);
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

  /** Without a window only the limit makes an entry leave, in order of arrival. */
  private dueOf(time: number, serial: number): number {
    return this.rules.window < Infinity ? time + this.rules.window : serial;
  }

  private hold(queue: SpillQueue<Id>, id: Id, entry: Entry): void {
    this.entries.set(id, entry);
    queue.push(entry[1], id);
    if (queue.size <= this.rules.maxWaiting || !this.pop(queue) || this.warned) return;
    this.warned = true;
    this.context.log.warn(
      `A ${queue === this.rows ? 'row' : 'label'} has stopped waiting, because ${this.rules.maxWaiting} more have come since, which is the limit. Shorten --label-window, or raise --max-waiting.`,
    );
  }

  private expire(queue: SpillQueue<Id>, clock: number, most: number): number {
    if (this.rules.window === Infinity && clock < Infinity) return 0;
    let count = 0;
    for (; count < most && queue.nextDue < clock; count++) this.pop(queue);
    return count;
  }

  /** Tells whether the entry was still waiting. */
  private pop(queue: SpillQueue<Id>): boolean {
    const due = queue.nextDue;
    const id = queue.pop();
    const entry = this.entries.get(id);
    const waiting = entry?.[1] === due && (entry[0] === EARLY) === (queue === this.labels);
    if (waiting) this.drop(id, entry);
    return waiting;
  }

  private drop(id: Id, [ticket]: Entry): void {
    this.entries.delete(id);
    if (ticket === EARLY) {
      this.counts.early--;
      this.counts.unmatched++;
    } else {
      this.counts.expired++;
      this.reveal(ticket, this.rules.defaultLabel);
    }
  }

  private reveal(ticket: number, value: unknown): void {
    this.revealed.before.push(this.before);
    this.revealed.tickets.push(ticket);
    this.revealed.values.push(value);
  }
}
