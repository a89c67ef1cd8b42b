import { encodeBriefly } from './codec.js';
import { CHECKPOINT_SLOTS, DamageError, unlessDamaged } from './damage.js';
import type { Database } from './database.js';
import type { TableWrite, Undo } from './stored-table.js';

/** What the last checkpoint did to the tables. Going on from it needs the first, and going back the second. */
const DELETED = [CHECKPOINT_SLOTS[0], 'deleted'];
const UNDO = [CHECKPOINT_SLOTS[0], 'undo'];

type ByTable<Value> = readonly (readonly [table: string, value: Value])[];

/** Says which slot has the last checkpoint. Format 1 has no such record, and only the first slot. */
interface Head {
  readonly slot: number;
  /** Whether the other slot has a checkpoint that fits the rest of the store as it now is. */
  readonly canGoBack: boolean;
  readonly changedTables?: boolean;
  /** When each slot was written, in milliseconds since 1970. */
  readonly times: readonly number[];
}

export interface StoredCheckpoint<Checkpoint> {
  readonly checkpoint: Checkpoint;
  /** When it was written, if that is known. */
  readonly at: number | undefined;
  /** Whether it is the one before the last, which is damaged. */
  readonly isFallback: boolean;
  /** What makes the tables on disk those of this checkpoint. */
  readonly deleted: ByTable<TableWrite['deleted']>;
  readonly undo: ByTable<Undo>;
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
      const isFallback = slot !== head.slot;
      const checkpoint = this.whole<Checkpoint>([CHECKPOINT_SLOTS[slot]]);
      const changes = head.changedTables ? this.whole<[]>(isFallback ? UNDO : DELETED) : [];
      if (checkpoint !== undefined && changes) {
        const [deleted, undo] = isFallback ? [[], changes] : [changes, []];
        return { checkpoint, at: head.times.at(slot), isFallback, deleted, undo };
      }
      this.damagedSlot = head.slot;
    }
    throw new DamageError(
      this.db.folder,
      head.canGoBack
        ? 'neither of its two checkpoints is whole'
        : 'its last checkpoint is not whole, and no earlier one fits the rest of the store. That is so after the first checkpoint, and after one that completed an evolution, a rollback or a step back, or that overwrote much of a table',
    );
  }

  /**
   * Call within a transaction. It returns the checkpoint's size. `rest` writes what goes with it, and
   * tells whether the checkpoint before still fits.
   */
  write(checkpoint: unknown, tables: ByTable<TableWrite>, rest: () => boolean): number {
    const head = this.head();
    const slot = this.damagedSlot ?? (head ? 1 - head.slot : 0);
    const times = [0, 1].map((each) =>
      each === slot ? Date.now() : (head?.times[each] ?? Infinity),
    );
    const bytes = encodeBriefly(checkpoint);
    this.db.putBlob([CHECKPOINT_SLOTS[slot]], bytes);
    const size = bytes.length;
    // After going back, the tables' changes are counted from the checkpoint that was damaged.
    const wentBack = this.damagedSlot !== undefined && head!.changedTables;
    const canGoBack =
      rest() && head !== undefined && !wentBack && tables.every(([, { undo }]) => undo);
    const changedTables = tables.length > 0;
    if (changedTables || head?.changedTables) {
      const deleted = tables.map(([name, write]) => [name, write.deleted]);
      const undo = canGoBack ? tables.map(([name, write]) => [name, write.undo]) : [];
      this.db.putBlob(DELETED, encodeBriefly(deleted));
      this.db.putBlob(UNDO, encodeBriefly(undo));
    }
    this.db.put(['last checkpoint'], { slot, canGoBack, changedTables, times } satisfies Head);
    this.damagedSlot = undefined;
    return size;
  }

  private whole<Value>(key: string[]): Value | undefined {
    return unlessDamaged(() => this.db.getBlob<Value>(key));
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
