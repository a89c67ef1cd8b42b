import { type FileHandle, open } from 'node:fs/promises';
import { FreshetError, InputError, messageOf } from '../../../src/errors.js';

/** Reads `length` bytes, or fewer where the input ends, into a buffer of their own. */
export type ReadAt = (offset: number, length: number) => Promise<Uint8Array<ArrayBuffer>>;

/** Never allocates beyond `size`, whatever length a damaged file claims. */
export function readerOfFile(handle: FileHandle, size: number): ReadAt {
  return async (offset, length) => {
    if (offset < 0 || length < 0) throw new Error('an offset points outside the file');
    const bytes = new Uint8Array(Math.max(0, Math.min(length, size - offset)));
    for (let filled = 0; filled < bytes.length;) {
      const wanted = Math.min(bytes.length - filled, 2 ** 30);
      const { bytesRead } = await handle.read(bytes, filled, wanted, offset + filled);
      if (bytesRead === 0) return bytes.slice(0, filled);
      filled += bytesRead;
    }
    return bytes;
  };
}

/** Keeps the bytes from the last offset on, so offsets may repeat but never go back. */
export function readerOfStream(source: AsyncIterator<Uint8Array>): ReadAt {
  const chunks: Uint8Array[] = [];
  let [start, end] = [0, 0];
  const discardBefore = (offset: number): void => {
    let count = 0;
    while (count < chunks.length && start + chunks[count].length <= offset) {
      start += chunks[count++].length;
    }
    chunks.splice(0, count);
  };
  return async (offset, length) => {
    discardBefore(offset);
    while (end < offset + length) {
      const next = await source.next();
      if (next.done) break;
      // A source may reuse its buffer for the next chunk.
      end += chunks[chunks.push(new Uint8Array(next.value)) - 1].length;
      discardBefore(offset);
    }
    const bytes = new Uint8Array(Math.max(0, Math.min(length, end - offset)));
    let at = start - offset;
    for (const chunk of chunks) {
      if (at >= bytes.length) break;
      bytes.set(chunk.subarray(Math.max(0, -at), bytes.length - at), Math.max(0, at));
      at += chunk.length;
    }
    return bytes;
  };
}

export async function readExactly(
  read: ReadAt,
  offset: number,
  length: number,
): Promise<Uint8Array<ArrayBuffer>> {
  const bytes = await read(offset, length);
  if (bytes.length !== length) throw new Error(`it ends before byte ${offset + length}`);
  return bytes;
}

/** Runs a decoder over a file, closes the file however that ends, and explains any failure. */
export async function* decodeFile<T>(
  path: string,
  format: string,
  decode: (read: ReadAt, size: number) => AsyncIterable<T>,
): AsyncGenerator<T> {
  let handle: FileHandle | undefined;
  try {
    handle = await open(path, 'r');
    const { size } = await handle.stat();
    yield* decode(readerOfFile(handle, size), size);
  } catch (error) {
    throw unreadable(path, format, error);
  } finally {
    await handle?.close();
  }
}

export function unreadable(name: string, format: string, cause: unknown): FreshetError {
  if (cause instanceof FreshetError) return cause;
  const remedy =
    cause instanceof Error && 'syscall' in cause
      ? 'Check the path and its permissions.'
      : 'If it is damaged or still being written, copy or export it again; if it is in another format, name that with --format.';
  const message = `${name} cannot be read as ${format}: ${messageOf(cause).replace(/\.$/, '')}. ${remedy}`;
  return new InputError(message, { cause });
}
