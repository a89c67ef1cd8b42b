import { existsSync, realpathSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'lmdb';
import { StoreError } from '../errors.js';
import { firstRead, obstacleIn } from './causes.js';
import { unlessDamaged } from './damage.js';
import { DataFile } from './data-file.js';
import { WRITER_FILE } from './environment.js';

const heldHere = new Set<string>();

/**
 * Takes a store's writer lock, and returns the function that releases it.
 *
 * Node.js has no file locks, but LMDB ties each reader to one that the system drops when the
 * process dies. So the lock is a reader, held open, of a small database that is never written.
 */
export async function lockStore(folder: string): Promise<() => Promise<void>> {
  const path = join(realpathSync(folder), WRITER_FILE);
  const refuse = (holder: string): StoreError =>
    new StoreError(
      `The store ${folder} is in use by ${holder}, and takes one writer at a time. Stop that job, or use another --store.`,
    );
  if (heldHere.has(path)) throw refuse('another job in this process');

  // It holds no data, so a damaged one is simply made again.
  const isMade = existsSync(path) && statSync(path).size > 0;
  if (isMade && !unlessDamaged(() => DataFile.read(path, () => true))) rmSync(path);
  const obstacle = isMade && existsSync(`${path}-lock`) ? undefined : obstacleIn(folder);
  if (obstacle) throw new StoreError(`Cannot open the store ${folder}: ${obstacle}.`);
  const db = open({ path, noSubdir: true, overlappingSync: false });
  db.readerCheck();
  // Registering before looking means that two who start together cannot both go on.
  const reader = firstRead(folder, () => db.useReadTransaction());
  heldHere.add(path);
  const release = async (): Promise<void> => {
    reader.done();
    await db.close();
    heldHere.delete(path);
  };
  const readers = [...db.readerList().matchAll(/^\s*(\d+) /gm)].map((match) => Number(match[1]));
  const other = readers.find((pid) => pid !== process.pid);
  if (other === undefined) return release;
  await release();
  throw refuse(`process ${other}`);
}
