import { abortedAfter } from '../../../src/util/signals.js';

const GRACE_MS = 30_000;

/** A signal for what must still be written once the job is ending. It gives a broker that is away time to return. */
export function afterGrace(signal: AbortSignal | undefined): AbortSignal {
  return abortedAfter(GRACE_MS, signal);
}
