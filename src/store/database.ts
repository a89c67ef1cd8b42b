import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { Database as Lmdb, Key, PutOptions } from 'lmdb';
import { StoreError } from '../errors.js';
import { causeOf } from './causes.js';
import { Checksums, type KeyWriter } from './checksum.js';
import { decode, encodeBriefly } from './codec.js';
import { DamageError, describeKey } from './damage.js';
import {
  type Access,
  DATA_FILE,
  type Environment,
  hasData,
  holdingPages,
  openEnvironment,
} from './environment.js';
import { FIRST_FORMAT, FORMAT } from './format.js';
import { type Manifest, scan, type Scan, TABLE_PREFIX } from './scan.js';

/**
 * LMDB keeps a large value on adjacent pages, and free runs of odd lengths are hard to reuse. Equal
 * chunks that just fill their pages let the file level off.
 */
const CHUNK_BYTES = 4 * 4096 - 64;

/** How many keys a migration holds at a time. */
const MIGRATION_KEYS = 10_000;

export type { Access };

export type Tree = Lmdb<Uint8Array, Key>;

/** The LMDB environment in a store's folder. It is checked when it is opened, and each value when it is read. */
export class Database {
  /** What the check on opening found. */
  readonly found: Scan;
  private readonly db: Environment;
  private readonly checksums: Checksums<Key>;
  private hadChecksums: boolean;
  /** The tables' names, during a transaction. */
  private tables?: Set<string>;

  static exists(folder: string): boolean {
    return hasData(folder);
  }

  /** With `checksAll` it checks tables and free pages too, which a writer relies on. */
  constructor(
    readonly folder: string,
    access: Access,
    checksAll = access === 'write',
  ) {
    this.db = openEnvironment(folder, access);
    this.checksums = new Checksums((this.db as unknown as { writeKey: KeyWriter<Key> }).writeKey);
    try {
      this.found = holdingPages(this.db, () => scan(join(folder, DATA_FILE), checksAll));
    } catch (error) {
      void this.close();
      throw error;
    }
    this.hadChecksums = this.found.format !== FIRST_FORMAT;
  }

  get bytes(): number {
    return statSync(join(this.folder, DATA_FILE)).size;
  }

  /** Lets the next read see what other processes have committed since the last. */
  refresh(): void {
    this.db.resetReadTxn();
  }

  get<Value>(key: Key[]): Value | undefined {
    const bytes = this.read(this.db, key);
    return bytes && this.decoded<Value>(bytes, key);
  }

  /** Format 1 has no checksums, so its damage may show only here. */
  decoded<Value>(bytes: Uint8Array, key: Key[]): Value {
    try {
      return decode<Value>(bytes);
    } catch {
      throw new DamageError(this.folder, `${describeKey(key)} cannot be decoded`);
    }
  }

  /** A value's bytes, once their checksum holds. `table` names the tree, unless it is the main one. */
  read(tree: Tree, key: Key, table?: string): Uint8Array | undefined {
    const stored = tree.getBinary(key);
    if (!stored || !this.hasChecksums) return stored;
    const value = this.checksums.removed(key, stored);
    if (value) return value;
    const what = table ? `an entry of the table ${table}` : describeKey([key].flat());
    throw new DamageError(this.folder, `${what} fails its checksum`);
  }

  /** Call within a transaction. With `append`, the key must be the highest. False if `noOverwrite` met a value. */
  write(tree: Tree, key: Key, value: Uint8Array, options: PutOptions = {}): boolean {
    // The package declares no result, but gives this one.
    return tree.putSync(key, this.checksums.added(key, value), options) as unknown as boolean;
  }

  /** A table's own tree, if it has one. Call within a transaction to `create` it. */
  tree(name: string, create: boolean): Tree | undefined {
    if (create) this.tables!.add(name);
    return this.db.openDB({ name: TABLE_PREFIX + name, encoding: 'binary', ...{ create } });
  }

