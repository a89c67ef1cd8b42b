import { randomUUID } from 'node:crypto';
import type { Batch } from '../../../src/batch/batch.js';
import { InputError } from '../../../src/errors.js';
import { deadLetterOf } from '../../../src/runtime/dead-letters.js';
import { fingerprintOf } from '../../../src/runtime/fingerprint.js';
import type { OperatorNode } from '../../../src/runtime/graph.js';
import type { Operator } from '../../../src/runtime/operator.js';
import { isTrainer, type TrainerDefinition } from '../../../src/runtime/roles.js';
import type { Status } from '../../../src/runtime/status.js';
import type { Summary } from '../../../src/runtime/summary.js';
import { MessageLog } from '../messages/log.js';
import { ChangeLog } from './change-log.js';
import { added, type Change, Ledger, type Sample, sampleOf, type RowCounts } from './ledger.js';
import type { Beginning, Part } from './part.js';
import { Replica } from './replica.js';
import { SharedModel } from './shared-model.js';
import { type Chain, NO_CHAIN, StateLog } from './state-log.js';
import { Worker, type WorkerSettings } from './worker.js';

/** The preprocessing learns from each of a group's first rows, and after that from a few in each batch. */
const SAMPLING = { first: 2000, perBatch: 32 } as const;
/** By default a round has rows in proportion to the model. However few it has had, it ends after a second, or so many times what exchanging takes. Saving is paced likewise. */
const ROUND = { leastRows: 4096, weightsPerRow: 32, ms: 1000, rest: 40 } as const;
const OPTIMIZERS_EVERY = 16;
/** Nothing is deleted by age: the workers delete what they no longer need. */
const CONFIG = {
  'cleanup.policy': 'delete',
  'retention.ms': -1,
  'retention.bytes': -1,
  'segment.bytes': 2 ** 26,
};

function restAfter(startedAt: number): number {
  // A wait for a broker that was away says nothing of the cost.
  return (
    performance.now() +
    Math.min(10 * ROUND.ms, Math.max(ROUND.ms, ROUND.rest * (performance.now() - startedAt)))
  );
}

export interface TrainerSettings extends WorkerSettings {
  /** The start of the names of the group's own topics. */
  readonly prefix: string;
  readonly exchangeEvery?: number;
  readonly epochs: number;
}

/** A worker of a job that trains. Its commit is one change in the group's log, which every worker judges alike. */
export class TrainingWorker extends Worker<TrainerSettings> {
  readonly lanePlan = this.plan.main;
  readonly chunkRows = Math.min(1024, this.settings.exchangeEvery ?? Infinity);
  private readonly id = randomUUID();
  private readonly fingerprint = fingerprintOf(this.plan);
  private readonly node = this.plan.operators.find(({ definition }) => isTrainer(definition))!;
  private readonly context = {
    log: this.log,
    signal: this.signal,
    reject: (...fault: Parameters<typeof deadLetterOf>) => this.reject(deadLetterOf(...fault)),
  };
  private readonly replica = new Replica(this.node.definition as TrainerDefinition, this.context);
  private readonly model = new SharedModel(
    this.plan,
    this.node,
    this.store.models,
    this.settings.keepVersions,
    this.settings.log,
  );
  private readonly chains = new Map<number, { chain: Chain; epoch: number }>();
  private changes!: ChangeLog;
  private states!: StateLog;
  private samples: Sample[] = [];
  private counted = new Map<string, number>();
  /** What the group has taken from this worker. */
  private taken: RowCounts = [];
  private rounds = 0;
  private dueAt = { round: 0, save: 0 };

  /** Whether it is the one that publishes the model and trims the log. */
  get leads(): boolean {
    return this.assigned.includes(0);
  }

