import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { StoreError } from '../errors.js';
import { type Logger, stderrLogger } from '../log.js';
import { CheckpointSlots, type StoredCheckpoint } from './checkpoint-slots.js';
import { Database } from './database.js';
import { lockStore } from './lock.js';
import { Models } from './models.js';
import { StoredTable, type TableWrite } from './stored-table.js';

/** A job's store, opened by its one writer. Opening it changes nothing in it. */
export class Store {
  readonly models: Models;
  private readonly tables = new Map<string, StoredTable<unknown>>();
  private readonly slots: CheckpointSlots;
  private commits: number;
  private isReversible = true;
  /** Whether the tables have been told what the checkpoint says of them. */
  private hasResumed = false;

  private constructor(
    private readonly db: Database,
    private readonly release: () => void | Promise<void>,
    private readonly log: Logger = stderrLogger,
  ) {
    this.models = new Models(db, log);
    this.slots = new CheckpointSlots(db);
    this.commits = db.get<number>(['commits']) ?? 0;
  }

  /** Without a folder, the store is temporary and is deleted when it is closed. */
  static async open(folder: string | undefined, log?: Logger): Promise<Store> {
    if (folder === undefined) {
      const scratch = mkdtempSync(join(tmpdir(), 'freshet-'));
      return new Store(new Database(scratch, 'scratch'), () =>
        rmSync(scratch, { recursive: true }),
      );
    }
    const db = new Database(folder, 'write');
    try {
      const release = await lockStore(folder);
      db.refresh();
      return new Store(db, release, log);
    } catch (error) {
      await db.close();
      throw error;
    }
  }

  get folder(): string {
    return this.db.folder;
  }

  get bytes(): number {
    return this.db.bytes;
  }

  /** Roughly the memory that tables hold until the next checkpoint. */
  get waitingBytes(): number {
    let bytes = 0;
    for (const table of this.tables.values()) bytes += table.waitingBytes;
    return bytes;
  }

  table<Value>(owner: string, name: string): StoredTable<Value> {
    if (!this.hasResumed) this.readCheckpoint();
    return this.tableNamed(`${owner}/${name}`) as StoredTable<Value>;
  }

  /** Call within a transaction. */
  dropTablesExcept(owners: readonly string[]): void {
    const isUnwanted = (name: string): boolean =>
      !owners.some((owner) => name.startsWith(`${owner}/`));
    this.db.dropTables(isUnwanted);
    for (const name of [...this.tables.keys()].filter(isUnwanted)) this.tables.delete(name);
  }

  readCheckpoint<Checkpoint>(): StoredCheckpoint<Checkpoint> | undefined {
    const stored = this.slots.read<Checkpoint>();
    if (this.hasResumed) return stored;
    this.hasResumed = true;
    for (const [name, keys] of stored?.deleted ?? []) this.tableNamed(name).committed(keys);
    for (const [name, undo] of stored?.undo ?? []) this.tableNamed(name).goBack(undo);
    if (stored?.isFallback)
      this.log.warn(
        `The last checkpoint in the store ${this.folder} is damaged, so the job goes back to the one before, and reads the rows since then again. Check the disk.`,
        'damaged_checkpoint',
      );
    return stored;
  }

  /** Call within a checkpoint's transaction, if it changes something that the one before relies on. */
  forbidGoingBack(): void {
    this.isReversible = false;
  }

  /** Where a source or a sink began, if it said so. */
  readBeginning(id: string): Uint8Array | undefined {
    return this.db.get(['beginning', id]);
  }

  writeBeginnings(positions: ReadonlyMap<string, Uint8Array>): void {
    this.commit(() => positions.forEach((bytes, id) => this.db.put(['beginning', id], bytes)));
  }

  /** Commits a checkpoint, the tables' changes and whatever `also` writes, and returns its size. */
  writeCheckpoint(checkpoint: unknown, also: () => void): number {
    if (!this.hasResumed) this.readCheckpoint();
    const writes = new Map<string, TableWrite>();
    let size = 0;
    this.commit(() => {
      for (const [name, table] of this.tables) {
        const write = table.write();
        if (write) writes.set(name, write);
      }
      size = this.slots.write(checkpoint, [...writes], () => {
        this.isReversible = true;
        also();
        return this.isReversible;
      });
    });
    for (const [name, table] of this.tables) table.committed(writes.get(name)?.deleted);
    return size;
  }

  /**
   * One durable transaction. Counting them fences a second writer that the lock missed, as it
   * would if its file were deleted.
   */
  commit(write: () => void): void {
    this.db.transaction(() => {
      if ((this.db.get<number>(['commits']) ?? 0) !== this.commits) {
        throw new StoreError(
          `Another job has written to the store ${this.folder} since this one opened it. Run one writer at a time.`,
        );
      }
      this.db.put(['commits'], this.commits + 1);
      write();
    });
    this.commits++;
  }

  async close(): Promise<void> {
    await this.db.close();
    await this.release();
  }

  private tableNamed(name: string): StoredTable<unknown> {
    if (!this.tables.has(name)) this.tables.set(name, new StoredTable(this.db, name));
    return this.tables.get(name)!;
  }
}
