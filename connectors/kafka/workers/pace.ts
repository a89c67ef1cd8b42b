/** By default a round has rows in proportion to the model. */
const ROUND = { leastRows: 4096, weightsPerRow: 32 } as const;
/** An exchange or a save is followed by a rest of so many times what it took. A wait for a broker that was away says nothing of the cost, hence the most. */
const REST = { times: 40, leastMs: 1000, mostMs: 10_000 } as const;

/** When a trainer ends its round, and when it saves a version. Times are those of `performance.now()`. */
export class Pace {
  /** From then on a round ends however few rows it has had. */
  roundDueAt = 0;
  saveDueAt = 0;
  private fullRoundDueAt = 0;

  constructor(private readonly exchangeEvery: number | undefined) {}

  /** The rows with which a round ends now. `weights` is asked only if it matters. */
  roundRows(weights: () => number, learned: number): number {
    const usual =
      this.exchangeEvery ??
      (performance.now() < this.fullRoundDueAt
        ? Infinity
        : Math.max(ROUND.leastRows, weights() / ROUND.weightsPerRow));
    // A young model changes fast, so its first rounds are short.
    return Math.min(usual, learned / 8);
  }

  exchanged(startedAt: number): void {
    this.roundDueAt = restAfter(startedAt, REST.leastMs);
    this.fullRoundDueAt = restAfter(startedAt, 0);
  }

  saved(startedAt: number): void {
    this.saveDueAt = restAfter(startedAt, REST.leastMs);
  }
}

function restAfter(startedAt: number, leastMs: number): number {
  const now = performance.now();
  return now + Math.min(REST.mostMs, Math.max(leastMs, REST.times * (now - startedAt)));
}