  standIn(node: OperatorNode, part: Part): Operator | undefined {
    const table = (name: string): ReturnType<Part['tables']['get']> =>
      part.tables.get(`${this.plan.id(node)}/${name}`);
    if (node === this.node)
      return {
        process: (batch) =>
          this.replica.learn(
            batch,
            table,
            this.changes.ledger,
            this.changes.ledger.count('learned'),
          ),
      };
    const place = this.model.placeOf(node);
    if (place === undefined) return undefined;
    return {
      process: async (batch) => {
        if (place === 0) await this.offer(batch);
        return this.changes.atRest(({ steps }) => Promise.resolve(steps[place].transform!(batch)));
      },
    };
  }

  moved(): Promise<void> {
    const { ledger } = this.changes;
    const {
      exchangeEvery = Math.max(ROUND.leastRows, this.model.weightsIn(ledger) / ROUND.weightsPerRow),
    } = this.settings;
    // A young model changes fast, so its first rounds are short.
    const rows = this.tally.read - (this.counted.get('read') ?? 0);
    return this.commit(false, rows >= Math.min(exchangeEvery, ledger.count('learned') / 8));
  }

  protected async prepare(): Promise<void> {
    const [{ address, partitions }, { prefix }, context] = [
      this.inputs,
      this.settings,
      { signal: this.lingering, log: this.log },
    ];
    const tableless = { ...this.context, table: () => new Map() };
    const definitions = await this.model.check(tableless, this.settings.epochs);
    this.states = new StateLog(
      await MessageLog.open(address, `${prefix}-state`, context, { partitions, config: CONFIG }),
    );
    const log = await MessageLog.open(address, `${prefix}-changes`, context, {
      partitions: 1,
      config: CONFIG,
    });
    // The ledger's steps also score this worker's rows, and only those are its to reject.
    const quiet = {
      ...tableless,
      reject: (...fault: Parameters<typeof deadLetterOf>) =>
        void (fault[0].origin && this.context.reject(...fault)),
    };
    this.changes = new ChangeLog(log, (stored) =>
      Ledger.open(definitions, quiet, this.fingerprint, `The group ${this.group}`, stored),
    );
    await this.changes.catchUp();
  }

  protected async beginningOf(partition: number): Promise<Beginning> {
    await this.states.log.grow(partition + 1);
    for (let missed: string | undefined; ;) {
      await this.changes.catchUp();
      const {
        head = null,
        epoch = 0,
        ended = false,
      } = this.changes.ledger.progressOf(partition) ?? {};
      const again = ended && epoch + 1 < this.settings.epochs;
      const beginning = head === null || again ? {} : await this.states.read(partition, head);
      this.chains.set(partition, { chain: { ...NO_CHAIN, head }, epoch: epoch + Number(again) });
      const { firstPartitions = this.inputs.partitions } = this.changes.ledger.state;
      if (beginning) return { ...beginning, isLate: partition >= firstPartitions };
      if (missed === head)
        throw new InputError(
          `The topic ${this.states.log.topic} has lost the state of partition ${partition}. Keep its retention off, and start afresh with another --group.`,
        );
      missed = head!;
    }
  }

  protected async commit(now: boolean, isFull = false): Promise<void> {
    const [startedAt, parts] = [
      performance.now(),
      [...this.parts.values()].filter(({ changed }) => changed),
    ];
    if (
      parts.length > 0 &&
      (now || isFull || startedAt >= this.dueAt.round) &&
      (await this.replica.flush(now && !this.signal.aborted))
    ) {
      await this.exchange(parts);
      this.dueAt.round = restAfter(startedAt);
    }
    if (this.leads) await this.changes.trim();
    if (this.signal.aborted || startedAt >= this.dueAt.save) await this.save(startedAt);
  }

  protected isDone(): Promise<boolean> {
    const { progress } = this.changes.ledger.state;
    const offsets = new Map(
      progress
        .filter(({ ended, epoch }) => ended && epoch + 1 >= this.settings.epochs)
        .flatMap((each) => each.offsets),
    );
    return Promise.resolve(
      [...this.inputs.ends!].every(([name, end]) => (offsets.get(name) ?? -1) >= end),
    );
  }

