import { Batch } from '../../src/batch/batch.js';
import { valueAt } from '../../src/batch/column.js';
import { EventClock, type TimeUnit } from '../../src/batch/event-time.js';
import { columnNamed, withoutNamed } from '../../src/batch/find.js';
import { partitionOf } from '../../src/batch/origin.js';
import { LabelWatch } from '../../src/learning/label-watch.js';
import type { OperatorContext } from '../../src/runtime/operator.js';
import type { Joiner, JoinFeeds } from '../../src/runtime/roles.js';
import type { LabelCounts } from '../../src/runtime/summary.js';
import { storable } from '../../src/store/codec.js';
import { idReader } from './ids.js';
import { Inbox, type InboxState, type Letter } from './inbox.js';
import { type WaitingRules, WaitingRoom, type WaitingRoomState } from './waiting-room.js';

/** Work is bounded for each row, and for each turn without rows, so that checkpoints keep coming. */
const MOST = { labelsPerRow: 16, expiriesPerStep: 8, perTurn: 16_384, inInbox: 100_000 } as const;

export interface JoinSettings extends WaitingRules {
  readonly column: string;
  readonly id: string;
  readonly labelId: string;
  readonly time: string | undefined;
  readonly labelTime: string | undefined;
  readonly timeUnit: TimeUnit | undefined;
  readonly label: unknown;
}

export interface JoinState {
  readonly room: WaitingRoomState;
  readonly inbox: InboxState;
  readonly labelSeen: boolean;
  readonly units: readonly (TimeUnit | null)[];
  readonly latest: Readonly<Record<'row' | 'rowBefore' | 'label', number>>;
  readonly rowTimes: [partition: string, time: number][];
}

/**
 * Merges labels into the rows in order of time, reading them only as the rows call for them. A row
 * expires by how far the labels have been read, and an early label by how far the rows have, so the
 * speed at which either is read decides nothing.
 */
export class Joining implements Joiner<JoinState> {
  private room: WaitingRoom;
  private inbox = new Inbox();
  /** The times of the latest two rows and the latest label, or NaN, and each stream's quiet time then. */
  private latest = { row: NaN, rowBefore: NaN, label: NaN };
  private readonly cameAt = { row: 0, label: 0 };
  private rowTimes = new Map<string, number>();
  /** The partitions of labels that had a backlog when last asked. */
  private behind: readonly string[] = [];
  private readonly clocks: (EventClock | undefined)[];
  private readonly watch: LabelWatch;
  private readonly feeds: JoinFeeds;

  constructor(
    private readonly settings: JoinSettings,
    private readonly context: OperatorContext & { feeds: JoinFeeds },
  ) {
    this.feeds = context.feeds;
    this.room = new WaitingRoom(settings, context);
    this.watch = new LabelWatch(settings.column);
    this.clocks = [settings.time, settings.labelTime].map((name) =>
      name === undefined ? undefined : EventClock.logged(name, settings.timeUnit, context.log),
    );
  }

  async process(input: Batch): Promise<Batch> {
    const { room, inbox } = this;
    const batch = this.clocks[0]?.screen(input, this.context) ?? input;
    const [idAt, times] = [idReader(batch, this.settings.id), timesOf(batch, this.clocks[0])];
    const partition = partitionOf(batch.origin);
    const others = this.feeds.rowBacklog().filter((other) => other !== partition);
    const othersAt = Math.min(...others.map((other) => this.rowTimes.get(other) ?? -Infinity));
    const [kept, tickets]: number[][] = [[], []];
    const now = Date.now();
    this.behind = this.feeds.labelBacklog();
    for (let row = 0; row < batch.numRows; row++) {
      const timed = !Number.isNaN(times[row]);
      const time = timed ? times[row] : now;
      let steps = 0;
      for (; steps < MOST.labelsPerRow; steps++) {
        while (this.needsLabels && (await this.read(true)));
        if (!this.isDue(times[row])) break;
        this.take(timed, time);
      }
      [this.latest.rowBefore, this.latest.row] = [this.latest.row, times[row]];
      const steady = timed ? this.steadyTime : now;
      if (steps < MOST.labelsPerRow && !inbox.lacks(this.behind))
        room.expireRows(this.labelsReach(steady, timed), MOST.expiriesPerStep);
      room.expireLabels(timed ? Math.min(steady, othersAt) : -Infinity, MOST.expiriesPerStep);

      const id = idAt(row);
      const ticket = id === null ? undefined : room.addRow(id, time, timed);
      if (ticket === undefined) this.reject(batch, row, this.settings.id, id !== null);
      else [kept[kept.length], tickets[tickets.length]] = [row, ticket];
    }
    if (batch.numRows > 0) {
      this.rowTimes.set(partition, this.steadyTime);
      this.cameAt.row = this.feeds.quietTime('row');
    }
    return this.labelled(batch.take(Int32Array.from(kept)), tickets);
  }

  async advance(): Promise<Batch | undefined> {
    const { room, inbox, feeds } = this;
    const timed = !Number.isNaN(this.latest.row);
    const rowsAt = timed ? this.steadyTime + this.idle('row', feeds.rowsEnded) : Date.now();
    let steps = 0;
    this.behind = feeds.labelBacklog();
    while (steps < MOST.perTurn) {
      if ((this.needsLabels || inbox.size === 0) && (await this.read(false))) steps++;
      else if (this.needsLabels || inbox.size === 0) break;
      else {
        const due = inbox.nextDue;
        if (timed && !inbox.lacks(this.behind))
          steps += room.expireRows(
            feeds.rowsEnded ? due : Math.min(due, rowsAt),
            MOST.expiriesPerStep,
          );
        // Before any row has shown which clock it is on, a label keeps its own time.
        this.take(timed || room.tickets === 0, rowsAt);
        steps++;
      }
    }
    if (steps === 0 && this.behind.length === 0) {
      steps += room.expireRows(this.idleReach(rowsAt, timed), MOST.perTurn);
      if (room.tickets > 0) steps += room.expireLabels(rowsAt, MOST.perTurn);
    }
    return steps > 0 ? this.labelled(Batch.fromRows([]), []) : undefined;
  }

