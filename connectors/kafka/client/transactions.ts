import { InputError } from '../../../src/errors.js';
import { nameOf, type TopicPartition } from './calls.js';
import type { Cluster } from './cluster.js';
import { KafkaFault } from './link.js';
import type { Parcel } from './parcel.js';
import { allSettled, type Destination, FORGOTTEN, roundsOf, Session } from './produce.js';

/** How long a transaction left by a dead job can hold up the topic's readers. */
const TIMEOUT_MS = 30_000;

/** The last row written: its record's offset, and how many rows that record had given by then. */
export type Mark = readonly [offset: number, rows: number];

export const NOTHING: Mark = [-1, 0];

export function compareMarks(a: Mark, b: Mark): number {
  return a[0] === b[0] ? a[1] - b[1] : a[0] - b[0];
}

/**
 * Writes what came of one input partition, each parcel in a transaction with its mark. The mark is
 * the group's committed offset, so the topic and the mark cannot disagree.
 */
export class TransactionalSender {
  private session?: Session;
  private committed = NOTHING;
  private readonly transactionalId: string;

  constructor(
    private readonly to: Destination,
    private readonly input: TopicPartition,
    private readonly group: string,
  ) {
    this.transactionalId = `${group}-${input.topic}-${input.partition}`;
  }

  /** Returns how far earlier runs got. */
  async open(): Promise<Mark> {
    return (this.committed = await this.persist(() => this.takeOver()));
  }

  /** Whatever fails, the transaction is abandoned and the group asked whether it took effect. */
  async send(parcel: Parcel, mark: Mark): Promise<void> {
    await this.persist(async () => {
      if (!this.session) {
        const found = await this.takeOver();
        if (compareMarks(found, mark) === 0) return;
        if (compareMarks(found, this.committed) > 0) throw this.rival();
      }
      const start = performance.now();
      try {
        await this.transact(this.session!, parcel, mark);
      } catch (error) {
        if (!(error instanceof KafkaFault) || error === BUSY) throw error;
        this.session = undefined;
        // A transaction that outlives its timeout is fenced just as a rival would fence it.
        const fenced = error.kind === 'INVALID_PRODUCER_EPOCH';
        if (fenced && performance.now() - start < TIMEOUT_MS) throw this.rival();
        throw new KafkaFault(
          error.kind,
          error.message,
          error.retriable || fenced || FORGOTTEN.includes(error.kind),
        );
      }
    });
    this.committed = mark;
  }

  /** Fences any earlier writer and settles its transaction, and only then reads the mark. */
  private async takeOver(): Promise<Mark> {
    const { to, transactionalId, group: groupId } = this;
    const coordinator = await to.cluster.coordinator('transaction', transactionalId);
    const producer = await coordinator.call('InitProducerId', {
      transactionalId,
      transactionTimeout: TIMEOUT_MS,
    });
    const topics = [{ topic: this.input.topic, partitions: [{ partition: this.input.partition }] }];
    const { responses } = await (
      await to.cluster.coordinator('group', groupId)
    ).call('OffsetFetch', { groupId, topics });
    const { offset, metadata } = responses[0].partitions[0];
    this.session = new Session(to, { ...producer, transactionalId });
    // An offset that was set by hand has no count, and stands for whole records.
    return Number(offset) <= 0 ? NOTHING : [Number(offset) - 1, Number(metadata) || Infinity];
  }

  private async transact(session: Session, parcel: Parcel, [offset, rows]: Mark): Promise<void> {
    const { cluster, topic } = this.to;
    const { producer } = session;
    const { input, group: groupId } = this;
    const coordinator = await cluster.coordinator('transaction', this.transactionalId);
    const offsets = await cluster.coordinator('group', groupId);
    await coordinator
      .call('AddPartitionsToTxn', {
        ...producer,
        topics: [{ topic, partitions: [...parcel.batches.keys()] }],
      })
      .catch((fault: KafkaFault) => Promise.reject(fault.kind === BUSY.kind ? BUSY : fault));
    await coordinator.call('AddOffsetsToTxn', { ...producer, groupId });
    const partitions = [{ partition: input.partition, offset: offset + 1, metadata: String(rows) }];
    await allSettled([
      ...roundsOf(parcel).map((round) => session.send(round)),
      offsets.call('TxnOffsetCommit', {
        ...producer,
        groupId,
        topics: [{ topic: input.topic, partitions }],
      }),
    ]);
    await coordinator.call('EndTxn', { ...producer, transactionResult: true });
  }

  private persist<T>(task: () => Promise<T>): Promise<T> {
    return this.to.cluster.persist(`write to ${this.to.topic}`, task);
  }

  private rival(): InputError {
    return new InputError(
      `Another job has begun to write the rows of ${nameOf(this.input)} to ${this.to.topic}, so this one stops. If both should run, give each its own --group.`,
    );
  }
}

/** The previous transaction is still being completed, and nothing of this one has begun. */
const BUSY = new KafkaFault('CONCURRENT_TRANSACTIONS', 'a transaction is being completed', true);

/** Sets every offset of a group back to 0. */
export function forgetMarks(cluster: Cluster, groupId: string): Promise<void> {
  return cluster.persist(`reset the group ${groupId}`, async () => {
    const link = await cluster.coordinator('group', groupId);
    const { responses } = await link.call('OffsetFetch', { groupId, topics: [] });
    if (responses.length === 0) return;
    const topics = responses.map(({ topic, partitions }) => ({
      topic,
      partitions: partitions.map(({ partition }) => ({ partition, offset: 0, metadata: '' })),
    }));
    await link.call('OffsetCommit', {
      groupId,
      memberId: '',
      groupInstanceId: '',
      groupGenerationId: -1,
      topics,
    });
  });
}
