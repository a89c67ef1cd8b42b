import { pause, type Wakeup } from '../../src/util/wakeup.js';
import { Parcel } from './client/parcel.js';
import { type Mark, NOTHING } from './client/transactions.js';

/** Sends rows in the background. Those that come meanwhile gather, and go together in the next parcel. */
export class Outbox {
  parcel = new Parcel();
  /** Of the last row that was offered, whether or not it had been written before. */
  mark = NOTHING;
  failure?: { error: unknown };
  private sending?: Parcel;
  private sentAt = -Infinity;
  private running = false;

  constructor(
    private readonly send: (parcel: Parcel, mark: Mark) => Promise<void>,
    /** Rows up to this were written by earlier runs. */
    readonly written: Mark,
    private readonly progress: Wakeup,
  ) {}

  get bytes(): number {
    return this.parcel.bytes + (this.sending?.bytes ?? 0);
  }

  /** Call after adding rows. Parcels leave at least `paceMs` apart. */
  post(paceMs: number): void {
    if (this.running || this.failure) return;
    this.running = true;
    void this.drain(paceMs);
  }

  private async drain(paceMs: number): Promise<void> {
    try {
      while (this.parcel.bytes > 0) {
        const early = this.sentAt + paceMs - performance.now();
        if (early > 1) await pause(early);
        [this.sending, this.parcel, this.sentAt] = [this.parcel, new Parcel(), performance.now()];
        await this.send(this.sending, this.mark);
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
