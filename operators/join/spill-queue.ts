import type { Table } from '../../src/runtime/operator.js';
import { DueQueue } from '../../src/util/due-queue.js';

const RUN_LENGTH = 512;

export interface SpillQueueOptions {
  /** Entries with equal due times leave in the order in which they were pushed. */
  readonly stable?: boolean;
  readonly cachedEntries?: number;
}

/** Entries in order of due time. */
interface Run<Value> {
  readonly due: number[];
  readonly values: Value[];
}

export interface SpillQueueState<Value> {
  readonly size: number;
  readonly pushed: number;
  readonly recent: DueQueue<Value>['state'];
  readonly runs: DueQueue<number>['state'];
}

/**
 * A priority queue that lives mostly on disk. Recent entries gather in memory and are then written
 * as one sorted run, so memory and snapshots hold one entry for each run rather than for each value.
 */
export class SpillQueue<Value> {
  size: number;
  private pushed: number;
  private readonly recent: DueQueue<Value>;
  /** Each run, due when its next entry is, with its key as the ticket and that entry's index. */
  private readonly runs: DueQueue<number>;
  private readonly cache = new Map<number, Run<Value>>();
  /** The due time at which the runs are known to be in order of age. */
  private orderedAt = NaN;

  constructor(
    private readonly table: Table<Run<Value>>,
    state?: SpillQueueState<Value>,
    private readonly options: SpillQueueOptions = {},
  ) {
    [this.size, this.pushed] = [state?.size ?? 0, state?.pushed ?? 0];
    this.recent = new DueQueue(state?.recent);
    this.runs = new DueQueue(state?.runs);
  }

  /** Infinity when the queue is empty. */
  get nextDue(): number {
    return Math.min(this.runs.nextDue, this.recent.nextDue);
  }

  push(due: number, value: Value): void {
    this.recent.push(due, this.pushed++, value);
    this.size++;
    if (this.recent.size < RUN_LENGTH) return;
    const run: Run<Value> = { due: [], values: [] };
    while (this.recent.size > 0) {
      run.due.push(this.recent.nextDue);
      this.recent.popInto([], run.values);
    }
    this.table.set(this.pushed, run);
    this.runs.push(run.due[0], this.pushed, 0);
  }

  /** Removes the entry that is due first. The queue must not be empty. */
  pop(): Value {
    this.size--;
    if (this.recent.nextDue < this.runs.nextDue) {
      const values: Value[] = [];
      this.recent.popInto([], values);
      return values[0];
    }
    const { stable } = this.options;
    if (stable) this.orderTies();
    const { tickets: keys, values: indices } = this.runs.state;
    const key = keys[0];
    const index = indices[0];
    const run = this.load(key);
    if (stable && run.due[index + 1] === run.due[index]) return run.values[indices[0]++];
    this.runs.popInto([], []);
    if (index + 1 < run.due.length) this.runs.push(run.due[index + 1], key, index + 1);
    else {
      this.table.delete(key);
      this.cache.delete(key);
    }
    return run.values[index];
  }

  /** Every value, in no particular order. */
  *values(): Generator<Value> {
    const { tickets: keys, values: indices } = this.runs.state;
    for (const [i, key] of keys.entries()) yield* this.table.get(key)!.values.slice(indices[i]);
    yield* this.recent.state.values;
  }

  snapshot(): SpillQueueState<Value> {
    const { size, pushed } = this;
    return { size, pushed, recent: this.recent.state, runs: this.runs.state };
  }

  /** A run that is pushed back goes behind those that it ties with, even if they are younger. */
  private orderTies(): void {
    const due = this.runs.nextDue;
    if (due === this.orderedAt) return;
    this.orderedAt = due;
    const [keys, indices]: number[][] = [[], []];
    while (this.runs.size > 0 && this.runs.nextDue === due) this.runs.popInto(keys, indices);
    const byAge = [...keys.keys()].sort((a, b) => keys[a] - keys[b]);
    for (const i of byAge) this.runs.push(due, keys[i], indices[i]);
  }

  private load(key: number): Run<Value> {
    let run = this.cache.get(key);
    if (!run) {
      const { cachedEntries = 64 * RUN_LENGTH } = this.options;
      if (this.cache.size * RUN_LENGTH >= cachedEntries)
        this.cache.delete(this.cache.keys().next().value!);
      this.cache.set(key, (run = this.table.get(key)!));
    }
    return run;
  }
}
