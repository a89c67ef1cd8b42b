import type { Batch } from '../../../src/batch/batch.js';
import { changeFrom, type Shared } from '../../../src/learning/merge.js';
import type { Training } from '../../../src/learning/training.js';
import type { Report } from '../../../src/metrics/report.js';
import type { OperatorContext, Table } from '../../../src/runtime/operator.js';
import type { TrainerDefinition } from '../../../src/runtime/roles.js';
import type { Change, Ledger } from './ledger.js';

/** A worker's copy of the model. It starts each round from the shared weights, and keeps its own optimiser and replay buffer. */
export class Replica {
  private training?: Training;
  private table?: (name: string) => Table<unknown>;
  /** Set while a round is open. */
  private start?: {
    readonly shared: Shared | null;
    readonly version: number;
    readonly report: Report;
  };
  private last?: Report;

  constructor(
    private readonly definition: TrainerDefinition,
    private readonly context: Omit<OperatorContext, 'table'>,
  ) {}

  get steps(): Training['steps'] | undefined {
    return this.training?.steps;
  }

  /** The worker's own test-then-train figures. */
  report(): Report | undefined {
    return this.training?.report() ?? this.last;
  }

  /** Rows wait for their labels in the tables of their own partition. */
  async learn(
    batch: Batch,
    table: (name: string) => Table<unknown>,
    { state }: Ledger,
    learned: number,
  ): Promise<Batch> {
    this.table = table;
    if (!this.start) {
      const { shared, version, optimizers } = state;
      const isNew = !this.training;
      this.training ??= (await this.definition.create({
        ...this.context,
        table: (name) => this.routed(name),
      })) as Training;
      if (shared)
        await this.training.adopt(shared, learned, isNew ? (optimizers ?? undefined) : undefined);
      this.start = { shared, version, report: this.training.report() };
    }
    return this.training!.process(batch);
  }

  /** Whether the round's labels have shown what the task is, or need not. With `now` they must. */
  flush(now: boolean): boolean {
    return this.training?.flush(now) ?? true;
  }

  /** Ends the round. */
  take(withOptimizers: boolean): Pick<Change, 'learned' | 'optimizers' | 'tally'> {
    const { start, training } = this;
    this.start = undefined;
    if (!start || !training) return { tally: [] };
    const report = training.report();
    const tally = (['learned', 'unlabeled', 'drifts', 'rollbacks'] as const).map(
      (name) => [name, report[name] - start.report[name]] as const,
    );
    if (report.learned === start.report.learned) return { tally };
    const { model, optimizers, ...rest } = training.share(withOptimizers);
    return {
      tally,
      optimizers,
      learned: {
        ...rest,
        model: changeFrom(start.shared?.model ?? null, model),
        ...(start.shared && { since: start.version }),
      },
    };
  }

  /** Forgets all that it has not committed, and its optimiser with it. */
  discard(): void {
    this.last = this.report();
    this.training?.close();
    this.training = this.start = undefined;
  }

  private routed<Value>(name: string): Table<Value> {
    const current = (): Table<Value> => this.table!(name) as Table<Value>;
    return {
      get: (key) => current().get(key),
      set: (key, value) => current().set(key, value),
      delete: (key) => current().delete(key),
    };
  }
}
