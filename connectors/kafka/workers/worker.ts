import type { Flow } from '../../../src/runtime/flow.js';
import { deadLetterOf } from '../../../src/runtime/dead-letters.js';
import { fingerprintOf, WORKER } from '../../../src/runtime/fingerprint.js';
import type { OperatorNode, SourceNode } from '../../../src/runtime/graph.js';
import type { Operator, OperatorContext } from '../../../src/runtime/operator.js';
import type { Plan } from '../../../src/runtime/plan.js';
import { Runtime, type RuntimeSettings } from '../../../src/runtime/runtime.js';
import type { Chunk } from '../../../src/runtime/source.js';
import type { Store } from '../../../src/store/store.js';
import { abortedAfter } from '../../../src/util/signals.js';
import { Wakeup } from '../../../src/util/wakeup.js';
import { afterGrace } from '../client/grace.js';
import { GroupMember } from '../client/member.js';
import { Fenced } from '../client/transactions.js';
import { type GroupTopics, unshareable } from './group-topics.js';
import { type Handover, PartitionFlow } from './partition-flow.js';
import { Scorers } from './scorers.js';
import type { Tables } from './tables.js';

/** How often a worker sees to its partitions and its commits, if nothing wakes it. */
const TICK_MS = 200;

export interface WorkerSettings extends RuntimeSettings {
  readonly group: string;
  readonly sessionMs: number;
}

/**
 * The runtime as one of a group's processes, with a flow for each partition that Kafka gives it.
 * Being given one is only a hint: two workers may run it for a moment, and a commit lets one win.
 */
export abstract class Worker<Settings extends WorkerSettings = WorkerSettings> extends Runtime<
  PartitionFlow,
  Settings
> {
  protected abstract readonly chunkRows: number;
  /** The nodes whose state goes to a partition's next owner. */
  protected abstract readonly handedOn: readonly OperatorNode[];
  /** For what must still work while it stops. */
  protected readonly lingering: AbortSignal;
  /** For the operators that its flows share. */
  protected readonly context: Omit<OperatorContext, 'table'>;
  protected readonly owned = new Map<number, PartitionFlow>();
  protected readonly scorers: Scorers;
  protected member?: GroupMember;
  protected assigned: readonly number[] = [];
  /** Whether it has found the whole group at the end of a bounded input. */
  protected isAtEnd = false;
  private readonly closer = new AbortController();
  private readonly news = new Wakeup();
  private readonly closing = new Set<Promise<void>>();

  constructor(
    plan: Plan,
    protected readonly topics: GroupTopics,
    store: Store,
    settings: Settings,
  ) {
    const role = [WORKER, JSON.stringify({ group: settings.group })] as const;
    super(plan, store, settings, [role, ...fingerprintOf(plan)]);
    const { log, signal } = this;
    this.lingering = abortedAfter(0, afterGrace(signal), this.closer.signal);
    this.context = { log, signal, reject: (...fault) => this.reject(deadLetterOf(...fault)) };
    this.scorers = new Scorers(plan);
  }

  abstract standIn(node: OperatorNode, partition: number, tables: Tables): Operator | undefined;
  protected abstract prepare(): Promise<void>;
  protected abstract handoverOf(partition: number): Promise<Handover>;
  /** Called before a flow has had any rows. */
  protected opening?(flow: PartitionFlow): void;
  /** Ends a turn in which a flow moved on. */
  protected abstract moved(): Promise<void>;
  /** Makes the work of its flows durable. Unless `now`, only if that is due. */
  protected abstract commit(now: boolean): Promise<void>;
  /** Whether the whole group has come to the end of a bounded input. */
  protected abstract isDone(): Promise<boolean>;

  ownerOf(id: string): string {
    return id;
  }

  async deliver(flow: PartitionFlow, source: SourceNode, chunk: Chunk<unknown>): Promise<void> {
    this.rejected = new Set();
    this.account(chunk);
    this.read += chunk.batch.numRows;
    if (chunk.batch.numRows > 0) await flow.lane.push(source, chunk.batch);
    await this.joined(flow);
  }

  advance({ lane }: Flow, join: OperatorNode): Promise<boolean> {
    this.rejected = new Set();
    return lane.advance(join);
  }

  joined(flow: PartitionFlow): Promise<void> {
    flow.changed = true;
    this.checkpoints.changed();
    return this.moved();
  }

  /** Whether its store may be from an earlier job of the same group. */
  protected get mayHaveEvolved(): boolean {
    return this.settings.evolve ?? false;
  }

  protected flows(): Iterable<PartitionFlow> {
    return this.owned.values();
  }

  protected async open(): Promise<void> {
    const { address, topics } = this.topics;
    const { group, sessionMs, log } = this.settings;
    const table = (): never => {
      throw unshareable('an operator keeps a table', 'Leave it out');
    };
    this.member = new GroupMember(
      { address, topics, group, sessionMs },
      this.fail,
      log,
      (partitions) => {
        if (String(partitions) !== String(this.assigned) || partitions.length === 0)
          log.info(
            `In the group ${group}, this worker has the partitions: ${partitions.join(', ') || 'none'}.`,
          );
        this.assigned = partitions;
        this.news.wake();
      },
    );
    await this.scorers.open({ ...this.context, table }, this.handedOn);
    await this.prepare();
    if (!this.mayHaveEvolved) this.checkpoints.checkJob();
    await this.deadLetters.open(this.signal);
    this.checkpoints.commitBeginnings();
    this.member.join();
  }

  protected async work(): Promise<void> {
    while (!this.signal.aborted) {
      await this.turn(() => this.followAssignment());
      await this.news.wait(TICK_MS, this.signal);
    }
  }

  protected finish(): Promise<void> {
    return this.commit(true);
  }

  protected async close(): Promise<void> {
    for (const flow of this.flows()) flow.closed = true;
    await this.atRest();
    this.drop([...this.owned.keys()]);
    await Promise.allSettled([
      ...this.closing,
      this.member?.leave(),
      this.deadLetters.close(),
      this.scorers.close(),
    ]);
    this.closer.abort();
  }

  protected override turnFailed(error: unknown): void {
    if (error instanceof Fenced) this.drop([...this.owned.keys()]);
    else this.fail(error);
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
      const closed = this.owned
        .get(partition)!
        .close()
        .finally(() => this.closing.delete(closed));
      this.closing.add(closed);
      this.owned.delete(partition);
    }
    if (this.owned.size === 0) this.checkpoints.uncommittedSince = null;
    this.news.wake();
  }

  private async followAssignment(): Promise<void> {
    const { owned, assigned, chunkRows } = this;
    const lost = (): number[] =>
      [...owned.keys()].filter((partition) => !assigned.includes(partition));
    await this.commit(
      lost().length > 0 || (owned.size > 0 && [...owned.values()].every(({ ended }) => ended)),
    );
    if (lost().length > 0) this.drop(lost());
    for (const partition of assigned.filter((each) => !owned.has(each))) {
      const share = { partition, chunkRows, group: this.settings.group };
      const flow = new PartitionFlow(this, share, await this.handoverOf(partition));
      owned.set(partition, flow);
      this.scorers.forget();
      this.opening?.(flow);
      await flow.open();
      flow.run().then(
        () => this.news.wake(),
        (error) => flow.closed || this.fail(error),
      );
    }
    this.isAtEnd = this.topics.ends !== undefined && (await this.isDone());
    if (this.isAtEnd) this.stop();
  }
}
