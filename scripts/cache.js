// Makes things under .cache once, even when several test processes ask for them together.
import { spawnSync } from 'node:child_process';
import { linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const CACHE = fileURLToPath(new URL('../.cache', import.meta.url));

/** This machine cannot make something. The message gives the cause and the remedy. */
export class SetupError extends Error {
  name = 'SetupError';
}

/**
 * @param {string} name a folder under .cache
 * @param {string} recipe everything that the folder's content depends on
 * @param {(folder: string) => unknown} fill called on an empty folder, unless this recipe filled it
 * @returns {Promise<string>} the folder
 */
export async function cached(name, recipe, fill) {
  const folder = join(CACHE, name);
  const stamp = join(folder, '.recipe');
  if (textOf(stamp) === recipe) return folder;
  mkdirSync(CACHE, { recursive: true });
  const lock = `${folder}.lock`;
  while (!tryLock(lock)) await sleep(200);
  try {
    if (textOf(stamp) !== recipe) {
      rmSync(folder, { recursive: true, force: true });
      mkdirSync(folder);
      await fill(folder);
      writeFileSync(stamp, recipe);
    }
    return folder;
  } finally {
    rmSync(lock, { force: true });
  }
}

/**
 * Runs a program to its end.
 * @param {string[]} command @param {string} failure what to say if it fails
 * @returns {string} its standard output
 */
export function run([program, ...args], failure) {
  const options = /** @type {const} */ ({ encoding: 'utf8', maxBuffer: Infinity });
  const { status, stdout, stderr, error } = spawnSync(program, args, options);
  if (status === 0) return stdout;
  const lines = (error?.message ?? stdout + stderr).trimEnd().split('\n');
  throw new SetupError(`${failure} It ended with:\n${lines.slice(-10).join('\n')}`);
}

/**
 * When the module at `url` is the program being run, prints what `make` gives or why it cannot.
 * @param {string} url @param {() => Promise<string>} make
 */
export async function runAsCommand(url, make) {
  if (process.argv[1] !== fileURLToPath(url)) return;
  try {
    console.log(await make());
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    console.error(error.message);
    process.exitCode = 1;
  }
}

/** @param {string} path @returns {string | undefined} */
function textOf(path) {
  try {
    return readFileSync(path, 'utf8');
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
    return undefined;
  }
}

/** A lock holds its owner's process id, and is cleared once that is gone. @param {string} lock */
function tryLock(lock) {
  const claim = `${lock}.${process.pid}`;
  writeFileSync(claim, String(process.pid));
  try {
    linkSync(claim, lock);
    return true;
  } catch (error) {
    if (error.code !== 'EEXIST') throw error;
    const owner = textOf(lock);
    if (owner !== undefined && !isRunning(Number(owner))) rmSync(lock, { force: true });
    return false;
  } finally {
    rmSync(claim);
  }
}

/** @param {number} pid @returns {boolean} */
function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return error.code === 'EPERM';
  }
}
