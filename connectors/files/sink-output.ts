import { createHash } from 'node:crypto';
import { constants, type Stats, write } from 'node:fs';
import { type FileHandle, open, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';
import { ResumeError } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import { makeFolder, syncFolder } from '../../src/util/sync-folder.js';
import { type ReadAt, readerOfFile } from '../formats/columnar/read-at.js';
import { isStandardOutput } from './sink-format.js';

/** A durable prefix of a file. */
export interface Extent {
  readonly length: number;
  /** A hash of the prefix's two ends, which tells the file from another of the same name. */
  readonly fingerprint: string;
}

/** Where a sink's bytes go. */
export interface Output {
  /** The bytes that were kept from an earlier run. */
  readonly kept: { readonly length: number; readonly read: ReadAt };
  write(bytes: Uint8Array): Promise<void>;
  flush(): Promise<Extent>;
  close(): Promise<void>;
}

const NOTHING: Extent = { length: 0, fingerprint: '' };
const NOTHING_KEPT: Output['kept'] = { length: 0, read: () => Promise.resolve(new Uint8Array(0)) };
const FINGERPRINT_BYTES = 4096;

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Opens a path so that it holds `extent` and no more, as far as its kind of file allows. */
export async function openOutput(
  path: string,
  options: { extent: Extent | undefined; lazy: boolean; log: Logger },
): Promise<Output> {
  // A worker's `process.stdout` goes through the main thread and gives no backpressure.
  if (isStandardOutput(path)) return streamOutput(1, () => Promise.resolve());
  const { extent = NOTHING, lazy, log } = options;
  const stats = await statIfPresent(path);
  if (stats && !stats.isFile()) {
    const handle = await openDevice(path, stats, log);
    return streamOutput(handle.fd, () => handle.close());
  }
  if (extent.length > 0) return resumeFile(path, stats, extent);
  return lazy && !stats ? deferred(() => createFile(path)) : createFile(path);
}

async function statIfPresent(path: string): Promise<Stats | undefined> {
  try {
    return await stat(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Polls for a pipe's reader, because a blocked `open` would keep the process from exiting. */
async function openDevice(path: string, stats: Stats, log: Logger): Promise<FileHandle> {
  for (let attempt = 0; ; attempt++) {
    try {
      return await open(path, constants.O_WRONLY | constants.O_NONBLOCK);
    } catch (error) {
      if (codeOf(error) !== 'ENXIO' || !stats.isFIFO()) throw error;
      if (attempt === 50) log.info(`Waiting for a program to read the pipe ${path}.`);
      await setTimeout(20);
    }
  }
}

function streamOutput(fd: number, close: () => Promise<void>): Output {
  return {
    kept: NOTHING_KEPT,
    write: (bytes) => writeAll(fd, bytes, null),
    flush: () => Promise.resolve(NOTHING),
    close,
  };
}

function deferred(create: () => Promise<Output>): Output {
  let output: Output | undefined;
  return {
    kept: NOTHING_KEPT,
    write: async (bytes) => (output ??= await create()).write(bytes),
    flush: async () => output?.flush() ?? NOTHING,
    close: async () => output?.close(),
  };
}

async function createFile(path: string): Promise<Output> {
  const folder = dirname(resolve(path));
  makeFolder(folder);
  const handle = await open(path, 'w+');
  syncFolder(folder);
  return fileOutput(handle, NOTHING);
}

async function resumeFile(path: string, stats: Stats | undefined, extent: Extent): Promise<Output> {
  const refuse = (why: string): ResumeError =>
    new ResumeError(
      `Cannot resume writing ${path}: ${why}. Put back the file that this job wrote, or start again with a new store.`,
    );
  if (!stats)
    throw refuse(`it is missing, though it held ${extent.length} bytes at the checkpoint`);
  if (stats.size < extent.length) {
    throw refuse(`it has ${stats.size} bytes, fewer than the ${extent.length} at the checkpoint`);
  }
  const handle = await open(path, 'r+');
  try {
    if ((await fingerprintOf(handle, extent.length)) !== extent.fingerprint) {
      throw refuse('it was edited or replaced after the checkpoint');
    }
    await handle.truncate(extent.length);
  } catch (error) {
    await handle.close();
    throw error;
  }
  return fileOutput(handle, extent);
}

async function fingerprintOf(handle: FileHandle, length: number): Promise<string> {
  const read = readerOfFile(handle, length);
  const head = await read(0, FINGERPRINT_BYTES);
  const tail = await read(Math.max(0, length - FINGERPRINT_BYTES), FINGERPRINT_BYTES);
  return createHash('sha256').update(head).update(tail).digest('base64url');
}

function fileOutput(handle: FileHandle, kept: Extent): Output {
  let durable = kept;
  let { length } = kept;
  return {
    kept: { length, read: readerOfFile(handle, length) },
    async write(bytes) {
      await writeAll(handle.fd, bytes, length);
      length += bytes.length;
    },
    async flush() {
      if (length > durable.length) {
        await handle.datasync();
        durable = { length, fingerprint: await fingerprintOf(handle, length) };
      }
      return durable;
    },
    close: () => handle.close(),
  };
}

const writeSome = promisify(write);
const EAGER_RETRIES = 8;
const MAX_PAUSE_MS = 20;

/** Node cannot wait on a bare descriptor, so a full pipe is polled: eagerly, then ever less. */
async function writeAll(fd: number, bytes: Uint8Array, position: number | null): Promise<void> {
  for (let done = 0, refusals = 0; done < bytes.length;) {
    try {
      const at = position === null ? null : position + done;
      done += (await writeSome(fd, bytes, done, bytes.length - done, at)).bytesWritten;
      refusals = 0;
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
      const pause = Math.min(++refusals - EAGER_RETRIES, MAX_PAUSE_MS);
      await (pause > 0 ? setTimeout(pause) : setImmediate());
    }
  }
}
