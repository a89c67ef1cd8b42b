import { createHash } from 'node:crypto';
import type { Key } from 'lmdb';
import { encodeBriefly } from './codec.js';
import type { Database, Tree } from './database.js';
import type { Table } from './table.js';

/** A guess at what a map entry and a small object cost. */
const ENTRY_BYTES = 160;
/** A checkpoint keeps the old values of so many entries, and this share of those that it changes. More would slow it. */
const MOST_REPLACED = { entries: 256, share: 1 / 16 } as const;

type TableKey = number | string;

/** What takes a table back to the checkpoint before. */
export interface Undo {
  /** Every number above this is a key that was added, as are those in `added`. */
  readonly highest: number;
  readonly added: TableKey[];
  readonly replaced: [key: TableKey, value: unknown][];
}

/** What a checkpoint did to a table. It has no `undo` if it replaced too many entries. */
export interface TableWrite {
  readonly deleted: TableKey[];
  readonly undo: Undo | undefined;
}

/**
 * Changes wait in memory until a checkpoint commits them. So an entry that comes and goes between
 * two checkpoints never reaches the disk, and a checkpoint costs what changed, not what is held.
 * A deleted entry stays on disk for one checkpoint more, so that going back needs no copy of it.
 */
export class StoredTable<Value> implements Table<Value> {
  /** Undefined marks a deletion. */
  private readonly changes = new Map<number | string, Value | undefined>();
  /** On disk, but deleted as of the last checkpoint. */
  private deleted = new Set<TableKey>();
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
    if (value !== undefined || !this.mayBeStored(key) || this.changes.has(key)) return value;
    return this.read(key);
  }

  set(key: number | string, value: Value): void {
    if (this.changes.size % 64 === 0)
      this.entryBytes += (ENTRY_BYTES + sizeOf(value) - this.entryBytes) / 4;
    this.changes.set(key, value);
  }

  delete(key: number | string): void {
    if (this.mayBeStored(key) && this.tree!.doesExist(keyOf(key))) this.changes.set(key, undefined);
    else this.changes.delete(key);
  }

  /** Call within a transaction, and call `committed` if that succeeds. Undefined if nothing has changed. */
  write(): TableWrite | undefined {
    for (const key of this.deleted) this.tree?.removeSync(keyOf(key));
    if (this.changes.size === 0) return undefined;
    const { db } = this;
    const tree = (this.tree ??= db.tree(this.name, true)!);
    const deleted: TableKey[] = [];
    const undo: Undo = { highest: this.highest, added: [], replaced: [] };
    const most = MOST_REPLACED.entries + MOST_REPLACED.share * this.changes.size;
    for (const [key, value] of this.changes) {
      if (value === undefined) {
        deleted.push(key);
        continue;
      }
      const isHighest = typeof key === 'number' && key > this.highest;
      this.hasText ||= typeof key === 'string';
      if (isHighest) this.highest = key;
      const isNoted = !(typeof key === 'number' && key > undo.highest);
      if (isNoted && undo.replaced.length <= most) {
        if (db.write(tree, keyOf(key), encodeBriefly(value), { noOverwrite: true })) {
          undo.added.push(key);
          continue;
        }
        undo.replaced.push([key, this.read(key)]);
      }
      // Appending leaves pages full. A plain put would split each in half.
      db.write(tree, keyOf(key), encodeBriefly(value), { append: isHighest && !this.hasText });
    }
    return { deleted, undo: undo.replaced.length <= most ? undo : undefined };
  }

  /** Takes the keys that the last checkpoint deleted. */
  committed(deleted: readonly TableKey[] = []): void {
    this.changes.clear();
    this.deleted = new Set(deleted);
  }

  /** Makes it as it was at the checkpoint before the last. The disk follows at the next. */
  goBack({ highest, added, replaced }: Undo): void {
    for (const key of this.tree!.getKeys({ start: highest, end: Infinity }))
      if (key !== highest) this.changes.set(key as number, undefined);
    for (const key of added) this.changes.set(key, undefined);
    for (const [key, value] of replaced) this.changes.set(key, value as Value);
  }

  private read(key: TableKey): Value | undefined {
    const bytes = this.db.read(this.tree!, keyOf(key), this.name);
    return bytes && this.db.decoded<Value>(bytes, [this.name]);
  }

  private mayBeStored(key: TableKey): boolean {
    return (typeof key === 'string' ? this.hasText : key <= this.highest) && !this.deleted.has(key);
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