  end(): void {
    this.watch.end();
  }

  report(): LabelCounts {
    return { ...this.room.counts };
  }

  snapshot(): JoinState {
    return {
      room: this.room.snapshot(),
      inbox: this.inbox.snapshot(),
      labelSeen: this.watch.seen,
      units: this.clocks.map((clock) => clock?.unit ?? null),
      latest: this.latest,
      rowTimes: [...this.rowTimes],
    };
  }

  restore(state: JoinState): void {
    this.room = new WaitingRoom(this.settings, this.context, state.room);
    this.inbox = new Inbox(state.inbox);
    this.watch.seen = state.labelSeen;
    this.clocks.forEach((clock, i) => clock && (clock.unit = state.units[i]));
    this.latest = { ...state.latest };
    this.rowTimes = new Map(state.rowTimes);
  }

  /** The rows' time. The one before the latest has its say too, in case the latest is wild. */
  private get steadyTime(): number {
    const { row, rowBefore } = this.latest;
    return row - rowBefore > this.settings.window ? rowBefore : row;
  }

  private get needsLabels(): boolean {
    return this.inbox.size < MOST.inInbox && this.inbox.lacks(this.behind);
  }

  /** Where either has no time, labels keep pace with rows one for one. */
  private isDue(rowTime: number): boolean {
    const { nextDue, size } = this.inbox;
    if (size === 0 || size >= MOST.inInbox) return size > 0;
    if (nextDue === -Infinity || Number.isNaN(rowTime))
      return this.room.counts.read <= this.room.tickets;
    return nextDue <= rowTime;
  }

  private take(rowsAreTimed: boolean, now: number): void {
    const label = this.inbox.shift();
    this.latest.label = label[2];
    this.room.addLabel(label, rowsAreTimed && !Number.isNaN(label[2]), now);
  }

  /** The time, no later than `time`, up to which every label has been taken. */
  private labelsReach(time: number, timed: boolean): number {
    const { inbox, latest } = this;
    if (inbox.size > 0) return timed && inbox.nextDue > time ? time : -Infinity;
    if (!timed || Number.isNaN(latest.label) || this.feeds.labelsEnded) return time;
    // Labels that have caught up may yet be written, by a producer that lags the rows'.
    return Math.min(time, latest.label + this.idle('label', false));
  }

  /** Likewise once both have caught up. */
  private idleReach(rowsAt: number, timed: boolean): number {
    const { window, defaultLabel } = this.settings;
    if (!this.feeds.rowsEnded || !this.feeds.labelsEnded) return this.labelsReach(rowsAt, timed);
    if (window === Infinity && defaultLabel !== null) return Infinity;
    return timed && this.latest.label > rowsAt ? this.latest.label : rowsAt;
  }

  /** A stream's time runs on with the machine's while it is silent, until it ends. */
  private idle(stream: 'row' | 'label', ended: boolean): number {
    return ended ? 0 : this.feeds.quietTime(stream) - this.cameAt[stream];
  }

  private async read(wait: boolean): Promise<boolean> {
    const batch = await this.feeds.nextLabels(wait);
    this.behind = this.feeds.labelBacklog();
    if (!batch || batch.numRows === 0) return batch !== undefined;
    const { column, labelId, label } = this.settings;
    const values = columnNamed(batch, column);
    this.watch.observe(batch, values !== undefined || label !== undefined);
    const [idAt, times] = [idReader(batch, labelId), timesOf(batch, this.clocks[1])];
    const labels: Letter[] = [];
    for (let row = 0; row < batch.numRows; row++) {
      const id = idAt(row);
      if (id === null) this.reject(batch, row, labelId, false);
      else
        labels.push([id, (values && storable(valueAt(values, row))) ?? label ?? null, times[row]]);
    }
    this.inbox.add(partitionOf(batch.origin), labels);
    this.cameAt.label = this.feeds.quietTime('label');
    return true;
  }

  private labelled(batch: Batch, tickets: number[]): Batch {
    const { column } = this.settings;
    const late = { tickets: Float64Array.from(tickets), reveals: this.room.takeReveals() };
    const values = { kind: 'number', values: new Float64Array(batch.numRows).fill(NaN) } as const;
    const rows = withoutNamed(batch, [column]);
    return new Batch({ ...rows, labels: { name: column, values, late } });
  }

  private reject(batch: Batch, row: number, name: string, repeated: boolean): void {
    const reason = repeated
      ? `A row with the same "${name}" is still waiting for its label. Give each row an id of its own.`
      : `"${name}" holds no id, so rows and labels cannot be paired. Mend the record, or check --id.`;
    this.context.reject(batch, row, repeated ? 'repeated_id' : 'no_id', reason);
  }
}

/** From the column if one is named, else from the messages. NaN where there is no time. */
function timesOf(batch: Batch, clock: EventClock | undefined): Float64Array {
  if (clock) return clock.read(batch);
  const timestamps = batch.origin?.records.timestamps;
  if (!timestamps) return new Float64Array(batch.numRows).fill(NaN);
  return Float64Array.from(batch.origin.rows, (record) => timestamps[record]);
}
