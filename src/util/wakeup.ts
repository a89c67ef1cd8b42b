/** Lets tasks sleep until something has changed. They look again on waking, so no news is passed. */
export class Wakeup {
  private readonly sleepers = new Set<() => void>();

  /** Resolves at the next `wake`, after `ms`, or once the signal is aborted, whichever is first. */
  wait(ms = Infinity, signal?: AbortSignal): Promise<void> {
    if (signal?.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const done = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', done);
        this.sleepers.delete(done);
        resolve();
      };
      const timer = ms < Infinity ? setTimeout(done, ms) : undefined;
      signal?.addEventListener('abort', done);
      this.sleepers.add(done);
    });
  }

  wake(): void {
    for (const done of [...this.sleepers]) done();
  }
}

/** Waits, and ends early rather than throwing if the signal is aborted. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Wakeup().wait(ms, signal);
}
