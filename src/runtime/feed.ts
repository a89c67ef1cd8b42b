import { partitionOf } from '../batch/origin.js';
import { Wakeup } from '../util/wakeup.js';
import type { Chunk, Reader } from './source.js';

/** A source that does not tell its backlog is taken to be caught up after this long a silence. */
const PATIENCE_MS = 50;

/** An open source, from which the job takes one chunk at a time. */
export class Feed {
  ended = false;
  /** Whether it came to the end of its input, rather than being stopped. */
  exhausted = false;
  /** Just past the last chunk taken. Undefined until there has been one. */
  position: unknown;
  private chunks?: AsyncIterator<Chunk<unknown>> | Iterator<Chunk<unknown>>;
  private held?: Chunk<unknown>;
  /** Set while a chunk is awaited. */
  private request?: { isOverdue: boolean };
  private failure?: { error: unknown };
  private readonly news = new Wakeup();

  constructor(
    readonly name: string,
    readonly reader: Reader<unknown>,
    private readonly signal: AbortSignal,
  ) {}

  /** Asks for a chunk, and waits up to `ms` for it or for the end. Tells whether one is at hand. */
  async ready(ms = Infinity): Promise<boolean> {
    if (!this.held && !this.ended && !this.failure) {
      if (!this.request) void this.ask();
      if (ms > 0) await this.news.wait(ms);
    }
    if (this.failure) throw this.failure.error;
    return this.held !== undefined;
  }

  /** The chunk that `ready` announced. */
  take(): Chunk<unknown> {
    const chunk = this.held!;
    this.held = undefined;
    this.position = chunk.position;
    return chunk;
  }

  /** The partitions with records still to be taken. Empty when the job has all there is so far. */
  backlog(): readonly string[] {
    if (this.ended) return this.exhausted ? [] : [''];
    const unread = this.reader.backlog?.() ?? (this.request?.isOverdue ? [] : ['']);
    if (!this.held) return unread;
    return [...unread, partitionOf(this.held.batch.origin)];
  }

  /** Call once the source's signal is aborted. */
  async close(): Promise<void> {
    try {
      await this.chunks?.return?.();
    } finally {
      await this.reader.close?.();
    }
  }

  private async ask(): Promise<void> {
    const { reader } = this;
    const request = { isOverdue: false };
    this.request = request;
    // Not by the clock alone: while this thread is busy, an answer that is ready cannot be seen.
    const patience = reader.backlog
      ? undefined
      : setTimeout(() => setImmediate(() => (request.isOverdue = true)), PATIENCE_MS).unref();
    try {
      this.chunks ??=
        Symbol.asyncIterator in reader ? reader[Symbol.asyncIterator]() : reader[Symbol.iterator]();
      const next = await Promise.resolve().then(() => this.chunks!.next());
      if (next.done) [this.ended, this.exhausted] = [true, !this.signal.aborted];
      else this.held = next.value;
    } catch (error) {
      this.failure = { error };
    }
    clearTimeout(patience);
    this.request = undefined;
    this.news.wake();
  }
}
