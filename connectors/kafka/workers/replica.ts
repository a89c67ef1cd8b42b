import type { Batch } from '../../../src/batch/batch.js';
import { changeFrom } from '../../../src/learners/network/merge.js';
import type { NetworkModel } from '../../../src/learners/network/model.js';
import type { Trainer } from '../../../src/learning/trainer.js';
import type { Report } from '../../../src/stats/report.js';
import type { OperatorContext, OperatorDefinition, Table } from '../../../src/runtime/operator.js';
import type { Seen, TrainerDefinition } from '../../../src/runtime/roles.js';
import type { Snapshot } from '../../../src/store/snapshot.js';
import type { Change, GroupState, GroupData } from './group-state.js';
import { routedTable } from './tables.js';

/** A worker's copy of the model. It starts each round from the shared weights, and keeps its own optimiser and replay buffer. */
export class Replica {
  private trainer?: Trainer;
  private table?: (name: string) => Table<unknown>;
  /** Set while a round is open. */
  private start?: {
    readonly shared: GroupData['shared'];
    readonly version: number;
    readonly report: Report;
  };
  private last?: Report;
  /** The version that a publish rule compares the model with. */
  private comparedWith?: number;
  /** Whether to keep what `takeSeen` gives. */
  isFollowed = false;
  /** The latest rows as they entered the preprocessing, which the version from before an evolution scores. */
  input?: Batch;

  constructor(
    private readonly definition: TrainerDefinition,
    private readonly context: Omit<OperatorContext, 'table'>,
    /** A version's steps, for rows that are `input`. */
    private readonly stepsOf: (snapshot: Snapshot) => OperatorDefinition[] | undefined,
  ) {}

  get steps(): Trainer['steps'] | undefined {
    return this.trainer?.steps;
  }

  get reading(): Trainer['reading'] {
    return this.trainer?.reading;
  }

  /** The worker's own test-then-train figures. */
  report(): Report | undefined {
    return this.trainer?.report() ?? this.last;
  }

  /** Rows wait for their labels in the tables of their own partition. */
  async learn(
    batch: Batch,
    table: (name: string) => Table<unknown>,
    group: GroupState,
  ): Promise<Batch> {
    this.table = table;
    if (!this.start) {
      const { shared, version, optimizers } = group.data;
      const isNew = !this.trainer;
      this.trainer ??= await this.create(group.data);
      const { succession } = this.trainer;
      if (succession && !group.data.predecessor) succession.isOver = true;
      if (shared)
        await this.trainer.adopt(
          shared,
          group.modelRows,
          isNew ? (optimizers ?? undefined) : undefined,
        );
      if (isNew && this.isFollowed) this.trainer.follow(false, 0);
      const { approved } = group.data;
      if (approved && (isNew || approved.version !== this.comparedWith))
        await this.trainer.published(approved.model);
      this.comparedWith = approved?.version;
      this.start = { shared, version, report: this.trainer.report() };
    }
    if (this.input) this.trainer!.succession?.entered(this.input);
    return this.trainer!.process(batch);
  }

  takeSeen(): Seen[] {
    return (this.isFollowed && this.trainer?.takeSeen()) || [];
  }

  /** Whether the round's labels have shown what the task is, or need not. With `now` they must. */
  async flush(now: boolean): Promise<boolean> {
    return (await this.trainer?.flush(now)) ?? true;
  }

  /** Ends the round. */
  take(
    withOptimizers: boolean,
  ): Pick<Change, 'learned' | 'optimizers' | 'tally' | 'isApproved' | 'succeeds'> {
    const { start, trainer } = this;
    this.start = undefined;
    if (!start || !trainer) return { tally: [] };
    const report = trainer.report();
    const tally = (['learned', 'unlabeled', 'drifts', 'rollbacks'] as const).map(
      (name) => [name, report[name] - start.report[name]] as const,
    );
    if (report.learned === start.report.learned) return { tally };
    const { model, seeds: optimizers, ...rest } = trainer.share(withOptimizers);
    return {
      tally,
      optimizers,
      ...(trainer.hasRule && { isApproved: trainer.approves() }),
      ...(trainer.succession?.isOver && { succeeds: true }),
      learned: {
        ...rest,
        model: changeFrom(start.shared?.model ?? null, model as NetworkModel),
        ...(start.shared && { since: start.version }),
      },
    };
  }

  /** Forgets all that it has not committed, and its optimiser with it. */
  discard(): void {
    this.last = this.report();
    this.trainer?.close().catch(() => undefined);
    this.trainer = this.start = undefined;
  }

  private async create({ inheritance, predecessor }: GroupData): Promise<Trainer> {
    const context: OperatorContext = {
      ...this.context,
      table: (name) => routedTable(() => this.table!(name)),
    };
    const trainer = (await this.definition.create(context, true)) as Trainer;
    trainer.inherit(inheritance && { ...inheritance, ...(!predecessor && { succession: null }) });
    if (predecessor)
      await trainer.succession?.begin(predecessor, this.stepsOf(predecessor)!, context);
    return trainer;
  }
}
