import { pause, type Wakeup } from '../../src/util/wakeup.js';
import { Parcel } from './client/parcel.js';
import type { Marks } from './client/transactions.js';

/** Parcels leave at least this far apart, since each costs the brokers a transaction. */
const PACE_MS = 20;

/** Sends rows in the background. Those that come meanwhile gather, and go together in the next parcel. */
export class Outbox {
  parcel = new Parcel();
  /** Of the parcel's rows. */
  marks: Marks = new Map();
  failure?: { error: unknown };
  private sending?: Parcel;
  private sentAt = -Infinity;
  private running = false;

  constructor(
    private readonly send: (parcel: Parcel, marks: Marks) => Promise<void>,
    /** Rows up to these were written by earlier runs. */
    readonly written: Marks,
    private readonly progress: Wakeup,
  ) {}

  get bytes(): number {
    return this.parcel.bytes + (this.sending?.bytes ?? 0);
  }

  /** Call after adding rows. */
  post(): void {
    if (this.running || this.failure) return;
    this.running = true;
    void this.drain();
  }

  private async drain(): Promise<void> {
    try {
      while (this.parcel.bytes > 0) {
        const early = this.sentAt + PACE_MS - performance.now();
        if (early > 1) await pause(early);
        const { parcel, marks } = this;
        [this.sending, this.parcel, this.marks] = [parcel, new Parcel(), new Map() as Marks];
        this.sentAt = performance.now();
        await this.send(parcel, marks);
        parcel.recycle();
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
