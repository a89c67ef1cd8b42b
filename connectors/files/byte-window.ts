type Next = IteratorResult<Uint8Array, unknown>;

/**
 * The unread bytes of a stream, in one piece. It reads only when asked to, and copies each block
 * before it asks for the next, so the stream may reuse one buffer.
 */
export class ByteWindow {
  /** Valid until the next fill, which reuses the memory. */
  bytes: Buffer = Buffer.alloc(0);
  /** Whether `bytes` is all that is left. */
  ended = false;
  private readonly blocks: AsyncIterator<Uint8Array, unknown>;
  /** `bytes` is the part of this that ends at `filled`. */
  private storage: Buffer = this.bytes;
  private filled = 0;
  /** A read that outlasted a wait, which the next one takes up. */
  private pending: Promise<Next> | undefined;

  /** `offset` is where `bytes` begins in the stream. `live` says that the stream may stall. */
  constructor(
    stream: AsyncIterable<Uint8Array>,
    public offset: number,
    private readonly live: boolean,
    private readonly signal: AbortSignal,
  ) {
    this.blocks = stream[Symbol.asyncIterator]();
  }

  /**
   * Reads until the window holds `length` bytes or the stream ends. A live stream gets `patience`
   * milliseconds in all. Throws the signal's reason once it is aborted.
   */
  async fill(length: number, patience = Infinity): Promise<void> {
    const deadline = performance.now() + (this.live ? patience : Infinity);
    while (this.bytes.length < length && !this.ended) {
      const next = await this.next(deadline - performance.now());
      if (!next) break;
      if (next.done) this.ended = true;
      else this.append(next.value);
    }
  }

  /** Waits for at least one more byte, then fills. */
  async extend(length: number, patience: number): Promise<void> {
    await this.fill(this.bytes.length + 1);
    await this.fill(length, patience);
  }

  consume(length: number): void {
    this.bytes = this.bytes.subarray(length);
    this.offset += length;
  }

  async skipTo(offset: number): Promise<void> {
    while (this.offset + this.bytes.length < offset && !this.ended) {
      this.consume(this.bytes.length);
      await this.fill(1);
    }
    this.consume(Math.min(offset - this.offset, this.bytes.length));
  }

  /** Hands over every unread byte, for a stage that transforms them. */
  async *drain(): AsyncGenerator<Buffer> {
    for (await this.fill(1); this.bytes.length > 0; await this.fill(1)) {
      // A copy, since the stage may still hold it at the next fill.
      const bytes = Buffer.from(this.bytes);
      this.consume(bytes.length);
      yield bytes;
    }
  }

  private append(block: Uint8Array): void {
    const { bytes } = this;
    const length = bytes.length + block.length;
    if (this.filled + block.length > this.storage.length) {
      if (length > this.storage.length)
        this.storage = Buffer.allocUnsafeSlow(length + (length >> 1));
      this.filled = bytes.copy(this.storage);
    }
    this.storage.set(block, this.filled);
    this.filled += block.length;
    this.bytes = this.storage.subarray(this.filled - length, this.filled);
  }

  private async next(wait: number): Promise<Next | undefined> {
    const { signal } = this;
    signal.throwIfAborted();
    const pending = (this.pending ??= this.blocks.next());
    let giveUp = (): void => undefined;
    const givenUp = new Promise<undefined>((resolve) => (giveUp = () => resolve(undefined)));
    const timer = wait < Infinity ? setTimeout(giveUp, Math.max(0, wait)) : undefined;
    signal.addEventListener('abort', giveUp);
    try {
      const next = await Promise.race([pending, givenUp]);
      signal.throwIfAborted();
      if (next) this.pending = undefined;
      return next;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', giveUp);
    }
  }
}
