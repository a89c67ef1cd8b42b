import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Key,
  open,
  openAsClass,
  type RootDatabase,
  type RootDatabaseOptionsWithPath,
} from 'lmdb';
import { messageOf, StoreError } from '../errors.js';
import { makeFolder, syncFolder } from '../util/sync-folder.js';
import { firstRead, obstacleIn } from './causes.js';
import { DamageError } from './damage.js';
import { DataFile } from './data-file.js';

export const DATA_FILE = 'data.mdb';
/** The writer's lock. It is made after the data file, so it also shows that there was one. */
export const WRITER_FILE = 'writer';

const MAX_TABLES = 512;
/** How often, and at most how far apart, a lock file that another process has just given up is tried. */
const REOPEN = { tries: 50, ms: 20 } as const;

export type Access = 'read' | 'write' | 'scratch';

export type Environment = RootDatabase<Uint8Array, Key>;

/** Throws if the folder has lost its data file, lest a job start over in silence. */
export function hasData(folder: string): boolean {
  const hadWriter = existsSync(join(folder, WRITER_FILE));
  const path = join(folder, DATA_FILE);
  // A writer that is just starting has created the file but not yet its header.
  if (existsSync(path) && statSync(path).size > 0) return true;
  if (hadWriter) throw new DamageError(folder, `${DATA_FILE} is empty or missing`);
  return false;
}

/** Opens a folder's LMDB environment, and reads none of its trees. */
export function openEnvironment(folder: string, access: Access): Environment {
  const refuse = (why: string): StoreError =>
    new StoreError(`Cannot open the store ${folder}: ${why}, or use another --store.`);
  try {
    const exists = hasData(folder);
    if (exists) DataFile.read(join(folder, DATA_FILE), () => undefined);
    // LMDB maps its lock file, and a page of it that the disk has no room for is a signal.
    const obstacle = obstacleIn(folder);
    const isFull = obstacle?.includes('full');
    if (obstacle && (isFull ? !existsSync(join(folder, 'lock.mdb')) : access !== 'read'))
      throw refuse(obstacle);
    if (access === 'write') makeFolder(folder);
    const db = openWithSoundLocks({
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
    if (!exists && access === 'write') syncFolder(folder);
    return db;
  } catch (error) {
    if (error instanceof StoreError) throw error;
    throw refuse(
      `${messageOf(error)}. It must be a folder on a local disk that you may ${access === 'read' ? 'read' : 'write to'}. Check the path`,
    );
  }
}

/**
 * The last process to close a store destroys the mutexes in its lock file. One that is opening it just
 * then is given those, and must let go of the file so that they are made anew. A failed `open` never lets go,
 * so they are first tried on a bare environment, which can be closed.
 */
function openWithSoundLocks(options: RootDatabaseOptionsWithPath & { path: string }): Environment {
  for (let tries = 1; ; tries++) {
    const { prototype } = openAsClass({ ...options }) as unknown as { prototype: Environment };
    const bare = Object.assign(Object.create(prototype) as Environment, { isRoot: true });
    try {
      firstRead(options.path, () => bare.useReadTransaction().done());
      return open<Uint8Array, Key>(options);
    } catch (error) {
      if (!messageOf(error).startsWith('Invalid argument') || tries === REOPEN.tries) throw error;
    } finally {
      void bare.close();
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Math.random() * REOPEN.ms);
  }
}

/** Runs `read` while no writer can reuse the pages of the latest commit, or of a later one. */
export function holdingPages<Result>(db: Environment, read: () => Result): Result {
  db.resetReadTxn();
  const reader = db.useReadTransaction();
  try {
    return read();
  } finally {
    reader.done();
    db.resetReadTxn();
  }
}
