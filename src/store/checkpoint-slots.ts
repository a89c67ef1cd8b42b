import { encodeBriefly } from './codec.js';
import { CHECKPOINT_SLOTS, DamageError, unlessDamaged } from './damage.js';
import type { Database } from './database.js';

/** Says which slot has the last checkpoint. Format 1 has no such record, and only the first slot. */
interface Head {
  readonly slot: number;
  /** Whether the other slot has a checkpoint that fits the rest of the store as it now is. */
  readonly canGoBack: boolean;
  /** When each slot was written, in milliseconds since 1970. */
  readonly times: readonly number[];
}

export interface StoredCheckpoint<Checkpoint> {
  readonly checkpoint: Checkpoint;
  /** When it was written, if that is known. */
  readonly at: number | undefined;
  /** Whether it is the one before the last, which is damaged. */
  readonly isFallback: boolean;
}

/** The last checkpoint and the one before it. Each new one overwrites the older, so keeping two costs no writes. */
export class CheckpointSlots {
  /** Set once the last checkpoint is found damaged, so that the next overwrites that one. */
  private damagedSlot?: number;

  constructor(private readonly db: Database) {}

  read<Checkpoint>(): StoredCheckpoint<Checkpoint> | undefined {
    const head = this.head();
    if (!head) return undefined;
    for (const slot of head.canGoBack ? [head.slot, 1 - head.slot] : [head.slot]) {
      const checkpoint = unlessDamaged(() => this.db.getBlob<Checkpoint>([CHECKPOINT_SLOTS[slot]]));
      if (checkpoint !== undefined)
        return { checkpoint, at: head.times.at(slot), isFallback: slot !== head.slot };
      this.damagedSlot = head.slot;
    }
    throw new DamageError(
      this.db.folder,
      head.canGoBack
        ? 'neither of its two checkpoints is whole'
        : 'its last checkpoint is not whole, and no earlier one fits the rest of the store',
    );
  }

  /**
   * Call within a transaction. It returns the checkpoint's size. `rest` writes what goes with it, and
   * tells whether the checkpoint before still fits.
   */
  write(checkpoint: unknown, rest: () => boolean): number {
    const head = this.head();
    const slot = this.damagedSlot ?? (head ? 1 - head.slot : 0);
    const times = [0, 1].map((each) =>
      each === slot ? Date.now() : (head?.times[each] ?? Infinity),
    );
    const bytes = encodeBriefly(checkpoint);
    this.db.putBlob([CHECKPOINT_SLOTS[slot]], bytes);
    const canGoBack = rest() && head !== undefined;
    this.db.put(['last checkpoint'], { slot, canGoBack, times } satisfies Head);
    this.damagedSlot = undefined;
    return bytes.length;
  }

  private head(): Head | undefined {
    const head = this.db.get<Head>(['last checkpoint']);
    if (head) return head;
    const isThere =
      this.db.numbersUnder([CHECKPOINT_SLOTS[0]], { limit: 1 }).length > 0 ||
      this.db.found.damaged.some(([kind]) => kind === CHECKPOINT_SLOTS[0]);
    return isThere ? { slot: 0, canGoBack: false, times: [] } : undefined;
  }
}
