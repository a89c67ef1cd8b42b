import { Batch } from '../../src/batch/batch.js';
import { labelCell } from '../../src/learning/label-values.js';
import { EventClock, type TimeUnit } from '../../src/batch/event-time.js';
import { columnNamed, withoutNamed } from '../../src/batch/find.js';
import { partitionOf } from '../../src/batch/origin.js';
import { LabelWatch } from '../../src/learning/label-watch.js';
import type { OperatorContext } from '../../src/runtime/operator.js';
import type { Joiner, JoinFeeds } from '../../src/runtime/roles.js';
import type { LabelCounts } from '../../src/runtime/summary.js';
import { storable } from '../../src/store/codec.js';
import { pause } from '../../src/util/wakeup.js';
import { idReader } from './ids.js';
import { Inbox, type InboxState, type LabelRecord } from './inbox.js';
import { HORIZON, Schedule, type ScheduleState } from './schedule.js';
import { type WaitingRules, WaitingRoom, type WaitingRoomState } from './waiting-room.js';

/** Work is bounded for each row, and for each turn without rows, so that checkpoints keep coming. */
const MOST = { labelsPerRow: 16, expiriesPerStep: 8, perTurn: 16_384, inInbox: 100_000 } as const;

/** How long to rest when labels are at hand but there is no room to read them. */
const FULL_PAUSE_MS = 50;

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
  /** Absent in format 1, like `hidesLabelTime`. */
  readonly schedule?: ScheduleState;
  readonly hidesLabelTime?: boolean;
  readonly labelSeen: boolean;
  readonly units: readonly (TimeUnit | null)[];
  readonly latest: Readonly<Record<'row' | 'rowBefore' | 'label', number>>;
  readonly rowTimes: [partition: string, time: number][];
}

/**
 * Merges labels into the rows in order of time. A label goes from the inbox, in the order of its
 * file or partition, by way of the schedule until its time has come, to the room where it is paired.
 * A row expires by how far the labels have been read, and an early label by how far the rows have,
 * so the speed at which either is read decides nothing.
 */
