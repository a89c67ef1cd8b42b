type Next = IteratorResult<Uint8Array, unknown>;

/** The unread bytes of a stream, in one piece. It reads only when asked to. */
export class ByteWindow {
  bytes: Buffer = Buffer.alloc(0);
  /** Whether `bytes` is all that is left. */
  ended = false;
  private readonly blocks: AsyncIterator<Uint8Array, unknown>;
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
    const blocks: Uint8Array[] = [this.bytes];
    for (let held = this.bytes.length; held < length && !this.ended;) {
      const next = await this.next(deadline - performance.now());
      if (!next) break;
      if (next.done) this.ended = true;
      else held += blocks[blocks.push(next.value) - 1].length;
    }
    if (blocks.length > 1) this.bytes = Buffer.concat(blocks);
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
      const { bytes } = this;
      this.consume(bytes.length);
      yield bytes;
    }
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
