import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import {
  type FilePosition,
  fileSource,
  type FileSourceOptions,
} from '../../connectors/files/source.js';
import type { Chunk } from '../../src/runtime/source.js';
import { decode, encode } from '../../src/store/codec.js';

export type Content = string | Uint8Array;

/** A folder with the given files, removed when the test ends. */
export function folderOf(files: Record<string, Content> = {}): string {
  const folder = mkdtempSync(join(tmpdir(), 'freshet-source-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export function fileOf(name: string, content: Content): string {
  return join(folderOf({ [name]: content }), name);
}

/** Opens a file source. The position goes through the store's codec, as it does in a job. */
export async function openSource(
  path: string | string[],
  options?: FileSourceOptions,
  position?: FilePosition,
) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const messages: string[] = [];
  const note = (message: string) => void messages.push(message);
  const opened = await fileSource(path, options).open({
    position: position && decode<FilePosition>(encode(position)),
    signal: stop.signal,
    log: { info: note, warn: note },
  });
  const chunks = (async function* () {
    yield* opened;
  })();
  return { chunks, stop, messages };
}

export function contentsOf(chunks: readonly Chunk<FilePosition>[]) {
  const rejected = chunks.flatMap((chunk) => chunk.rejected ?? []);
  return {
    rows: chunks.flatMap(({ batch }) => batch.rows().map((row) => ({ ...row }))),
    places: chunks.flatMap(({ batch: { origin } }) =>
      Array.from(origin?.rows ?? [], (row) => origin!.records.positions[row]),
    ),
    rejected,
    faults: rejected.map(({ position, code }) => `${position} ${code}`),
  };
}

export async function readAll(...args: Parameters<typeof openSource>) {
  const source = await openSource(...args);
  const chunks = [];
  for await (const chunk of source.chunks) chunks.push(chunk);
  const position = chunks.at(-1)?.position ?? args[2];
  return { ...contentsOf(chunks), chunks, position, messages: source.messages };
}

export function readText(name: string, content: Content, options?: FileSourceOptions) {
  return readAll(fileOf(name, content), options);
}

export function linesOf(count: number, line: (index: number) => string): string {
  return Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');
}
