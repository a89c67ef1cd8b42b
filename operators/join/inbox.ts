import type { Id } from './ids.js';

/** A label is due at the earliest time among this many, so one wild time holds nothing up. */
const LOOKAHEAD = 3;

/** A label as it was read. Its time is NaN if it has none. */
export type LabelRecord = readonly [id: Id, value: unknown, time: number, notes?: Notes];

interface Notes {
  /** It has been counted once, and was put back because its row came before its time. */
  readonly returned?: true;
  /** The time from which it waits for its row, if that is not its own. */
  readonly waitsFrom?: number;
}

export type InboxState = [partition: string, labels: LabelRecord[]][];

interface Queue {
  labels: LabelRecord[];
  first: number;
  due: number;
}

/** Labels that have been read ahead of the rows. Each partition's leave in their own order. */
export class Inbox {
  size = 0;
  private readonly queues = new Map<string, Queue>();
  private earliest?: Queue;

  constructor(state: InboxState = []) {
    for (const [partition, labels] of state) this.add(partition, labels);
  }

  /** Infinity if there is no label, and -Infinity if the next has no time. */
  get nextDue(): number {
    return this.earliest?.due ?? Infinity;
  }

  /** Whether any of these partitions has too few labels here to tell when its next is due. */
  lacks(partitions: readonly string[]): boolean {
    for (const partition of partitions) {
      const queue = this.queues.get(partition);
      if (!queue || queue.labels.length - queue.first < LOOKAHEAD) return true;
    }
    return false;
  }

  add(partition: string, labels: readonly LabelRecord[]): void {
    const before = this.queues.get(partition);
    const queue = { labels: unread(before).concat(labels), first: 0, due: 0 };
    this.queues.set(partition, queue);
    this.size += labels.length;
    this.update(queue);
  }

  /** The label that `shift` gives. There must be one. */
  peek(): LabelRecord {
    return this.earliest!.labels[this.earliest!.first];
  }

  shift(): LabelRecord {
    const queue = this.earliest!;
    const label = queue.labels[queue.first++];
    this.size--;
    this.update(queue);
    return label;
  }

  snapshot(): InboxState {
    return [...this.queues].map(([partition, queue]) => [partition, unread(queue)]);
  }

  private update(changed: Queue): void {
    const { labels, first } = changed;
    let due = Infinity;
    for (let i = first; i < Math.min(labels.length, first + LOOKAHEAD); i++)
      due = Math.min(due, labels[i][2]);
    changed.due = Number.isNaN(due) ? -Infinity : due;
    this.earliest = undefined;
    for (const queue of this.queues.values()) if (queue.due < this.nextDue) this.earliest = queue;
  }
}

function unread(queue: Queue | undefined): LabelRecord[] {
  return queue ? queue.labels.slice(queue.first) : [];
}
