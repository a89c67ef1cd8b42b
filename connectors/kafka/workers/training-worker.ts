import { randomUUID } from 'node:crypto';
import { InputError } from '../../../src/errors.js';
import type { deadLetterOf } from '../../../src/runtime/dead-letters.js';
import { ownerIn } from '../../../src/runtime/evolution.js';
import type { OperatorNode } from '../../../src/runtime/graph.js';
import type { Operator } from '../../../src/runtime/operator.js';
import {
  isTrainer,
  type OfferedVersion,
  type TrainerDefinition,
} from '../../../src/runtime/roles.js';
import type { Progress } from '../../../src/runtime/runtime.js';
import type { Summary } from '../../../src/runtime/summary.js';
import { hasMembers } from '../client/group-offsets.js';
import { MessageLog } from '../messages/log.js';
import { ChangeLog } from './change-log.js';
import { GroupJob } from './group-job.js';
import { added, type Change, type GroupData, GroupState, type RowCounts } from './group-state.js';
import { Pace } from './pace.js';
import type { Handover, PartitionFlow } from './partition-flow.js';
import { Replica } from './replica.js';
import { RoundFeatures } from './round-features.js';
import { SharedModel } from './shared-model.js';
import { type Chain, NO_CHAIN, StateLog } from './state-log.js';
import type { Tables } from './tables.js';
import { VersionFeed } from './version-feed.js';
import { Worker, type WorkerSettings } from './worker.js';

const OPTIMIZERS_EVERY = 16;
/** Nothing is deleted by age: the workers delete what they no longer need. */
const CONFIG = {
  'cleanup.policy': 'delete',
  'retention.ms': -1,
  'retention.bytes': -1,
  'segment.bytes': 2 ** 26,
};

export interface TrainerSettings extends WorkerSettings {
  /** The start of the names of the group's own topics. */
  readonly prefix: string;
  readonly exchangeEvery?: number;
  readonly epochs: number;
  /** What the model topic has. */
  readonly offered: (model: string, kind: 'pin' | 'newest') => OfferedVersion | undefined;
}

/** A worker of a job that trains. Its commit is one change in the group's log, which every worker judges alike. */
export class TrainingWorker extends Worker<TrainerSettings> {
  protected readonly chunkRows = Math.min(1024, this.settings.exchangeEvery ?? Infinity);
  protected readonly handedOn = this.plan.main.operators;
  private readonly id = randomUUID();
  private readonly node = this.plan.operators.find(({ definition }) => isTrainer(definition))!;
  private readonly replica = new Replica(
    this.node.definition as TrainerDefinition,
    this.context,
    (snapshot) => this.model.stepsOf(snapshot),
  );
  private readonly model: SharedModel = new SharedModel(
    this.plan,
    this.node,
    this.store.models,
    this.settings.keepVersions,
    this.settings.log,
  );
  private readonly versions = new VersionFeed(
    this.model,
    this.scorers,
    this.log,
    () => this.settings.offered(this.model.name, 'pin'),
    () => this.publish(),
  );
  private readonly pace = new Pace(this.settings.exchangeEvery);
  private readonly chains = new Map<number, { chain: Chain; epoch: number }>();
  private changes!: ChangeLog;
  private states!: StateLog;
  private job!: GroupJob;
  private features!: RoundFeatures;
  private counted = new Map<string, number>();
  /** What the group has taken from this worker. */
  private taken: RowCounts = [];
  private rounds = 0;
  /** The partition whose rows the trainer was given last. */
  private learning = 0;

  /** Whether its store's newest version is to go to the model topic. */
  get publishes(): boolean {
    // Until it has made a version, the store's may be from long ago. At the end of a bounded topic
    // all have the same model, and the leader may have gone.
    return this.model.version !== undefined && (this.leads || this.isAtEnd);
  }

  /** One worker publishes the model and trims the log. */
  private get leads(): boolean {
    return this.assigned.includes(0);
  }

  override ownerOf(id: string): string {
    return ownerIn(this.changes.state.data.lineage, id);
  }

  standIn(node: OperatorNode, partition: number, tables: Tables): Operator | undefined {
    const owner = this.ownerOf(this.plan.id(node));
    const table = (name: string): ReturnType<Tables['get']> => tables.get(`${owner}/${name}`);
    if (node === this.node) {
      return {
        process: (batch) => {
          this.learning = partition;
          return this.replica.learn(batch, table, this.changes.state);
        },
      };
    }
    const shared = this.model.sharedStep(node);
    return shared
      ? this.features.standIn(node, shared, partition, table)
      : this.scorers.standIn(node);
  }

