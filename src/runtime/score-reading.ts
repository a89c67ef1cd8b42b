import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import type { Logger } from '../log.js';
import { Wakeup } from '../util/wakeup.js';
import { Feed } from './feed.js';
import type { SourceNode } from './graph.js';
import { LENDING } from './lead.js';
import type { LentChunk, LogContext } from './roles.js';
import type { Chunk } from './source.js';

/**
 * A new job that starts on a backlog would score much of it before there is any model. So for this
 * many rows scoring keeps step with training, but for no more than this long in all.
 */
export const FIRST_STEPS = { rows: 8192, ms: 2000 } as const;

/** The scoring lane's own reading of the sources that allow it, which is why it never waits. */
export class ScoreReading {
  private readonly feeds = new Map<SourceNode, Feed>();
  private pumps: Promise<void>[] = [];
  private read = 0;
  private trained = 0;
  private lentBytes = 0;
  private patienceMs = 0;
  private readonly training = new Wakeup();

  constructor(
    private readonly signal: AbortSignal,
    private readonly log: Logger,
  ) {}

  async open(node: SourceNode, position: unknown): Promise<void> {
    const { signal, log } = this;
    const context: LogContext<unknown> = { position, signal, log, begin: () => {}, leads: true };
    const feed = new Feed(node.reads.name, await node.reads.open(context), signal);
    feed.position = position;
    this.feeds.set(node, feed);
  }

  /** `deliver` takes a feed's chunk in a turn of the lane, and is called once more at its end. */
  start(
    keepStep: boolean,
    deliver: (node: SourceNode, take?: () => Chunk<unknown>) => Promise<void>,
    fail: (error: unknown) => void,
  ): void {
    this.patienceMs = keepStep ? FIRST_STEPS.ms : 0;
    this.pumps = [...this.feeds].map(([node, feed]) =>
      this.pump(feed, (take) => deliver(node, take)).catch(fail),
    );
  }

  positions(): [SourceNode, unknown][] {
    return [...this.feeds].map(([node, feed]) => [node, feed.position]);
  }

  /** Undefined if training must decode the chunk for itself. */
  lend(chunk: Chunk<unknown> | LentChunk<unknown>): LentChunk<unknown> | undefined {
    if (!('span' in chunk) || chunk.batch.numRows < LENDING.leastRows) return undefined;
    if (this.lentBytes >= LENDING.bytes) return undefined;
    this.lentBytes += chunk.batch.byteLength;
    return chunk;
  }

  trainedOn(records: number, repaid: number): void {
    this.lentBytes -= repaid;
    this.trained = records;
    this.training.wake();
  }

  /** Call once the signal is aborted, and not within a turn of the lane. */
  async close(): Promise<void> {
    await Promise.all(this.pumps);
    await Promise.all([...this.feeds.values()].map((feed) => feed.close()));
  }

  private async pump(
    feed: Feed,
    deliver: (take?: () => Chunk<unknown>) => Promise<void>,
  ): Promise<void> {
    const take = (): Chunk<unknown> => {
      const chunk = feed.take();
      this.read += chunk.batch.numRows + (chunk.rejected?.length ?? 0);
      return chunk;
    };
    while ((await feed.ready()) && !this.signal.aborted) {
      await deliver(take);
      await yieldToEventLoop();
      while (this.patienceMs > 0 && this.trained < this.read && this.read < FIRST_STEPS.rows) {
        const start = performance.now();
        await this.training.wait(this.patienceMs, this.signal);
        this.patienceMs -= this.signal.aborted ? Infinity : performance.now() - start;
      }
    }
    if (!this.signal.aborted) await deliver();
  }
}
