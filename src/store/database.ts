import { closeSync, existsSync, openSync, readSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type Database as Lmdb, type Key, open, type RootDatabase } from 'lmdb';
import { messageOf, StoreError } from '../errors.js';
import { decode, encode } from './codec.js';
import { checkFormat, FORMAT } from './format.js';

/**
 * LMDB keeps a large value on adjacent pages, and free runs of odd lengths are hard to reuse. Equal
 * chunks that just fill their pages let the file level off.
 */
const CHUNK_BYTES = 4 * 4096 - 64;

const MAX_TABLES = 512;

export type Access = 'read' | 'write' | 'scratch';

export type Tree = Lmdb<Uint8Array, Key>;

/** The LMDB environment in a store's folder. */
export class Database {
  private readonly db: RootDatabase<Uint8Array, Key>;

  static exists(folder: string): boolean {
    // A writer that is just starting has created the file but not yet its header.
    return existsSync(join(folder, 'data.mdb')) && statSync(join(folder, 'data.mdb')).size > 0;
  }

  constructor(
    readonly folder: string,
    access: Access,
  ) {
    try {
      if (Database.exists(folder)) checkHeader(join(folder, 'data.mdb'));
      this.db = open<Uint8Array, Key>({
        path: folder,
        noSubdir: false,
        maxDbs: MAX_TABLES,
        encoding: 'binary',
        readOnly: access === 'read',
        noSync: access === 'scratch',
        // A map that grows is replaced and the old one kept, so its pages would count twice as memory.
        mapSize: process.platform === 'win32' ? undefined : 2 ** 33,
        // With overlapping syncs a commit returns before it is durable.
        overlappingSync: false,
      });
    } catch (error) {
      throw new StoreError(
        `Cannot open the store ${folder}: ${messageOf(error)}. It must be a folder on a local disk that you may ${access === 'read' ? 'read' : 'write to'}; restore a damaged one from a copy, or use another --store.`,
      );
    }
    try {
      checkFormat(this.get<number>(['format']) ?? FORMAT, `The store ${folder}`);
    } catch (error) {
      void this.close();
      throw error;
    }
  }

  get bytes(): number {
    return statSync(join(this.folder, 'data.mdb')).size;
  }

  /** Lets the next read see what other processes have committed since the last. */
  refresh(): void {
    this.db.resetReadTxn();
  }

  get<Value>(key: Key[]): Value | undefined {
    const bytes = this.db.getBinary(key);
    return bytes && decode<Value>(bytes);
  }

  /** A table's own tree, if it has one. Call within a transaction to `create` it. */
  tree(name: string, create: boolean): Tree | undefined {
    return this.db.openDB({ name: `table ${name}`, encoding: 'binary', ...{ create } });
  }

  /** The numbers that follow a prefix in keys, ascending unless `reverse`. */
  numbersUnder(prefix: Key[], { reverse = false, limit = Infinity } = {}): number[] {
    const [low, high] = [
      [...prefix, -Infinity],
      [...prefix, Infinity],
    ];
    const keys = this.db.getKeys({
      start: reverse ? high : low,
      end: reverse ? low : high,
      reverse,
      limit,
    });
    return [...keys].map((key) => (key as Key[])[prefix.length] as number);
  }

  getBlob(key: Key[]): Uint8Array | undefined {
    const chunks = this.numbersUnder(key).map((index) => this.db.getBinary([...key, index])!);
    return chunks.length > 0 ? Buffer.concat(chunks) : undefined;
  }

  /** Runs `write` as one durable transaction, which a throw or a crash leaves undone. */
  transaction(write: () => void): void {
    try {
      this.db.transactionSync(() => {
        this.put(['format'], FORMAT);
        write();
      });
    } catch (error) {
      if (error instanceof StoreError) throw error;
      throw new StoreError(
        `Cannot write to the store ${this.folder}: ${messageOf(error)}. Its last checkpoint is whole: if the disk is full, free some space, then run the same command again.`,
        { cause: error },
      );
    }
  }

  put(key: Key[], value: unknown): void {
    this.db.putSync(key, encode(value));
  }

  remove(key: Key[]): void {
    this.db.removeSync(key);
  }

  putBlob(key: Key[], bytes: Uint8Array): void {
    this.removeBlob(key);
    for (let at = 0, index = 0; at < bytes.length; at += CHUNK_BYTES, index++) {
      this.db.putSync([...key, index], bytes.subarray(at, at + CHUNK_BYTES));
    }
  }

  removeBlob(key: Key[]): void {
    for (const index of this.numbersUnder(key)) this.remove([...key, index]);
  }

  close(): Promise<void> {
    return this.db.close();
  }
}

/** The `lmdb` package crashes the process on a file that is not its own, so look first. */
function checkHeader(file: string): void {
  const header = Buffer.alloc(64);
  const fd = openSync(file, 'r');
  try {
    readSync(fd, header);
  } finally {
    closeSync(fd);
  }
  if (!header.includes(Buffer.from([0xde, 0xc0, 0xef, 0xbe])))
    throw new Error('data.mdb is not an LMDB file');
}
