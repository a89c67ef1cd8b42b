/** Runs tasks one after another, in the order given. A task's failure is its caller's alone. */
export class Serial {
  private last: Promise<unknown> = Promise.resolve();
  private spentMs = 0;
  private startedAt?: number;

  /** How long its tasks have taken, the one in progress included. */
  get busySeconds(): number {
    const now = performance.now();
    return (this.spentMs + now - (this.startedAt ?? now)) / 1000;
  }

  run<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.last.then(() => {
      this.startedAt = performance.now();
      return task();
    });
    this.last = result.then(this.rest, this.rest);
    return result;
  }

  private readonly rest = (): void => {
    this.spentMs += performance.now() - this.startedAt!;
    this.startedAt = undefined;
  };
}
