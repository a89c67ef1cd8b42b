import type { Batch } from '../../../src/batch/batch.js';
import type { OperatorNode } from '../../../src/runtime/graph.js';
import type { Operator, OperatorContext, Table } from '../../../src/runtime/operator.js';
import type { ChangeLog } from './change-log.js';
import type { Change, GroupState } from './group-state.js';
import { type KeyChanges, type Sample, sampleOf } from './group-steps.js';
import { unshareable } from './group-topics.js';
import type { SharedStep } from './shared-model.js';
import { routedTable } from './tables.js';

/** The preprocessing learns from each of a group's first rows, and after that from a few in each batch. */
const SAMPLING = { first: 2000, perBatch: 32 } as const;
/** With so many keys out of place, and such a share of those that came again, the topic is not partitioned by them. */
const STRAYS = { least: 16, share: 1 / 4 } as const;

/** A worker's copy of a keyed step. It holds only the keys of the round, which it takes from the group's. */
interface KeyedCopy {
  readonly operator: Operator;
  /** Keys that it has met again, and those among them that were in another partition before. */
  known: number;
  strays: number;
  hasWarned: boolean;
}

/** Runs the group's steps on a worker's rows, and gathers what they are to learn from its round. */
export class RoundFeatures {
  private samples: Sample[] = [];
  private readonly copies = new Map<number, KeyedCopy>();
  /** Those of the partition at hand. */
  private table!: (name: string) => Table<unknown>;

  constructor(
    private readonly changes: ChangeLog,
    private readonly context: Omit<OperatorContext, 'table'>,
    /** Proposes the samples so far, with nothing else. */
    private readonly sendSamples: () => Promise<unknown>,
  ) {}

  standIn(
    node: OperatorNode,
    { place, sampledFor }: SharedStep,
    partition: number,
    table: (name: string) => Table<unknown>,
  ): Operator {
    if (node.definition.keyedBy)
      return { process: (batch) => this.keyed(node, place, batch, partition, table) };
    return {
      process: async (batch) => {
        if (sampledFor > 0) await this.offer(batch, place, sampledFor);
        return this.changes.atRest(({ steps }) =>
          Promise.resolve(steps.at(place).transform!(batch)),
        );
      },
    };
  }

  takeSamples(): Sample[] {
    return this.samples.splice(0);
  }

  /** Ends the round. Keys go only with the offsets of the rows that changed them. */
  takeKeys(): Pick<Change, 'keys'> {
    const keys = Array.from(this.copies, ([place, { operator }]): KeyChanges => [
      place,
      operator.keyed!.takeChanges(),
    ]);
    return keys.length > 0 ? { keys } : {};
  }

  discard(): void {
    this.samples = [];
    this.takeKeys();
  }

  /** Each row is sampled at so many `places`. */
  private async offer(batch: Batch, place: number, places: number): Promise<void> {
    if (batch.numRows === 0) return;
    const isEarly = this.changes.state.data.sampled < places * SAMPLING.first;
    const rows = isEarly
      ? batch
      : batch.filter(() => Math.random() * batch.numRows < SAMPLING.perBatch);
    this.samples.push(sampleOf(rows, place));
    if (isEarly) await this.sendSamples();
  }

  private async keyed(
    { definition }: OperatorNode,
    place: number,
    batch: Batch,
    partition: number,
    table: (name: string) => Table<unknown>,
  ): Promise<Batch> {
    this.table = table;
    if (!this.copies.has(place)) {
      const operator = await definition.create({
        ...this.context,
        table: (name) => routedTable(() => this.table(name)),
      });
      this.copies.set(place, { operator, known: 0, strays: 0, hasWarned: false });
    }
    const copy = this.copies.get(place)!;
    await this.changes.atRest((group: GroupState) => {
      const { known, strays } = copy.operator.keyed!.borrow(
        batch,
        group.steps.at(place).keyed!,
        partition,
      );
      // Adding partitions to a topic moves some keys to the new ones.
      const { firstPartitions = Infinity } = group.data;
      copy.known += known;
      copy.strays += strays.filter(([, was]) => Math.max(was, partition) < firstPartitions).length;
      if (strays.length > 0) this.reportStray(definition.keyedBy!, copy, strays[0], partition);
      return Promise.resolve();
    });
    return copy.operator.process(batch);
  }

  private reportStray(
    by: readonly string[],
    copy: KeyedCopy,
    [key, was]: readonly [string, number],
    partition: number,
  ): void {
    const fact = `aggregate needs all rows with the same "${by.join('", "')}" in one partition, but ${JSON.stringify(key)} has come in partitions ${was} and ${partition}`;
    if (copy.strays >= STRAYS.least && copy.strays > STRAYS.share * copy.known)
      throw unshareable(
        `${fact}, and many others have moved too`,
        'Write the topic with that as its key, or leave the step out and give --evolve',
      );
    if (copy.hasWarned) return;
    copy.hasWarned = true;
    this.context.log.warn(
      `${fact}. Its statistics follow it, but miss rows while two workers have it at once. If partitions have just been added, that will pass. Otherwise check the messages' keys.`,
      'key_moved',
    );
  }
}
