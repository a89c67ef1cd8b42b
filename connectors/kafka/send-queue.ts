import { pause, type Wakeup } from '../../src/util/wakeup.js';
import { ProduceBatch } from './client/produce-batch.js';
import type { Marks } from './client/transactions.js';

/** Batches leave at least this far apart, since each costs the brokers a transaction. */
const PACE_MS = 20;

/** Sends rows in the background. Those that come meanwhile gather, and go together in the next batch. */
export class SendQueue {
  pending = new ProduceBatch();
  /** Of the pending batch's rows. */
  marks: Marks = new Map();
  failure?: { error: unknown };
  private sending?: ProduceBatch;
  private sentAt = -Infinity;
  private running = false;

  constructor(
    private readonly send: (produceBatch: ProduceBatch, marks: Marks) => Promise<void>,
    /** Rows up to these were written by earlier runs. */
    readonly written: Marks,
    private readonly progress: Wakeup,
  ) {}

  get bytes(): number {
    return this.pending.bytes + (this.sending?.bytes ?? 0);
  }

  /** Call after adding rows. */
  post(): void {
    if (this.running || this.failure) return;
    this.running = true;
    void this.drain();
  }

  private async drain(): Promise<void> {
    try {
      while (this.pending.bytes > 0) {
        const early = this.sentAt + PACE_MS - performance.now();
        if (early > 1) await pause(early);
        const { pending: produceBatch, marks } = this;
        [this.sending, this.pending, this.marks] = [
          produceBatch,
          new ProduceBatch(),
          new Map() as Marks,
        ];
        this.sentAt = performance.now();
        await this.send(produceBatch, marks);
        produceBatch.recycle();
        this.sending = undefined;
        this.progress.wake();
      }
    } catch (error) {
      this.failure = { error };
      this.progress.wake();
    }
    this.running = false;
  }
}
