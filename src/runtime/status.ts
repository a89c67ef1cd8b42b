import type { DeadLetter } from '../batch/origin.js';
import type { Durations } from '../stats/durations.js';
import type { Summary } from './summary.js';

/** A summary, and what else is worth watching while the job runs. Times are milliseconds since 1970. */
export interface Status extends Summary {
  /** The version that scores rows. A model from a file has no time. */
  readonly serving: { readonly version: number; readonly createdAt?: number } | null;
  readonly checkpoint: {
    readonly at: number;
    readonly seconds: number;
    readonly bytes: number;
  } | null;
  /** When the oldest work was done that no checkpoint holds. */
  readonly uncommittedSince: number | null;
  readonly storeBytes: number;
  /** Those that a worker of a group is running. */
  readonly partitions?: number;
  /** Records still to be read, for each source that can tell. */
  readonly lags: readonly (readonly [source: string, records: number])[];
  /** @internal */
  readonly lanes: readonly LaneLoad[];
  /** Of training steps. @internal */
  readonly steps?: Durations;
  /** Oldest first. */
  readonly latestRejects: readonly Reject[];
}

/** Where one thread's time has gone. */
export interface LaneLoad {
  readonly lane: 'main' | 'scoring';
  /** While it is busy, its sources are held back. */
  readonly busySeconds: number;
  /** What a batch takes, by the type of operator. */
  readonly operators: ReadonlyMap<string, Durations>;
}

/** A dead letter without its bytes, and when it was made. */
export interface Reject extends Omit<DeadLetter, 'record' | 'key'> {
  readonly at: number;
}

/** A job that is open, or is opening. */
export interface Running {
  /** `started` is called once everything is open. */
  run(started: () => void): Promise<Summary>;
  /** Call once it has started. */
  status(): Status;
  /** Aborted once it has begun to stop. */
  readonly signal: AbortSignal;
}
