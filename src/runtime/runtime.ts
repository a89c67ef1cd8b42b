import type { DeadLetter } from '../batch/origin.js';
import type { JobLog } from '../log.js';
import type { Durations } from '../stats/durations.js';
import type { Store } from '../store/store.js';
import { Serial } from '../util/serial.js';
import { abortedAfter } from '../util/signals.js';
import { Checkpoints } from './checkpoints.js';
import { DeadLetters } from './dead-letters.js';
import type { Fingerprint } from './fingerprint.js';
import type { Flow, FlowHost } from './flow.js';
import type { OperatorNode, SourceNode } from './graph.js';
import type { Plan } from './plan.js';
import type { ScorerReport } from './roles.js';
import type { Sink } from './sink.js';
import type { Chunk } from './source.js';
import type { LaneLoad, Running, Status } from './status.js';
import type { Summary } from './summary.js';

export interface RuntimeSettings {
  readonly checkpointEveryMs: number;
  readonly keepVersions: number;
  readonly evolve?: boolean;
  readonly deadLetters: Sink | undefined;
  readonly signal: AbortSignal | undefined;
  readonly log: JobLog;
}

/** What a status has from the kind of commit. */
export interface Progress extends Pick<Status, 'steps' | 'partitions'> {
  readonly summary: Summary;
  readonly scoring: (ScorerReport & { readonly load?: LaneLoad }) | undefined;
}

/**
 * One run of a job, until the input ends, it is stopped, or it fails: its flows, their turns, and its
 * dead letters. A subclass is a way to commit. `Execution` commits to the store, and a worker of a
 * group to the group's log.
 */
export abstract class Runtime<
  Own extends Flow = Flow,
  Settings extends RuntimeSettings = RuntimeSettings,
>
  implements Running, FlowHost<Own>
{
  readonly signal: AbortSignal;
  readonly log: JobLog;
  readonly durations = new Map<string, Durations>();
  protected readonly checkpoints: Checkpoints;
  protected readonly deadLetters: DeadLetters;
  protected read: number;
  protected skipped: number;
  /** The rows of the current chunk that have been rejected. */
  protected rejected = new Set<string>();
  protected failure?: { error: unknown };
  /** Chunks, versions and commits take turns, so each of them sees the job at rest. */
  private readonly turns = new Serial();
  private readonly stopper = new AbortController();
  private readonly startedAt = performance.now();

  constructor(
    readonly plan: Plan,
    protected readonly store: Store,
    protected readonly settings: Settings,
    fingerprint: Fingerprint,
  ) {
    this.log = settings.log;
    this.checkpoints = new Checkpoints(
      store,
      fingerprint,
      settings.evolve ? { plan, log: this.log } : undefined,
    );
    ({ read: this.read, skipped: this.skipped } = this.checkpoints.counts);
    this.signal = abortedAfter(0, this.stopper.signal, settings.signal);
    this.deadLetters = new DeadLetters(this.checkpoints, settings.deadLetters, settings.log);
  }

  abstract deliver(flow: Own, source: SourceNode, chunk: Chunk<unknown>): Promise<void>;
  abstract advance(flow: Own, join: OperatorNode): Promise<boolean>;
  abstract joined(flow: Own): Promise<void>;
  protected abstract flows(): Iterable<Own>;
  protected abstract open(): Promise<void>;
  /** Runs the flows until there is no more to do, or the signal is aborted. */
  protected abstract work(): Promise<unknown>;
  /** The last commit, in a turn of its own. */
  protected abstract finish(): Promise<void>;
  /** Called whether or not the rest succeeded. */
  protected abstract close(): Promise<void>;
  protected abstract summary(): Summary;
  protected abstract progress(): Progress;

  async run(started: () => void): Promise<Summary> {
    try {
      await this.open();
      started();
      await this.work();
      await this.turn(() => this.finish());
    } catch (error) {
      this.fail(error);
    }
    this.stop();
    await this.close();
    if (this.failure) throw this.failure.error;
    return this.summary();
  }

  status(): Status {
    const { summary, scoring, ...rest } = this.progress();
    const { serving, createdAt, load } = scoring ?? {};
    const main = {
      lane: 'main',
      busySeconds: this.turns.busySeconds,
      operators: this.durations,
    } as const;
    const lags = new Map<string, number>();
    for (const { inputs } of this.flows())
      for (const [source, records] of inputs.lags())
        lags.set(source, (lags.get(source) ?? 0) + records);
    return {
      ...summary,
      ...rest,
      serving: serving ? { version: serving.version, createdAt } : null,
      uncommittedSince: this.checkpoints.uncommittedSince,
      lanes: load ? [main, load] : [main],
      latestRejects: this.deadLetters.latest,
      checkpoint: this.checkpoints.latest,
      storeBytes: this.store.bytes,
      lags: [...lags],
    };
  }

  /** After a failure nothing runs, so a half-processed batch can never be committed. */
  turn(task: () => Promise<void>): Promise<void> {
    return this.turns.run(() =>
      this.failure ? undefined : task().catch((error) => this.turnFailed(error)),
    );
  }

  account({ rejected = [], skipped = 0 }: Pick<Chunk<unknown>, 'rejected' | 'skipped'>): void {
    for (const letter of rejected) this.deadLetters.add(letter);
    this.read += rejected.length;
    this.skipped += skipped;
  }

  /** Labels are not counted as rows read, but whatever is rejected is. */
  reject(letter: DeadLetter, isLabel = false): void {
    if (isLabel) this.read++;
    this.deadLetters.add(letter, this.rejected);
  }

  protected get seconds(): number {
    return (performance.now() - this.startedAt) / 1000;
  }

  protected turnFailed(error: unknown): void {
    this.fail(error);
  }

  /** Resolves once the turns that have been asked for are over. */
  protected atRest(): Promise<void> {
    return this.turns.run(() => undefined);
  }

  protected stop(): void {
    this.stopper.abort();
  }

  protected readonly fail = (error: unknown): void => {
    this.failure ??= { error };
    this.stop();
  };
}
