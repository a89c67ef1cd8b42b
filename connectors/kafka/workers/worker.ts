import type { DeadLetter } from '../../../src/batch/origin.js';
import { Checkpoints } from '../../../src/runtime/checkpoints.js';
import { DeadLetters } from '../../../src/runtime/dead-letters.js';
import type { ExecutionSettings } from '../../../src/runtime/execution.js';
import { fingerprintOf } from '../../../src/runtime/fingerprint.js';
import type { OperatorNode } from '../../../src/runtime/graph.js';
import type { Operator } from '../../../src/runtime/operator.js';
import type { LanePlan, Plan } from '../../../src/runtime/plan.js';
import type { Running, Status } from '../../../src/runtime/status.js';
import type { Summary } from '../../../src/runtime/summary.js';
import type { Store } from '../../../src/store/store.js';
import { Serial } from '../../../src/util/serial.js';
import { abortedAfter } from '../../../src/util/signals.js';
import { Wakeup } from '../../../src/util/wakeup.js';
import { GroupMember } from '../client/member.js';
import { Fenced } from '../client/transactions.js';
import type { Inputs } from './inputs.js';
import { type Beginning, type Host, Part } from './part.js';

/** How often a worker sees to its partitions and its commits, if nothing wakes it. */
const TICK_MS = 200;
/** Once the job is ending, a broker that is away gets this long for the last commit. */
const GRACE_MS = 30_000;

export interface WorkerSettings extends ExecutionSettings {
  readonly group: string;
  readonly sessionMs: number;
}

/**
 * One of a group's processes. It runs the job's graph once for each partition that Kafka gives it.
 * Being given one is only a hint: two workers may run it for a moment, and a commit lets one win.
 */
