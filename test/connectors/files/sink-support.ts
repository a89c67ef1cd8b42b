import { fileSink, type FileSinkOptions } from '../../../connectors/files/sink.js';
import type { Batch } from '../../../src/batch/batch.js';

/** Writes batches to a new file, closes it and returns the warnings. */
export async function writeBatches(
  path: string,
  batches: readonly Batch[],
  options?: FileSinkOptions,
): Promise<string[]> {
  const warnings: string[] = [];
  const log = { info: () => undefined, warn: (message: string) => warnings.push(message) };
  const writer = await fileSink(path, options).open({ position: undefined, log });
  try {
    for (const batch of batches) await writer.write(batch);
  } finally {
    await writer.close?.();
  }
  return warnings;
}
