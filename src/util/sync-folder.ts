import { closeSync, fsyncSync, mkdirSync, openSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

/** Makes the names in a folder durable: syncing a file does not do that for its name. */
export function syncFolder(path: string): void {
  let fd: number | undefined;
  try {
    fsyncSync((fd = openSync(path, 'r')));
  } catch {
    // Windows and some file systems cannot open or sync a folder, and offer nothing in its place.
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Makes a folder and its parents, durably. */
export function makeFolder(path: string): void {
  const first = mkdirSync(resolve(path), { recursive: true });
  if (first === undefined) return;
  for (let at = resolve(path); at.length >= first.length; at = dirname(at)) syncFolder(dirname(at));
}
