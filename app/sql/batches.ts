import type { Batch } from '../../src/batch/batch.js';
import { UsageError } from '../../src/errors.js';
import { BATCHES, type DataFrame } from '../../src/frames/data-frame.js';
import { Pass } from '../../src/frames/pass.js';
import type { Logger } from '../../src/log.js';
import { describeDeadLetter } from '../../src/runtime/dead-letters.js';

export async function batchesOf(frame: AsyncIterable<Batch>): Promise<Batch[]> {
  const batches: Batch[] = [];
  for await (const batch of frame) batches.push(batch);
  return batches;
}

/** Rows that are rejected are logged, counted and left out. It throws if all are. `what` begins a sentence. */
export async function acceptedBatchesOf(
  frame: DataFrame,
  what: string,
  log: Logger,
  signal: AbortSignal | undefined,
): Promise<Batch[]> {
  const pass = new Pass(log, signal);
  const batches = await batchesOf(frame[BATCHES](pass));
  if (pass.first && batches.every(({ numRows }) => numRows === 0))
    throw new UsageError(
      `All ${pass.rejected} rows were rejected. The first was ${describeDeadLetter(pass.first)}`,
    );
  if (pass.rejected > 0) log.warn(`${what} lacks ${pass.rejected} rows that were rejected.`);
  return batches;
}