  protected moved(): Promise<void> {
    for (const seen of this.replica.takeSeen()) this.scorers.labelled(this.learning, seen);
    const { state } = this.changes;
    const full = this.pace.roundRows(() => this.model.weightsIn(state), state.modelRows);
    const rows = this.read - (this.counted.get('read') ?? 0);
    return this.commit(false, rows >= full);
  }

  protected async prepare(): Promise<void> {
    const { address, partitions } = this.topics;
    const { prefix, group, offered, evolve = false } = this.settings;
    const context = { signal: this.lingering, log: this.log };
    const tableless = { ...this.context, table: () => new Map() };
    const outline = await this.model.check(tableless, this.settings.epochs);
    const [stateLog, log] = await Promise.all([
      MessageLog.open(address, `${prefix}-state`, context, { partitions, config: CONFIG }),
      MessageLog.open(address, `${prefix}-changes`, context, { partitions: 1, config: CONFIG }),
    ]);
    this.states = new StateLog(stateLog);
    // The group's steps also score this worker's rows, and only those are its to reject.
    const quiet = {
      ...tableless,
      reject: (...fault: Parameters<typeof deadLetterOf>) =>
        void (fault[0].origin && this.context.reject(...fault)),
    };
    const { name: model } = this.model;
    this.job = new GroupJob({
      plan: this.plan,
      model,
      group,
      outline,
      context: quiet,
      newest: () => offered(model, 'newest')?.read(),
      hasMembers: () => hasMembers(this.topics.cluster, group),
    });
    this.changes = new ChangeLog(log, (stored) => GroupState.open(this.job, stored));
    this.features = new RoundFeatures(this.changes, this.context, () =>
      this.propose({ progress: [], tally: [] }),
    );
    await this.job.join(this.changes, evolve);
  }

  protected override get mayHaveEvolved(): boolean {
    return this.job.generation! > 0;
  }

  protected override opening({ lane }: PartitionFlow): void {
    lane.tap(this.model.entrance, (batch) => (this.replica.input = batch));
  }

  protected override async open(): Promise<void> {
    await super.open();
    this.replica.isFollowed = this.scorers.follows;
    await this.versions.serve();
  }

  protected override async close(): Promise<void> {
    await super.close();
    this.replica.discard();
    await this.changes?.close();
  }

  /** A round mixes the rows of all its flows, so if one's are to be learned again, all must be. */
  protected override drop(partitions: readonly number[]): void {
    if (!partitions.some((partition) => this.owned.get(partition)!.changed))
      return super.drop(partitions);
    this.replica.discard();
    this.features.discard();
    this.tallySince();
    super.drop([...this.owned.keys()]);
  }

  protected async handoverOf(partition: number): Promise<Handover> {
    await this.states.log.grow(partition + 1);
    for (let missed: string | undefined; ;) {
      await this.changes.catchUp();
      const {
        head = null,
        epoch = 0,
        ended = false,
      } = this.changes.state.progressOf(partition) ?? {};
      const again = ended && epoch + 1 < this.settings.epochs;
      const handover = head === null || again ? {} : await this.states.read(partition, head);
      this.chains.set(partition, { chain: { ...NO_CHAIN, head }, epoch: epoch + Number(again) });
      await this.versions.serve(true);
      const { firstPartitions = this.topics.partitions } = this.changes.state.data;
      if (handover) return { ...handover, isLate: partition >= firstPartitions };
      if (missed === head)
        throw new InputError(
          `The topic ${this.states.log.topic} has lost the state of partition ${partition}. Keep its retention off, and start afresh with another --group.`,
        );
      missed = head!;
    }
  }

  protected async commit(now: boolean, isFull = false): Promise<void> {
    const startedAt = performance.now();
    const flows = [...this.owned.values()].filter(({ changed }) => changed);
    if (
      flows.length > 0 &&
      (now || isFull || startedAt >= this.pace.roundDueAt) &&
      (await this.replica.flush(now && !this.signal.aborted))
    ) {
      await this.exchange(flows);
      this.pace.exchanged(startedAt);
    }
    if (this.leads) await this.changes.trim();
    if (this.signal.aborted || startedAt >= this.pace.saveDueAt) await this.save(startedAt);
    await this.versions.serve();
  }

