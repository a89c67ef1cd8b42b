import { dirname } from 'node:path';
import * as lmdb from 'lmdb';
import { CHECKSUM_BYTES, isWhole } from './checksum.js';
import { decode } from './codec.js';
import { DamageError, describeKey, isDispensable } from './damage.js';
import { DataFile } from './data-file.js';
import { checkFormat, FIRST_FORMAT, FORMAT } from './format.js';

/** The package exports this, but does not declare it. */
const { bufferToKeyValue } = lmdb as unknown as { bufferToKeyValue: (bytes: Buffer) => unknown };

export const TABLE_PREFIX = 'table ';

/** Rewritten by each transaction. It vouches for the two things that have no checksum of their own. */
export interface Manifest {
  readonly format: number;
  readonly tables: readonly string[];
}

export interface Scan {
  readonly format: number;
  readonly tables: readonly string[];
  /** How many values were read. */
  readonly values: number;
  /** The keys of damaged versions and checkpoints. Any other damage is thrown. */
  readonly damaged: readonly (readonly unknown[])[];
}

/** Checks a store's pages and checksums, without LMDB. A scorer needs only the main tree, and not `all`. */
export function scan(path: string, all: boolean): Scan {
  const folder = dirname(path);
  return DataFile.read(path, (file) => {
    const trees = new Map<string, Buffer>();
    const failed: unknown[][] = [];
    let stated: number | undefined;
    let manifest: Manifest | undefined;
    let values = 0;
    file.walkMain((key, value, isTree) => {
      const name = key.toString('latin1');
      if (isTree) return void trees.set(key.toString().replace(/\0$/, ''), value);
      values++;
      // Every release must be able to read the format, so it is a bare number.
      if (name === 'format') stated = value.length === 1 ? value[0] : NaN;
      else if (!isWhole(key, value)) failed.push(keyIn(key));
      else if (name === 'manifest') manifest = decode(value.subarray(0, -CHECKSUM_BYTES));
    });

    const format = values === 0 ? FORMAT : stated;
    if (format === undefined || format !== (manifest?.format ?? format))
      throw new DamageError(folder, 'its format number is not as it was written');
    checkFormat(format, `The store ${folder}`);
    const hasChecksums = format !== FIRST_FORMAT;
    const damaged = hasChecksums ? failed : [];
    const vital = damaged.find((key) => !isDispensable(key));
    if (vital) throw new DamageError(folder, `${describeKey(vital)} fails its checksum`);
    const tables = [...trees.keys()].map((name) => name.slice(TABLE_PREFIX.length));
    const listed = manifest?.tables.map((name) => TABLE_PREFIX + name);
    if (hasChecksums && values > 0 && !listed?.every((name) => trees.has(name)))
      throw new DamageError(folder, 'a table is missing');

    if (all) {
      for (const [name, record] of trees)
        file.walk(record, (key, value) => {
          values++;
          if (hasChecksums && !isWhole(key, value))
            throw new DamageError(folder, `an entry of the ${name} fails its checksum`);
        });
      file.walkFreeList();
    }
    return { format, tables, values, damaged };
  });
}

function keyIn(bytes: Buffer): unknown[] {
  try {
    // The decoder writes past the end of the key.
    return [
      bufferToKeyValue(Buffer.concat([bytes, Buffer.alloc(16)]).subarray(0, bytes.length)),
    ].flat();
  } catch {
    return [bytes.toString('latin1')];
  }
}
