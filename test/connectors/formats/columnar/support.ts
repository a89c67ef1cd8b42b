import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Batch, Row } from '../../../../src/batch/batch.js';

/** A path in a folder of its own, which is removed when the test ends. */
export function temporaryPath(name: string): string {
  const folder = mkdtempSync(join(tmpdir(), 'freshet-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, name);
}

export async function collect(source: AsyncIterable<Batch>): Promise<Batch[]> {
  const batches: Batch[] = [];
  for await (const batch of source) batches.push(batch);
  return batches;
}

export async function rowsOf(source: AsyncIterable<Batch>): Promise<Row[]> {
  return (await collect(source)).flatMap((batch) => batch.rows());
}
