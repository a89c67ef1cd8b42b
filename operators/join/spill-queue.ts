import type { Table } from '../../src/runtime/operator.js';
import { DueQueue } from '../../src/util/due-queue.js';

const RUN_LENGTH = 512;
const CACHED_RUNS = 64;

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

  constructor(
    private readonly table: Table<Run<Value>>,
    state?: SpillQueueState<Value>,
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
    const [keys, indices]: number[][] = [[], []];
    this.runs.popInto(keys, indices);
    const [key, index] = [keys[0], indices[0]];
    const run = this.load(key);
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

  private load(key: number): Run<Value> {
    let run = this.cache.get(key);
    if (!run) {
      if (this.cache.size === CACHED_RUNS) this.cache.delete(this.cache.keys().next().value!);
      this.cache.set(key, (run = this.table.get(key)!));
    }
    return run;
  }
}
