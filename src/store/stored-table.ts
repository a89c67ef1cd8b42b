import { createHash } from 'node:crypto';
import type { Key } from 'lmdb';
import { encodeBriefly } from './codec.js';
import type { Database, Tree } from './database.js';
import type { Table } from './table.js';

/** A guess at what a map entry and a small object cost. */
const ENTRY_BYTES = 160;

/**
 * Changes wait in memory until a checkpoint commits them. So an entry that comes and goes between
 * two checkpoints never reaches the disk, and a checkpoint costs what changed, not what is held.
 */
export class StoredTable<Value> implements Table<Value> {
  /** Undefined marks a deletion. */
  private readonly changes = new Map<number | string, Value | undefined>();
  /** No number above this is a key on disk, which spares ascending keys a look-up. */
  private highest = -Infinity;
  private hasText = false;
  private tree?: Tree;
  private entryBytes = ENTRY_BYTES;

  constructor(
    private readonly db: Database,
    private readonly name: string,
  ) {
    const tree = (this.tree = db.tree(name, false));
    const last = (start?: number): Key | undefined =>
      [...(tree?.getKeys({ start, reverse: true, limit: 1 }) ?? [])].at(0);
    this.highest = (last(Infinity) as number | undefined) ?? -Infinity;
    this.hasText = typeof (last() ?? 0) !== 'number';
  }

  /** Roughly the memory that the next checkpoint will free. */
  get waitingBytes(): number {
    return this.changes.size * this.entryBytes;
  }

  get(key: number | string): Value | undefined {
    const value = this.changes.get(key);
    if (value !== undefined || !this.mayBeOnDisk(key) || this.changes.has(key)) return value;
    const bytes = this.db.read(this.tree!, keyOf(key), this.name);
    return bytes && this.db.decoded<Value>(bytes, [this.name]);
  }

  set(key: number | string, value: Value): void {
    if (this.changes.size % 64 === 0)
      this.entryBytes += (ENTRY_BYTES + sizeOf(value) - this.entryBytes) / 4;
    this.changes.set(key, value);
  }

  delete(key: number | string): void {
    if (this.mayBeOnDisk(key) && this.tree!.doesExist(keyOf(key))) this.changes.set(key, undefined);
    else this.changes.delete(key);
  }

  /** Call within a transaction, and call `committed` if that succeeds. */
  write(): void {
    if (this.changes.size === 0) return;
    const tree = (this.tree ??= this.db.tree(this.name, true)!);
    for (const [key, value] of this.changes) {
      const isHighest = typeof key === 'number' && key > this.highest;
      this.hasText ||= typeof key === 'string';
      if (isHighest) this.highest = key;
      // Appending leaves pages full. A plain put would split each in half.
      if (value === undefined) tree.removeSync(keyOf(key));
      else this.db.write(tree, keyOf(key), encodeBriefly(value), isHighest && !this.hasText);
    }
  }

  committed(): void {
    this.changes.clear();
  }

  private mayBeOnDisk(key: number | string): boolean {
    return typeof key === 'string' ? this.hasText : key <= this.highest;
  }
}

/** LMDB's keys are short and cannot hold control characters, so such text goes by its hash. */
function keyOf(key: number | string): Key {
  if (typeof key === 'number' || /^[ -~]{1,200}$/.test(key)) return key;
  return ['#', createHash('sha256').update(key, 'utf16le').digest('base64')];
}

function sizeOf(value: unknown): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null) return 8;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  return Object.values(value).reduce<number>((sum, item) => sum + sizeOf(item), 32);
}
