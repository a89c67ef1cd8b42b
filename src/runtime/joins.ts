import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { type Batch, withOrigin } from '../batch/batch.js';
import { pause } from '../util/wakeup.js';
import type { Feed } from './feed.js';
import type { JoinFeeds } from './roles.js';
import type { Chunk } from './source.js';

/** How often a join looks at a backlog that may have cleared, and at its clock when all is quiet. */
const BUSY_MS = 20;
const IDLE_MS = 250;

/** Adds up the time between looks that both found no backlog. An outage so counts for nothing. */
class Stopwatch {
  ms = 0;
  private since?: number;

  note(backlog: readonly string[]): readonly string[] {
    const now = backlog.length === 0 ? performance.now() : undefined;
    if (now !== undefined) this.ms += now - (this.since ?? now);
    this.since = now;
    return backlog;
  }
}

/** Gives a join its labels when it asks, and turns of its own while no rows are coming. */
export class JoinDriver implements JoinFeeds {
  /** Whether a chunk of labels was taken in the current turn. */
  private took = false;
  private readonly quiet = { row: new Stopwatch(), label: new Stopwatch() };
  private count = 0;
  private latest?: Batch;

  constructor(
    private readonly rows: readonly Feed[],
    private readonly labels: Feed,
    private readonly signal: AbortSignal,
    private readonly account: (chunk: Chunk<unknown>) => void,
  ) {}

  get rowsEnded(): boolean {
    return this.rows.every((feed) => feed.exhausted);
  }

  get labelsEnded(): boolean {
    return this.labels.exhausted;
  }

  rowBacklog(): readonly string[] {
    return this.quiet.row.note(this.rows.flatMap((feed) => feed.backlog()));
  }

  labelBacklog(): readonly string[] {
    return this.quiet.label.note(this.labels.backlog());
  }

  quietTime(stream: 'row' | 'label'): number {
    return this.quiet[stream].ms;
  }

  async nextLabels(wait: boolean): Promise<Batch | undefined> {
    const { labels } = this;
    for (let ms = 0; !(await labels.ready(ms)); ms = BUSY_MS) {
      if (!wait || labels.ended || this.labelBacklog().length === 0) return undefined;
    }
    const chunk = labels.take();
    this.took = true;
    this.account(chunk);
    this.latest = withOrigin(chunk.batch, labels.name, this.count + 1);
    this.count += chunk.batch.numRows;
    return this.latest;
  }

  /** Whether a batch is one of labels rather than of rows. */
  gave(batch: Batch): boolean {
    return batch === this.latest;
  }

  /**
   * Runs until both inputs have ended and the join has nothing left to do. `advance` gives the join
   * a turn and tells whether it did anything; `changed` then accounts for that.
   */
  async run(
    turn: (task: () => Promise<void>) => Promise<void>,
    advance: () => Promise<boolean>,
    changed: () => Promise<void>,
  ): Promise<void> {
    while (!this.signal.aborted) {
      const ended = this.rowsEnded && this.labelsEnded;
      let [idle, worked] = [false, false];
      await turn(async () => {
        this.labelBacklog();
        idle = !this.signal.aborted && this.rowBacklog().length === 0;
        if (!idle) return;
        this.took = false;
        worked = (await advance()) || this.took;
        if (worked) await changed();
      });
      if (worked) await yieldToEventLoop();
      else if (ended) return;
      else if (idle && !this.labels.ended && (await this.labels.ready(IDLE_MS)))
        await yieldToEventLoop();
      else if (!idle || this.labels.ended) await pause(idle ? IDLE_MS / 2 : BUSY_MS, this.signal);
    }
  }
}
