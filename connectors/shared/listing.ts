import type { Stats } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { dirname, isAbsolute, join, relative, sep } from 'node:path';
import { InputError, messageOf } from '../../src/errors.js';

export interface Input {
  /** As the user would write it, for messages. */
  readonly name: string;
  /** The real path, which is the same however the file was named. */
  readonly path: string;
  /** Standard input or a named pipe: it has no size, and can be read only once. */
  readonly pipe: boolean;
  readonly size: number;
  readonly modified: number;
  /** The folders that lead to it from the one that was named, or from a glob's first wildcard. */
  readonly folders?: readonly string[];
}

export const STANDARD_INPUT: Input = {
  name: 'standard input',
  path: '-',
  pipe: true,
  size: 0,
  modified: 0,
};

/** What tools leave beside data in a folder: markers, notes, and files still being written. */
const NOT_DATA = ['**/_*', '**/_*/**', '**/~$*', '**/*.{md,crc,tmp,part,crdownload,bak}'];

/** The inputs that the patterns name, each once: pattern by pattern, and in natural order. */
export async function listInputs(
  patterns: readonly string[],
  mustExist: boolean,
): Promise<Input[]> {
  const inputs = new Map<string, Input>();
  for (const pattern of patterns) {
    const found = pattern === '-' ? [STANDARD_INPUT] : await expand(pattern, mustExist);
    for (const input of found) if (!inputs.has(input.path)) inputs.set(input.path, input);
  }
  return [...inputs.values()];
}

async function expand(pattern: string, mustExist: boolean): Promise<Input[]> {
  const stats = await statIfPresent(pattern);
  if (stats && !stats.isDirectory()) return [await inputOf(pattern, stats)];

  const { glob, isDynamicPattern } = await import('tinyglobby');
  let names: string[] = [];
  let problem = `${pattern} does not exist`;
  let root = pattern;
  if (stats) {
    const inside = await glob('**', { cwd: pattern, ignore: NOT_DATA });
    names = inside.map((name) => join(pattern, name));
    problem = `The folder ${pattern} has no data files`;
  } else if (isDynamicPattern(pattern)) {
    names = await glob(pattern, { absolute: isAbsolute(pattern), expandDirectories: false });
    problem = `No file matches ${pattern}`;
    while (isDynamicPattern(root) && root !== dirname(root)) root = dirname(root);
  }
  if (mustExist && names.length === 0) {
    throw new InputError(`${problem}. Check the path, or give --follow to wait for it.`);
  }
  const inputs = await Promise.all(
    inNaturalOrder(names).map(async (name) => {
      const each = await statIfPresent(name);
      const folders = relative(root, dirname(name)).split(sep);
      return each?.isFile() ? [{ ...(await inputOf(name, each)), folders }] : [];
    }),
  );
  return inputs.flat();
}

async function inputOf(name: string, stats: Stats): Promise<Input> {
  // A pipe may have no real path, and a file may go at any moment.
  const path = stats.isFile() ? await realpath(name).catch(() => name) : name;
  return { name, path, pipe: !stats.isFile(), size: stats.size, modified: stats.mtimeMs };
}

export async function statIfPresent(path: string): Promise<Stats | undefined> {
  try {
    return await stat(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'ENOTDIR') return undefined;
    throw unreadable(path, error);
  }
}

export function unreadable(name: string, cause: unknown): InputError {
  const message = `${name} cannot be read: ${messageOf(cause)}. Check that it is there, whole and readable.`;
  return new InputError(message, { cause });
}

/** part-2 before part-10. Unlike a collator, this is the same in every locale and release. */
function inNaturalOrder(names: readonly string[]): string[] {
  const keyOf = (name: string): string =>
    `${name.replace(/\d+/g, (digits) => digits.padStart(32, '0'))}\0${name}`;
  const byKey = new Map(names.map((name) => [keyOf(name), name]));
  return [...byKey.keys()].sort().map((key) => byKey.get(key)!);
}
