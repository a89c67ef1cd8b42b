import { CheckpointSlots } from './checkpoint-slots.js';
import { DamageError, describeKey, unlessDamaged } from './damage.js';
import { Database } from './database.js';
import { requireStore } from './models.js';

export interface Verification {
  /** What is damaged, each as a clause. Empty if the store is whole. */
  readonly damage: readonly string[];
  /** Whether it has what a job needs to go on, perhaps from the checkpoint before the last. */
  readonly usable: boolean;
  /** Null if the damage hides it. */
  readonly format: number | null;
  readonly values: number;
  readonly bytes: number;
}

/** Checks every page and checksum of a store, whether or not its job runs. It changes nothing. */
export async function verifyStore(folder: string): Promise<Verification> {
  let db: Database;
  try {
    requireStore(folder);
    db = new Database(folder, 'read', true);
  } catch (error) {
    if (!(error instanceof DamageError)) throw error;
    return { damage: [error.what], usable: false, format: null, values: 0, bytes: 0 };
  }
  try {
    const { format, values, damaged } = db.found;
    const damage = [...new Set(damaged.map((key) => `${describeKey(key)} fails its checksum`))];
    const usable = unlessDamaged(() => new CheckpointSlots(db).read() ?? null) !== undefined;
    if (!usable && damage.length === 0) damage.push('its last checkpoint is not whole');
    return { damage, usable, format, values, bytes: db.bytes };
  } finally {
    await db.close();
  }
}