  protected isDone(): Promise<boolean> {
    const { progress } = this.changes.state.data;
    const offsets = new Map(
      progress
        .filter(({ ended, epoch }) => ended && epoch + 1 >= this.settings.epochs)
        .flatMap((each) => each.offsets),
    );
    return Promise.resolve(
      [...this.topics.ends!].every(([name, end]) => (offsets.get(name) ?? -1) >= end),
    );
  }

  protected summary(): Summary {
    return this.summaryOf(this.changes.state.data);
  }

  /** It counts this worker's rows alone, so that those of a group can be added up. */
  protected progress(): Progress {
    const { data } = this.changes.state;
    const progress = data.progress.filter(({ partition }) => this.owned.has(partition));
    return {
      summary: this.summaryOf({ ...data, progress, tally: this.taken }),
      scoring: this.scorers.report(),
      steps: this.replica.steps,
      partitions: this.owned.size,
    };
  }

  private summaryOf(data: GroupData): Summary {
    return this.model.summary(data, this.replica.report(), this.scorers.report(), this.seconds);
  }

  /** Sinks flush first, so that no row is learned by the group before its score is committed. */
  private async exchange(flows: readonly PartitionFlow[]): Promise<void> {
    const held = flows.map(({ partition }) => this.chains.get(partition)!);
    const states = await Promise.all(
      flows.map(async (flow, i) => [flow, await flow.snapshot(), held[i].chain] as const),
    );
    const { tally, ...learned } = this.replica.take(
      this.leads && (++this.rounds < 4 || this.rounds % OPTIMIZERS_EVERY === 0),
    );
    const keys = this.features.takeKeys();
    const own = this.tallySince();
    if (own.some(([name]) => name.startsWith('rejected')))
      await this.saveLocally(performance.now());
    const chains = await this.states.write(states);
    const progress = flows.map(({ partition, offsets, ended, tables, lane }, i) => ({
      partition,
      offsets,
      ended,
      parent: held[i].chain.head,
      head: chains[i].head!,
      epoch: held[i].epoch,
      pending: tables.get(`${this.ownerOf(this.plan.id(this.node))}/waiting`).values.size,
      labels: lane.observations().labels,
    }));
    if (!(await this.propose({ ...learned, ...keys, progress, tally: [...tally, ...own] }))) {
      // Another worker got there first with a partition, a class or the first model. The group's state says where to go on from.
      return this.drop([...this.owned.keys()]);
    }
    this.taken = added(this.taken, [...tally, ...own]);
    for (const [i, flow] of flows.entries()) {
      flow.changed = false;
      held[i].chain = chains[i];
      if (chains[i].keepFrom)
        await this.states.log.deleteBefore(flow.partition, chains[i].keepFrom);
      if (progress[i].ended && held[i].epoch + 1 < this.settings.epochs)
        this.drop([flow.partition]);
      else flow.changed = flow.ended !== progress[i].ended;
    }
    this.member!.commit(progress.flatMap(({ offsets }) => offsets));
  }

  private propose(
    change: Omit<Change, 'fingerprint' | 'worker' | 'samples' | 'partitions'>,
  ): Promise<boolean> {
    return this.changes.propose({
      ...(this.model.hasRule && { isApproved: false }),
      ...change,
      fingerprint: this.job.fingerprint,
      ...(this.job.generation! > 0 && { generation: this.job.generation }),
      ...(this.changes.state.data.version === 0 && { outline: this.job.setup.outline }),
      worker: this.id,
      partitions: this.topics.partitions,
      samples: this.features.takeSamples(),
    });
  }

  /** What it has read and rejected since the last call. */
  private tallySince(): RowCounts {
    const before = this.counted;
    this.counted = new Map([
      ['read', this.read],
      ['skipped', this.skipped],
      ...[...this.deadLetters.counts].map(([code, rows]) => [`rejected ${code}`, rows] as const),
    ]);
    return [...this.counted]
      .map(([name, rows]) => [name, rows - (before.get(name) ?? 0)] as const)
      .filter(([, rows]) => rows > 0);
  }

  private publish(): Promise<boolean> {
    return this.changes.atRest((state) =>
      this.model.publish(state, this.replica.report(), this.replica.reading),
    );
  }

  private async save(startedAt: number): Promise<void> {
    await this.publish();
    if (this.model.unsaved) await this.saveLocally(startedAt, () => this.model.save());
    this.pace.saved(startedAt);
  }
}
