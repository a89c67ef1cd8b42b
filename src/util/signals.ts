import { setMaxListeners } from 'node:events';

/** Aborted `ms` after any of the signals is. Any number of tasks may listen to it. */
export function abortedAfter(ms: number, ...signals: (AbortSignal | undefined)[]): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  const abort = (): void => {
    if (ms === 0) controller.abort();
    else setTimeout(() => controller.abort(), ms).unref();
  };
  for (const signal of signals) {
    if (signal?.aborted) abort();
    else signal?.addEventListener('abort', abort, { once: true });
  }
  return controller.signal;
}