  protected summary(seconds: number): Summary {
    return this.model.summary(this.changes.ledger.state, this.replica.report(), seconds);
  }

  protected share(seconds: number): Summary & Pick<Status, 'serving' | 'steps'> {
    const {
      changes: {
        ledger: { state },
      },
      replica,
    } = this;
    const progress = state.progress.filter(({ partition }) => this.parts.has(partition));
    return {
      ...this.model.summary({ ...state, progress, tally: this.taken }, replica.report(), seconds),
      serving: null,
      steps: replica.steps,
    };
  }

  protected release(): Promise<void> {
    return Promise.resolve(this.replica.discard());
  }

  private async exchange(parts: readonly Part[]): Promise<void> {
    const held = parts.map(({ partition }) => this.chains.get(partition)!);
    const states = await Promise.all(
      parts.map(async (part, i) => [part, await part.snapshot(), held[i].chain] as const),
    );
    const { tally, ...learned } = this.replica.take(
      this.leads && (++this.rounds < 4 || this.rounds % OPTIMIZERS_EVERY === 0),
    );
    const own = this.tallySince();
    if (own.some(([name]) => name.startsWith('rejected')))
      await this.saveLocally(performance.now());
    const chains = await this.states.write(states);
    const progress = parts.map(({ partition, offsets, ended, tables, lane }, i) => ({
      ...{
        partition,
        offsets,
        ended,
        parent: held[i].chain.head,
        head: chains[i].head!,
        epoch: held[i].epoch,
      },
      ...{
        pending: tables.get(`${this.plan.id(this.node)}/waiting`).values.size,
        labels: lane.observations().labels,
      },
    }));
    if (!(await this.propose({ ...learned, progress, tally: [...tally, ...own] }))) {
      // Another worker got there first with a partition, a class or the first model. The ledger says where to go on from.
      this.replica.discard();
      return this.drop([...this.parts.keys()]);
    }
    this.taken = added(this.taken, [...tally, ...own]);
    for (const [i, part] of parts.entries()) {
      [part.changed, held[i].chain] = [false, chains[i]];
      if (chains[i].keepFrom)
        await this.states.log.deleteBefore(part.partition, chains[i].keepFrom);
      if (progress[i].ended && held[i].epoch + 1 < this.settings.epochs)
        this.drop([part.partition]);
      else part.changed = part.ended !== progress[i].ended;
    }
    this.member!.commit(progress.flatMap(({ offsets }) => offsets));
  }

  private async offer(batch: Batch): Promise<void> {
    if (batch.numRows === 0) return;
    if (this.changes.ledger.state.sampled >= SAMPLING.first)
      return void this.samples.push(
        sampleOf(batch.filter(() => Math.random() * batch.numRows < SAMPLING.perBatch)),
      );
    this.samples.push(sampleOf(batch));
    await this.propose({ progress: [], tally: [] });
  }

  private propose(
    change: Omit<Change, 'fingerprint' | 'worker' | 'samples' | 'partitions'>,
  ): Promise<boolean> {
    return this.changes.propose({
      ...change,
      fingerprint: this.fingerprint,
      worker: this.id,
      partitions: this.inputs.partitions,
      samples: this.samples.splice(0),
    });
  }

  /** What it has read and rejected since the last call. */
  private tallySince(): RowCounts {
    const before = this.counted;
    this.counted = new Map([
      ...Object.entries(this.tally),
      ...[...this.deadLetters.counts].map(([code, rows]) => [`rejected ${code}`, rows] as const),
    ]);
    return [...this.counted]
      .map(([name, rows]) => [name, rows - (before.get(name) ?? 0)] as const)
      .filter(([, rows]) => rows > 0);
  }

  private async save(startedAt: number): Promise<void> {
    const write = await this.changes.atRest((ledger) =>
      this.model.toSave(ledger, this.replica.report()),
    );
    if (write) await this.saveLocally(startedAt, write);
    this.dueAt.save = restAfter(startedAt);
  }
}
