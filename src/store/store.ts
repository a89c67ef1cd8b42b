import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { StoreError } from '../errors.js';
import { decode, encode } from './codec.js';
import { Database } from './database.js';
import { lockStore } from './lock.js';
import { Models } from './models.js';
import { StoredTable } from './stored-table.js';

/** A job's store, opened by its one writer. Opening it changes nothing in it. */
export class Store {
  readonly models: Models;
  private readonly tables = new Map<string, StoredTable<unknown>>();
  private commits: number;

  private constructor(
    private readonly db: Database,
    private readonly release: () => void | Promise<void>,
  ) {
    this.models = new Models(db);
    this.commits = db.get<number>(['commits']) ?? 0;
  }

  /** Without a folder, the store is temporary and is deleted when it is closed. */
  static async open(folder: string | undefined): Promise<Store> {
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
      return new Store(db, release);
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
    const key = `${owner}/${name}`;
    if (!this.tables.has(key)) this.tables.set(key, new StoredTable(this.db, key));
    return this.tables.get(key) as StoredTable<Value>;
  }

  readCheckpoint<Checkpoint>(): Checkpoint | undefined {
    const bytes = this.db.getBlob(['checkpoint']);
    return bytes && decode<Checkpoint>(bytes);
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
    const bytes = encode(checkpoint);
    this.commit(() => {
      this.db.putBlob(['checkpoint'], bytes);
      for (const table of this.tables.values()) table.write();
      also();
    });
    for (const table of this.tables.values()) table.committed();
    return bytes.length;
  }

  /**
   * One durable transaction. Counting them fences a second writer that the lock missed, as it can
   * when containers that share a volume have equal process ids.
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
}
