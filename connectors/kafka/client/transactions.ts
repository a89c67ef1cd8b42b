import { InputError } from '../../../src/errors.js';
import { byTopic, nameOf, type TopicPartition } from './calls.js';
import type { Cluster } from './cluster.js';
import { KafkaFault } from './link.js';
import type { ProduceBatch } from './produce-batch.js';
import { allSettled, type Destination, FORGOTTEN, roundsOf, Session } from './produce.js';

/** How long a transaction left by a dead job can hold up the topic's readers. */
const TIMEOUT_MS = 30_000;

/** The previous transaction is still being completed, and nothing of this one has begun. */
const BUSY = new KafkaFault('CONCURRENT_TRANSACTIONS', 'a transaction is being completed', true);

/** Another writer has taken over. */
export class Fenced extends InputError {}

/** An input partition's last row to be written: its record's offset, and how many rows that had given. */
export interface Mark extends TopicPartition {
  readonly offset: number;
  readonly rows: number;
}

/** By the name of the input partition. */
export type Marks = Map<string, Mark>;

/** No mark at all comes before every other. */
export function compareMarks(a: Mark | undefined, b: Mark | undefined): number {
  return a && b ? a.offset - b.offset || Math.sign(a.rows - b.rows) || 0 : Number(!b) - Number(!a);
}

/**
 * Writes each batch in a transaction with its marks. Those are the group's committed offsets, so
 * the topic and the marks cannot disagree. A job that has all of its topics' partitions has one
 * transactional id, which costs the brokers a fraction of one each. Workers have one for each partition.
 */
export class TransactionalSender {
  private session?: Session;
  private committed: Marks = new Map();

  constructor(
    private readonly to: Destination,
    private readonly group: string,
    /** The name of the one input partition that it writes for, if others have writers of their own. */
    private readonly only?: string,
  ) {}

  /** Returns how far earlier runs got. */
  async open(): Promise<Marks> {
    this.committed = await this.persist(() => this.takeOver());
    return new Map(this.committed);
  }

  /** Whatever fails, the transaction is abandoned and the group asked whether it took effect. */
  async send(produceBatch: ProduceBatch, marks: Marks): Promise<void> {
    const sent = new Map([...this.committed, ...marks]);
    await this.persist(async () => {
      if (!this.session) {
        const found = await this.takeOver();
        if ([...found].some(([name, mark]) => compareMarks(mark, this.committed.get(name)) > 0)) {
          if ([...found].every(([name, mark]) => compareMarks(mark, sent.get(name)) === 0)) return;
          throw this.rival();
        }
      }
      const start = performance.now();
      try {
        await this.transact(this.session!, produceBatch, marks);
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
    this.committed = sent;
  }

  /** Fences any earlier writer and settles its transaction, and only then reads the marks. */
  private async takeOver(): Promise<Marks> {
    const { to, group, only } = this;
    const transactionalId = only === undefined ? group : `${group}-${only}`;
    const coordinator = await to.cluster.coordinator('transaction', transactionalId);
    const producer = await coordinator.call('InitProducerId', {
      transactionalId,
      transactionTimeout: TIMEOUT_MS,
    });
    const marks = new Map(
      [...(await marksOf(to.cluster, group))].filter(([name]) => name === (only ?? name)),
    );
    this.session = new Session(to, { ...producer, transactionalId });
    return marks;
  }

  private async transact(
    session: Session,
    produceBatch: ProduceBatch,
    marks: Marks,
  ): Promise<void> {
    const { cluster, topic } = this.to;
    const [{ producer }, groupId] = [session, this.group];
    const coordinator = await cluster.coordinator('transaction', producer.transactionalId!);
    const offsets = await cluster.coordinator('group', groupId);
    await coordinator
      .call('AddPartitionsToTxn', {
        ...producer,
        topics: [{ topic, partitions: [...produceBatch.batches.keys()] }],
      })
      .catch((fault: KafkaFault) => Promise.reject(fault.kind === BUSY.kind ? BUSY : fault));
    await coordinator.call('AddOffsetsToTxn', { ...producer, groupId });
    const next = [...marks.values()].map((mark) => ({
      ...mark,
      offset: mark.offset + 1,
      metadata: String(mark.rows),
    }));
    await allSettled([
      ...roundsOf(produceBatch).map((round) => session.send(round)),
      offsets.call('TxnOffsetCommit', { ...producer, groupId, topics: byTopic(next) }),
    ]);
    await coordinator.call('EndTxn', { ...producer, transactionResult: true });
  }

  private persist<T>(task: () => Promise<T>): Promise<T> {
    return this.to.cluster.persist(`write to ${this.to.topic}`, task);
  }

  private rival(): Fenced {
    return new Fenced(
      `Another job has begun to write to ${this.to.topic} as the group ${this.group}, so this one stops. If both should run, give each its own --group.`,
    );
  }
}

/** A mark is on the record before its committed offset. With `least` at -1, it may be on none. */
export async function marksOf(cluster: Cluster, groupId: string, least = 0): Promise<Marks> {
  const { responses } = await (
    await cluster.coordinator('group', groupId)
  ).call('OffsetFetch', { groupId, topics: [] });
  const marks = responses.flatMap(({ topic, partitions }) =>
    // An offset that was set by hand has no count, and stands for whole records.
    partitions.map(({ partition, offset, metadata }) => ({
      topic,
      partition,
      offset: Number(offset) - 1,
      rows: Number(metadata) || Infinity,
    })),
  );
  return new Map(marks.filter(({ offset }) => offset >= least).map((mark) => [nameOf(mark), mark]));
}

/** Sets every offset of a group back to 0. */
export function forgetMarks(cluster: Cluster, groupId: string): Promise<void> {
  return cluster.persist(`reset the group ${groupId}`, async () => {
    const topics = byTopic(
      [...(await marksOf(cluster, groupId)).values()].map((mark) => ({
        ...mark,
        offset: 0,
        metadata: '',
      })),
    );
    if (topics.length === 0) return;
    const outsider = { groupId, memberId: '', groupInstanceId: '', groupGenerationId: -1 };
    await (
      await cluster.coordinator('group', groupId)
    ).call('OffsetCommit', { ...outsider, topics });
  });
}