export class Joining implements Joiner<JoinState> {
  private room: WaitingRoom;
  private inbox = new Inbox();
  private schedule: Schedule;
  /** False in a store whose model has been learning from that column. */
  private hidesLabelTime = true;
  private readonly warned = new Set<string>();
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
    this.schedule = new Schedule(settings.maxWaiting, context);
    this.watch = new LabelWatch(settings.column, context.log);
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
    const kept: number[] = [];
    const tickets: number[] = [];
    const now = Date.now();
    this.behind = this.feeds.labelBacklog();
    for (let row = 0; row < batch.numRows; row++) {
      const timed = !Number.isNaN(times[row]);
      const time = timed ? times[row] : now;
      let steps = 0;
      for (; steps < MOST.labelsPerRow; steps++) {
        do while (this.needsLabels && (await this.read(true)));
        while (this.readAhead());
        if (!this.step(times[row], this.isDue(times[row]), timed, time)) break;
      }
      [this.latest.rowBefore, this.latest.row] = [this.latest.row, times[row]];
      const steady = timed ? this.steadyTime : now;
      if (steps < MOST.labelsPerRow && !inbox.lacks(this.behind))
        room.expireRows(this.labelsReach(steady, timed), MOST.expiriesPerStep);
      room.expireLabels(timed ? Math.min(steady, othersAt) : -Infinity, MOST.expiriesPerStep);

      const id = idAt(row);
      const ticket = id === null ? undefined : room.addRow(id, time, timed, this.postpone);
      if (ticket === undefined) this.reject(batch, row, this.settings.id, id !== null);
      else {
        kept.push(row);
        tickets.push(ticket);
      }
    }
    if (batch.numRows > 0) {
      this.rowTimes.set(partition, this.steadyTime);
      this.cameAt.row = this.feeds.quietTime('row');
    }
    return this.labelled(batch.take(Int32Array.from(kept)), tickets);
  }

  async advance(): Promise<Batch | undefined> {
    const { room, inbox, schedule, feeds } = this;
    const timed = !Number.isNaN(this.latest.row);
    const rowsAt = timed ? this.steadyTime + this.idle('row', feeds.rowsEnded) : Date.now();
    const clock = this.idleClock(rowsAt, timed);
    let steps = 0;
    this.behind = feeds.labelBacklog();
    while (steps < MOST.perTurn) {
      if ((this.needsLabels || inbox.size === 0) && (await this.read(false))) steps++;
      else if (this.needsLabels) break;
      else if (this.readAhead()) steps++;
      else {
        const fromInbox = inbox.size > 0 && (!schedule.isFull || inbox.nextDue <= clock);
        if (!fromInbox && !schedule.hasDue(clock)) break;
        const due = Math.min(inbox.nextDue, schedule.nextDue);
        if (timed && !inbox.lacks(this.behind))
          steps += room.expireRows(
            feeds.rowsEnded ? due : Math.min(due, rowsAt),
            MOST.expiriesPerStep,
          );
        // Before any row has shown which clock it is on, a label keeps its own time.
        this.step(clock, fromInbox, timed || room.tickets === 0, rowsAt);
        steps++;
      }
    }
    if (steps === 0 && !inbox.lacks(this.behind)) {
      steps += room.expireRows(this.idleReach(rowsAt, timed), MOST.perTurn);
      if (room.tickets > 0) steps += room.expireLabels(rowsAt, MOST.perTurn);
    }
    if (steps === 0 && schedule.isFull) await pause(FULL_PAUSE_MS, this.context.signal);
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
      schedule: this.schedule.snapshot(),
      hidesLabelTime: this.hidesLabelTime,
      labelSeen: this.watch.seen,
      units: this.clocks.map((clock) => clock?.unit ?? null),
      latest: this.latest,
      rowTimes: [...this.rowTimes],
    };
  }

  restore(state: JoinState): void {
    this.room = new WaitingRoom(this.settings, this.context, state.room);
    this.inbox = new Inbox(state.inbox);
    this.schedule = new Schedule(this.settings.maxWaiting, this.context, state.schedule);
    this.hidesLabelTime = state.hidesLabelTime ?? false;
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

  /** Up to what time labels are known while no rows are coming. */
  private idleClock(rowsAt: number, timed: boolean): number {
    if (this.feeds.rowsEnded) return Infinity;
    if (this.clocks[0]) return timed ? rowsAt : -Infinity;
    // Kafka's timestamps are on the machine's clock, however old the last row is.
    return timed ? Math.max(rowsAt, Date.now()) : Infinity;
  }

  /** Moves one label to the schedule if that wants more. Only a column's times can be far out of order. */
  private readAhead(): boolean {
    const { inbox, schedule, room } = this;
    if (!this.clocks[1] || inbox.size === 0 || Number.isNaN(schedule.dueOf(inbox.peek())))
      return false;
    if (!schedule.wantsMore(room.tickets - room.counts.read)) return false;
    this.postpone(this.shiftInbox());
    return true;
  }

  /** Takes the earliest label that is known at `clock`, or moves one from the inbox towards that. */
  private step(clock: number, fromInbox: boolean, rowsAreTimed: boolean, now: number): boolean {
    const { inbox, schedule } = this;
    let label: LabelRecord;
    if (schedule.hasDue(clock) && !(fromInbox && inbox.nextDue < schedule.nextDue))
      label = schedule.shift();
    else if (fromInbox) {
      label = this.shiftInbox();
      const due = schedule.dueOf(label);
      if (due > clock || (due >= schedule.nextDue && !schedule.isFull)) {
        this.postpone(label);
        return true;
      }
    } else return false;
    this.latest.label = label[2];
    this.room.addLabel(label, rowsAreTimed && !Number.isNaN(label[2]), now);
    return true;
  }

  private shiftInbox(): LabelRecord {
    const { schedule } = this;
    const label = this.inbox.shift();
    const time = label[2];
    if (!this.clocks[1] || Number.isNaN(time)) return label;
    const timeBefore = schedule.lastTime;
    schedule.lastTime = time;
    // With less than the horizon in hand, the label had not been written yet: it is simply late.
    if (time < this.latest.label && schedule.size >= HORIZON - 1) {
      this.warnOnce(
        'labels_out_of_order',
        `Some labels are more than ${HORIZON.toLocaleString('en')} places out of order, so they are learned after their time, or miss their window. Sort the labels by "${this.settings.labelTime}".`,
      );
    }
    // A time that is wildly early must not make a label give up before its neighbours' rows come.
    const isFarBehind = timeBefore - time > this.settings.window;
    return isFarBehind ? [label[0], label[1], time, { waitsFrom: timeBefore }] : label;
  }

  /** With no room to wait in, a label counts as unmatched: it must not be learned early. */
  private readonly postpone = (label: LabelRecord): void => {
    if (!this.schedule.isFull) return this.schedule.add(label);
    this.room.addLabel([label[0], null, label[2], label[3]], false, NaN);
    this.warnOnce(
      'too_many_waiting',
      `${this.schedule.size} labels are waiting for their time, which is the limit, so further ones are dropped. Check the labels' times, or raise --max-waiting.`,
    );
  };

  private warnOnce(code: string, message: string): void {
    if (!this.warned.has(code)) this.context.log.warn(message, code);
    this.warned.add(code);
  }

  /** The time, no later than `time`, up to which every label has been taken. */
  private labelsReach(time: number, timed: boolean): number {
    const { inbox, schedule } = this;
    if (schedule.hasDue(time)) return -Infinity;
    if (inbox.size > 0) return timed && inbox.nextDue > time ? time : -Infinity;
    const lastRead = Number.isNaN(schedule.lastTime) ? this.latest.label : schedule.lastTime;
    if (!timed || Number.isNaN(lastRead) || this.feeds.labelsEnded) return time;
    // Labels that have caught up may yet be written, by a producer that lags the rows'.
    return Math.min(time, lastRead + this.idle('label', false));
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
    const labels: LabelRecord[] = [];
    for (let row = 0; row < batch.numRows; row++) {
      const id = idAt(row);
      if (id === null) this.reject(batch, row, labelId, false);
      else
        labels.push([
          id,
          (values && storable(labelCell(values, row))) ?? label ?? null,
          times[row],
        ]);
    }
    this.checkTimes(batch, labels);
    this.inbox.add(partitionOf(batch.origin), labels);
    this.cameAt.label = this.feeds.quietTime('label');
    return true;
  }

  /** Labels need no times of their own, unless they have the column or it was named for them. */
  private checkTimes(batch: Batch, labels: readonly LabelRecord[]): void {
    const { labelTime, time } = this.settings;
    if (labelTime === undefined || (labelTime === time && !columnNamed(batch, labelTime))) return;
    if (!labels.some((label) => label[1] !== null && Number.isNaN(label[2]))) return;
    this.warnOnce(
      'label_without_time',
      `Some labels have no time in "${labelTime}", so they are learned in their place among the others, which may be too early. Mend them, or check --label-time.`,
    );
  }

  private labelled(batch: Batch, tickets: number[]): Batch {
    const { column } = this.settings;
    const late = { tickets: Float64Array.from(tickets), reveals: this.room.takeReveals() };
    const values = { kind: 'number', values: new Float64Array(batch.numRows).fill(NaN) } as const;
    const rows = withoutNamed(batch, [column, ...this.leaks]);
    return new Batch({ ...rows, labels: { name: column, values, late } });
  }

  /** Rows may have the labels' time too, as when one file is both, and it gives the label away. */
  private get leaks(): string[] {
    const { time, labelTime } = this.settings;
    const isOwn = labelTime !== undefined && labelTime.toLowerCase() !== time?.toLowerCase();
    return isOwn && this.hidesLabelTime ? [labelTime] : [];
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
