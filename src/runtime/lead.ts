import { Batch } from '../batch/batch.js';
import { Wakeup } from '../util/wakeup.js';
import type { Leader, LentChunk } from './roles.js';

/**
 * The bytes of decoded rows that the scoring lane may have lent to the job. While training is further
 * behind than that, it decodes for itself. It also does for small chunks, which it can take several at a time.
 */
export const LENDING = { bytes: 16 << 20, leastRows: 256 } as const;

/** The scoring lane's reader of a source, as the job last heard of it. */
export class Lead implements Leader<unknown> {
  position: unknown;
  ended = false;
  readonly moved = new Wakeup();
  private readonly lent = new Map<string, LentChunk<unknown>[]>();
  private owed = 0;

  /** Takes a chunk, which may have crossed from another thread. */
  borrow(chunk: LentChunk<unknown>): void {
    const { partition } = chunk.span;
    const queue = this.lent.get(partition) ?? [];
    queue.push({ ...chunk, batch: new Batch(chunk.batch) });
    this.lent.set(partition, queue);
  }

  firstLent(partition: string): LentChunk<unknown> | undefined {
    return this.lent.get(partition)?.at(0);
  }

  dropLent(partition: string): void {
    this.owed += this.lent.get(partition)!.shift()!.batch.byteLength;
  }

  /** The bytes that the lane may lend again, once there are enough to be worth a message. Otherwise 0. */
  repay(): number {
    const bytes = this.owed >= LENDING.bytes / 8 ? this.owed : 0;
    this.owed -= bytes;
    return bytes;
  }
}