export abstract class Worker<Settings extends WorkerSettings = WorkerSettings>
  implements Host, Running
{
  abstract readonly lanePlan: LanePlan;
  abstract readonly chunkRows: number;
  readonly signal: AbortSignal;
  readonly group: string;
  readonly log: Host['log'];
  readonly durations: Host['durations'] = new Map();
  /** For what must still work while it stops. */
  protected readonly lingering: AbortSignal;
  protected readonly parts = new Map<number, Part>();
  protected readonly deadLetters: DeadLetters;
  protected readonly tally = { read: 0, skipped: 0 };
  protected member?: GroupMember;
  protected assigned: readonly number[] = [];
  private readonly checkpoints: Checkpoints;
  private readonly turns = new Serial();
  private readonly stopper = new AbortController();
  private readonly closer = new AbortController();
  private readonly news = new Wakeup();
  private readonly closing = new Set<Promise<void>>();
  private readonly startedAt = performance.now();
  private failure?: { error: unknown };

  constructor(
    readonly plan: Plan,
    protected readonly inputs: Inputs,
    protected readonly store: Store,
    protected readonly settings: Settings,
  ) {
    ({ group: this.group, log: this.log } = settings);
    this.signal = abortedAfter(0, this.stopper.signal, settings.signal);
    this.lingering = abortedAfter(0, abortedAfter(GRACE_MS, this.signal), this.closer.signal);
    this.checkpoints = new Checkpoints(store, [
      ['worker of a group', JSON.stringify({ group: this.group })],
      ...fingerprintOf(plan),
    ]);
    this.deadLetters = new DeadLetters(this.checkpoints, settings.deadLetters, this.log);
  }

  abstract standIn(node: OperatorNode, part: Part): Operator | undefined;
  abstract moved(): Promise<void>;
  protected abstract prepare(): Promise<void>;
  protected abstract beginningOf(partition: number): Promise<Beginning>;
  /** Makes the work of its parts durable. Unless `now`, only if that is due. */
  protected abstract commit(now: boolean): Promise<void>;
  /** Whether the whole group has come to the end of a bounded input. */
  protected abstract isDone(): Promise<boolean>;
  protected abstract summary(seconds: number): Summary;
  /** Counts this worker's rows alone, so that those of a group can be added up. */
  protected abstract share(seconds: number): Summary & Pick<Status, 'serving' | 'steps'>;
  protected abstract release(): Promise<void>;

  async run(started: () => void): Promise<Summary> {
    const { inputs, signal, group, log } = this;
    try {
      await this.prepare();
      await this.deadLetters.open(signal);
      this.checkpoints.commitBeginnings();
      const setup = {
        address: inputs.address,
        topics: inputs.topics,
        group,
        sessionMs: this.settings.sessionMs,
      };
      this.member = new GroupMember(setup, this.fail, log, (partitions) => {
        if (String(partitions) !== String(this.assigned) || partitions.length === 0)
          log.info(
            `In the group ${group}, this worker has the partitions: ${partitions.join(', ') || 'none'}.`,
          );
        this.assigned = partitions;
        this.news.wake();
      });
      started();
      while (!signal.aborted) {
        await this.guarded(() => this.tend());
        await this.news.wait(TICK_MS, signal);
      }
      await this.guarded(() => this.commit(true));
    } catch (error) {
      this.fail(error);
    }
    this.stopper.abort();
    const { seconds, ...summary } = this.failure ? ({} as Summary) : this.summary(this.seconds);
    await this.turns.run(() => this.drop([...this.parts.keys()]));
    await Promise.allSettled([
      ...this.closing,
      this.member?.leave(),
      this.deadLetters.close(),
      this.release(),
    ]);
    this.closer.abort();
    if (this.failure) throw this.failure.error;
    return { ...summary, seconds };
  }

  status(): Status {
    const lags = new Map<string, number>();
    for (const part of this.parts.values())
      for (const [source, records] of part.lags())
        lags.set(source, (lags.get(source) ?? 0) + records);

    return {
      ...this.share(this.seconds),
      uncommittedSince: this.checkpoints.uncommittedSince,
      lanes: [{ lane: 'main', busySeconds: this.turns.busySeconds, operators: this.durations }],
      latestRejects: this.deadLetters.latest,
      checkpoint: this.checkpoints.latest,
      storeBytes: this.store.bytes,
      lags: [...lags],
      partitions: this.parts.size,
    };
  }

  turn(part: Part, task: () => Promise<void>): Promise<void> {
    return this.guarded(() => (part.closed ? Promise.resolve() : task()));
  }

  count(rows: number, skipped: number): void {
    this.checkpoints.changed();
    this.tally.read += rows;
    this.tally.skipped += skipped;
  }

  reject(letter: DeadLetter): void {
    this.deadLetters.add(letter);
  }

  /** The worker's own store keeps the place of its dead letters, and whatever `also` writes. */
  protected async saveLocally(
    startedAt: number,
    also: () => void = () => undefined,
  ): Promise<void> {
    await this.deadLetters.flush();
    this.checkpoints.commit(new Map(), this.checkpoints.counts, startedAt, also);
  }

  /** Their work since the last commit is lost, and whoever has them next does it again. */
  protected drop(partitions: readonly number[]): void {
    for (const partition of partitions) {
      const closed = this.parts
        .get(partition)!
        .close()
        .finally(() => this.closing.delete(closed));
      this.closing.add(closed);
      this.parts.delete(partition);
    }
    if (this.parts.size === 0) this.checkpoints.uncommittedSince = null;
    this.news.wake();
  }

  private get seconds(): number {
    return (performance.now() - this.startedAt) / 1000;
  }

  private async tend(): Promise<void> {
    const { parts, assigned } = this;
    const lost = (): number[] =>
      [...parts.keys()].filter((partition) => !assigned.includes(partition));
    await this.commit(
      lost().length > 0 || (parts.size > 0 && [...parts.values()].every(({ ended }) => ended)),
    );
    if (lost().length > 0) this.drop(lost());
    for (const partition of assigned.filter((each) => !parts.has(each))) {
      const part = new Part(partition, this, await this.beginningOf(partition));
      parts.set(partition, part);
      await part.open();
      part.run().then(
        () => this.news.wake(),
        (error) => part.closed || this.fail(error),
      );
    }
    if (this.inputs.ends && (await this.isDone())) this.stopper.abort();
  }

  /** After a failure nothing runs, so a half-processed batch is never committed. */
  private guarded(task: () => Promise<void>): Promise<void> {
    return this.turns.run(async () => {
      try {
        if (!this.failure) await task();
      } catch (error) {
        if (error instanceof Fenced) this.drop([...this.parts.keys()]);
        else this.fail(error);
      }
    });
  }

  private readonly fail = (error: unknown): void => {
    this.failure ??= { error };
    this.stopper.abort();
  };
}
