// LMDB and its wrapper report several faults of the surroundings as something else.
import { accessSync, constants, existsSync, statfsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { messageOf, StoreError } from '../errors.js';

/** With less than this free, a failed write is put down to the disk. */
const FULL_BYTES = 256 << 10;

/** Why a folder cannot be written to, with the remedy, if its file system shows why. */
export function obstacleIn(folder: string): string | undefined {
  let existing = resolve(folder);
  while (!existsSync(existing)) existing = dirname(existing);
  try {
    accessSync(existing, constants.W_OK);
    const { bavail, bfree, bsize, blocks } = statfsSync(existing);
    const free = (process.getuid?.() === 0 ? bfree : bavail) * bsize;
    return blocks > 0 && free < FULL_BYTES ? 'the disk is full. Free some space' : undefined;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EROFS') return 'its file system is mounted read-only. Mount it for writing';
    return code === 'EACCES' ? 'permission is denied. Let this user write to it' : undefined;
  }
}

/** The cause of a failed write, and its remedy. LMDB calls a write that was cut short an I/O error. */
export function causeOf(error: unknown, folder: string): string {
  return (
    obstacleIn(folder) ??
    `${messageOf(error)}. Check the disk, or free some space if a quota or a limit on the size of files is reached`
  );
}

/**
 * Runs what begins a process's first read of an LMDB environment. LMDB marks a reader by locking the
 * byte at its process id, which fails if a process in another container has that id. The wrapper
 * then sleeps and retries for ten seconds, and loses the error. Its sleep is the only sign.
 */
export function firstRead<Result>(folder: string, read: () => Result): Result {
  const { wait } = Atomics;
  Atomics.wait = (): never => {
    throw new StoreError(
      `The store ${folder} is open in another container by a process with the same id (${process.pid}), and LMDB tells processes apart by id. Let the containers share a process namespace (docker run --pid, or shareProcessNamespace in Kubernetes), or give scorers their models by --model-topic.`,
    );
  };
  try {
    return read();
  } finally {
    Atomics.wait = wait;
  }
}
