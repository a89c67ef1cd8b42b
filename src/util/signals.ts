import { setMaxListeners } from 'node:events';

/** Aborted `ms` after any of the signals is. Any number of tasks may listen to it. */
export function abortedAfter(ms: number, ...signals: (AbortSignal | undefined)[]): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  const abort = (): void => {
    // One of the signals may outlive many of these.
    for (const signal of signals) signal?.removeEventListener('abort', abort);
    if (ms === 0) controller.abort();
    else setTimeout(() => controller.abort(), ms).unref();
  };
  if (signals.some((signal) => signal?.aborted)) abort();
  else for (const signal of signals) signal?.addEventListener('abort', abort);
  return controller.signal;
}
