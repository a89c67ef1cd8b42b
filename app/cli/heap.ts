import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const HEADROOM_BYTES = 96 * 2 ** 20;
const MOST_PERCENT = 200;
const REVIEW_MS = 500;

/**
 * Stops V8 from making a full collection every few batches. It counts typed arrays against the growth
 * that it allows the heap, and a job's heap is so small that short-lived columns soon use that up.
 * So a small heap may grow up to threefold, and a large one is left to V8's own rule (0%). The flag
 * holds for the whole process, which is why only the command line sets it.
 */
export function keepHeadroom(): void {
  if (process.execArgv.some((flag) => /^--(heap.growing|max.old.space)/.test(flag))) return;
  let current = 0;
  // Not at once: after any flag changes, V8 refuses the cached code that makes a start quick.
  setInterval(() => {
    const bytes = getHeapStatistics().used_heap_size;
    const percent = Math.min(MOST_PERCENT, 100 * Math.floor(HEADROOM_BYTES / bytes));
    if (percent !== current) setFlagsFromString(`--heap-growing-percent=${(current = percent)}`);
  }, REVIEW_MS).unref();
}
