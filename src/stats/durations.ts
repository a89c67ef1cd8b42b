/** The upper bounds of the buckets, in seconds. A last bucket holds the rest. */
export const BOUNDS = [
  1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10,
] as const;

/** A histogram. It is plain data, so that it can cross between threads. */
export interface Durations {
  readonly counts: number[];
  seconds: number;
}

export function newDurations(): Durations {
  return { counts: new Array<number>(BOUNDS.length + 1).fill(0), seconds: 0 };
}

/** Counts the time since a reading of `performance.now()`. */
export function addSince(durations: Durations, startedAt: number): void {
  addDuration(durations, (performance.now() - startedAt) / 1000, 1);
}

/** Counts a duration as if it had been seen so many times. */
export function addDuration(durations: Durations, seconds: number, times: number): void {
  let bucket = 0;
  while (bucket < BOUNDS.length && seconds > BOUNDS[bucket]) bucket++;
  durations.counts[bucket] += times;
  durations.seconds += times * seconds;
}
