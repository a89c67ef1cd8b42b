import { createHash } from 'node:crypto';
import type { Key } from 'lmdb';
import type { Table } from '../runtime/operator.js';
import type { Database } from './database.js';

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
  private highest: number;
  private entryBytes = ENTRY_BYTES;

  constructor(
    private readonly db: Database,
    private readonly prefix: Key[],
  ) {
    this.highest = db.numbersUnder(prefix, { reverse: true, limit: 1 })[0] ?? -Infinity;
  }

  /** Roughly the memory that the next checkpoint will free. */
  get waitingBytes(): number {
    return this.changes.size * this.entryBytes;
  }

  get(key: number | string): Value | undefined {
    const value = this.changes.get(key);
    if (value !== undefined || !this.mayBeOnDisk(key) || this.changes.has(key)) return value;
    return this.db.get(this.keyOf(key));
  }

  set(key: number | string, value: Value): void {
    if (this.changes.size % 64 === 0)
      this.entryBytes += (ENTRY_BYTES + sizeOf(value) - this.entryBytes) / 4;
    this.changes.set(key, value);
  }

  delete(key: number | string): void {
    if (this.mayBeOnDisk(key) && this.db.has(this.keyOf(key))) this.changes.set(key, undefined);
    else this.changes.delete(key);
  }

  /** Call within a transaction, and call `committed` if that succeeds. */
  write(): void {
    for (const [key, value] of this.changes) {
      if (value === undefined) this.db.remove(this.keyOf(key));
      else this.db.put(this.keyOf(key), value);
      if (typeof key === 'number' && key > this.highest) this.highest = key;
    }
  }

  committed(): void {
    this.changes.clear();
  }

  /** LMDB's keys are short and cannot hold control characters, so such text goes by its hash. */
  private keyOf(key: number | string): Key[] {
    if (typeof key === 'number' || /^[ -~]{1,200}$/.test(key)) return [...this.prefix, key];
    return [...this.prefix, '#', createHash('sha256').update(key, 'utf16le').digest('base64')];
  }

  private mayBeOnDisk(key: number | string): boolean {
    return typeof key === 'string' || key <= this.highest;
  }
}

function sizeOf(value: unknown): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null) return 8;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  return Object.values(value).reduce<number>((sum, item) => sum + sizeOf(item), 32);
}
