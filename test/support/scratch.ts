import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** Paths in a folder that is deleted after the test. With `content`, the file is written too. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'freshet-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return (name = '', content?: string | Uint8Array) => {
    if (content !== undefined) writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
}

export const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');

export const parseLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));

export const readLines = (path) => parseLines(readFileSync(path, 'utf8'));
