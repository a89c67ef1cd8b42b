import { pause, type Wakeup } from '../../src/util/wakeup.js';
import { ProduceBatch } from './client/produce-batch.js';
import type { MarkedBatch, Marks, Seal } from './client/transactions.js';

/** Sends are at least this far apart, since each costs the brokers a transaction. */
const PACE_MS = 20;
/** The least that a transaction can be cut down to, when a quota or a slow network calls for that. */
export const BATCH_BYTES = 480_000;

/** Sends rows in the background. Those that come meanwhile gather, and go together in the next send. */
export class SendQueue {
  failure?: { error: unknown };
  private readonly batches: MarkedBatch[] = [];
  /** How many of them are under way. */
  private sending = 0;
  private sentAt = -Infinity;
  private running = false;

  constructor(
    /** Sends one or more leading batches, and tells how many. */
    private readonly send: (seal: Seal) => Promise<number>,
    /** Rows up to these were written by earlier runs. */
    readonly written: Marks,
    private readonly progress: Wakeup,
  ) {}

  get bytes(): number {
    return this.batches.reduce((sum, { rows }) => sum + rows.bytes, 0);
  }

  /** The batch to add rows to, until it has `BATCH_BYTES`. Add one at least, and then `post`. */
  open(): MarkedBatch {
    const { batches } = this;
    if (batches.length === this.sending || batches.at(-1)!.rows.bytes >= BATCH_BYTES)
      batches.push({ rows: new ProduceBatch(), marks: new Map() });
    return batches.at(-1)!;
  }

  post(): void {
    if (this.running || this.failure) return;
    this.running = true;
    void this.drain();
  }

  private readonly seal: Seal = () => {
    this.sending = this.batches.length;
    return [...this.batches];
  };

  private async drain(): Promise<void> {
    const { batches } = this;
    try {
      while (batches.length > 0) {
        const early = this.sentAt + PACE_MS - performance.now();
        if (early > 1) await pause(early);
        this.sentAt = performance.now();
        const count = await this.send(this.seal);
        for (const { rows } of batches.splice(0, count)) rows.recycle();
        this.sending = 0;
        this.progress.wake();
      }
    } catch (error) {
      this.failure = { error };
      this.progress.wake();
    }
    this.running = false;
  }
}