  /** Call within a transaction. */
  dropTables(isUnwanted: (name: string) => boolean): void {
    for (const name of [...this.tables!].filter(isUnwanted)) {
      this.tree(name, false)!.dropSync();
      this.tables!.delete(name);
    }
  }

  /** The numbers that follow a prefix in keys, ascending unless `reverse`. */
  numbersUnder(prefix: Key[], { reverse = false, limit = Infinity } = {}): number[] {
    const low = [...prefix, -Infinity];
    const high = [...prefix, Infinity];
    const keys = this.db.getKeys({
      start: reverse ? high : low,
      end: reverse ? low : high,
      reverse,
      limit,
    });
    return [...keys].map((key) => (key as Key[])[prefix.length] as number);
  }

  /** The value that `putBlob` was given the encoding of. */
  getBlob<Value>(key: Key[]): Value | undefined {
    const chunks = this.numbersUnder(key).map((_, index) => {
      const chunk = this.read(this.db, [...key, index]);
      if (chunk) return chunk;
      throw new DamageError(this.folder, `a part of ${describeKey(key)} is missing`);
    });
    return chunks.length > 0 ? this.decoded<Value>(Buffer.concat(chunks), key) : undefined;
  }

  /** Runs `write` as one durable transaction, which a throw or a crash leaves undone. */
  transaction(write: () => void): void {
    const { db, hadChecksums } = this;
    try {
      // A reader that was killed keeps its place, and no page freed since then could be reused.
      db.readerCheck();
      db.transactionSync(() => {
        this.tables = new Set(this.hasChecksums ? this.get<Manifest>(['manifest'])?.tables : []);
        if (!this.hasChecksums) this.migrate();
        db.putSync(['format'], Uint8Array.of(FORMAT));
        write();
        this.put(['manifest'], { format: FORMAT, tables: [...this.tables] } satisfies Manifest);
      });
    } catch (error) {
      this.hadChecksums = hadChecksums;
      if (error instanceof StoreError) throw error;
      throw new StoreError(
        `Cannot write to the store ${this.folder}: ${causeOf(error, this.folder)}, then run the same command again. Its last checkpoint is whole.`,
        { cause: error },
      );
    }
  }

  put(key: Key[], value: unknown): void {
    this.write(this.db, key, encodeBriefly(value));
  }

  remove(key: Key[]): void {
    this.db.removeSync(key);
  }

  putBlob(key: Key[], bytes: Uint8Array): void {
    // Overwriting a chunk costs less than removing it first.
    for (const index of this.numbersUnder(key))
      if (!Number.isInteger(index) || index * CHUNK_BYTES >= bytes.length)
        this.remove([...key, index]);
    for (let at = 0, index = 0; at < bytes.length; at += CHUNK_BYTES, index++)
      this.write(this.db, [...key, index], bytes.subarray(at, at + CHUNK_BYTES));
  }

  removeBlob(key: Key[]): void {
    for (const index of this.numbersUnder(key)) this.remove([...key, index]);
  }

  close(): Promise<void> {
    return this.db.close();
  }

  /** Another process may migrate the store while this one reads it. */
  private get hasChecksums(): boolean {
    return (this.hadChecksums ||= this.db.getBinary(['format'])?.[0] !== FIRST_FORMAT);
  }

  /** Gives each value of format 1 its checksum, within the first transaction that writes to it. */
  private migrate(): void {
    const { tables } = scan(join(this.folder, DATA_FILE), false);
    for (const tree of [this.db, ...tables.map((name) => this.tree(name, true)!)]) {
      let keys = [...tree.getKeys({ limit: MIGRATION_KEYS })];
      while (keys.length > 0) {
        for (const key of keys) {
          const isTable = tree === this.db && String([key].flat()[0]).startsWith(TABLE_PREFIX);
          if (!isTable) this.write(tree, key, tree.getBinary(key)!);
        }
        keys = [...tree.getKeys({ start: keys.at(-1), offset: 1, limit: MIGRATION_KEYS })];
      }
    }
    this.hadChecksums = true;
  }
}
