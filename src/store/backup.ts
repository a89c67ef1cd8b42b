import {
  closeSync,
  copyFileSync,
  existsSync,
  fsyncSync,
  openSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { StoreError } from '../errors.js';
import { makeFolder, syncFolder } from '../util/sync-folder.js';
import { causeOf } from './causes.js';
import { DamageError } from './damage.js';
import { DataFile } from './data-file.js';
import { DATA_FILE, holdingPages, openEnvironment, WRITER_FILE } from './environment.js';
import { requireStore } from './models.js';
import { verifyStore } from './verify.js';

export const DEAD_LETTERS_FILE = 'dead-letters.jsonl';

const COPY_BYTES = 1 << 20;
const OWN_FILES = [DATA_FILE, 'lock.mdb', WRITER_FILE, DEAD_LETTERS_FILE];

/**
 * Copies a store as of one commit, whether or not its job runs, and returns the copy's size. The
 * folder `out` appears only once the copy is durable and has been verified.
 */
export async function backUpStore(folder: string, out: string): Promise<number> {
  requireStore(folder);
  if (existsSync(out) && (!statSync(out).isDirectory() || readdirSync(out).length > 0))
    throw new StoreError(`${out} is not an empty folder. Name a new one for the backup.`);
  // A rename can take the place of an empty folder, but not of a link to one.
  const target = existsSync(out) ? realpathSync(out) : resolve(out);
  const partial = `${target}.partial`;
  if (existsSync(target) && statSync(target).dev !== statSync(dirname(target)).dev)
    throw new StoreError(
      `${out} is a mount point, so the backup cannot be renamed to it. Name a new folder inside it.`,
    );
  if (existsSync(partial) && readdirSync(partial).some((name) => !OWN_FILES.includes(name)))
    throw new StoreError(`The backup is first written to ${partial}, which is in use. Move that.`);
  const db = openEnvironment(folder, 'read');
  try {
    rmSync(partial, { recursive: true, force: true });
    makeFolder(partial);
    holdingPages(db, () => copyData(join(folder, DATA_FILE), join(partial, DATA_FILE)));
    // Copied second, it has all that the checkpoint counts on. Resuming cuts off the rest.
    if (existsSync(join(folder, DEAD_LETTERS_FILE)))
      copyFileSync(join(folder, DEAD_LETTERS_FILE), join(partial, DEAD_LETTERS_FILE));
    writeFileSync(join(partial, WRITER_FILE), '');
    const { damage, bytes } = await verifyStore(partial);
    if (damage.length > 0)
      throw new DamageError(
        folder,
        damage.join('; '),
        'No backup was made. Keep your earlier ones, and see freshet store verify.',
      );
    rmSync(join(partial, 'lock.mdb'), { force: true });
    for (const name of readdirSync(partial)) syncFile(join(partial, name));
    syncFolder(partial);
    renameSync(partial, target);
    syncFolder(dirname(partial));
    return bytes;
  } catch (error) {
    const failure =
      error instanceof StoreError
        ? error
        : new StoreError(`Cannot write the backup ${out}: ${causeOf(error, partial)}.`);
    if (existsSync(partial)) rmSync(partial, { recursive: true });
    throw failure;
  } finally {
    await db.close();
  }
}

/** The headers are those of one moment, and the pages that they lead to cannot change meanwhile. */
function copyData(from: string, to: string): void {
  const fd = openSync(to, 'w');
  try {
    DataFile.read(from, (file) => {
      writeFileSync(fd, file.headers);
      for (let at = file.headers.length; at < file.size; at += COPY_BYTES)
        writeFileSync(fd, file.bytes(at, Math.min(COPY_BYTES, file.size - at)));
    });
  } finally {
    closeSync(fd);
  }
}

function syncFile(path: string): void {
  const fd = openSync(path, 'r+');
  try {
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}
