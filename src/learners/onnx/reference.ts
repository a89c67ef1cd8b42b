// A frozen model stays in its files. What uses it stores where they were, and their checksum.
import { createHash } from 'node:crypto';
import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { StoreError } from '../../errors.js';

const VARIABLE = 'FRESHET_MODELS';

/** The SHA-256 of the files, one after another. */
export function checksumOf(files: readonly string[]): string {
  const hash = createHash('sha256');
  const buffer = Buffer.allocUnsafe(1 << 20);
  for (const path of files) {
    const file = openSync(path, 'r');
    try {
      for (let size; (size = readSync(file, buffer)) > 0;) hash.update(buffer.subarray(0, size));
    } finally {
      closeSync(file);
    }
  }
  return hash.digest('hex');
}

/** Where the model with this checksum is: at `path`, or under its name in a folder of `FRESHET_MODELS`. */
export function locate(
  path: string,
  checksum: string,
  filesOf: (path: string) => readonly string[],
): string {
  const folders = process.env[VARIABLE]?.split(delimiter).filter(Boolean) ?? [];
  const places = [path, ...folders.map((folder) => join(folder, basename(path)))].filter(
    existsSync,
  );
  const found = places.find((place) => checksumOf(filesOf(place)) === checksum);
  if (found !== undefined) return found;
  const problem = places.length > 0 ? `${places[0]} has changed` : `There is no model at ${path}`;
  throw new StoreError(
    `${problem}, and the one with the checksum ${checksum.slice(0, 12)} is needed. Put that back, or set ${VARIABLE} to a folder that has it as ${basename(path)}.`,
  );
}
