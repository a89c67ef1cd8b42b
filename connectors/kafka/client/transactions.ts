import { InputError } from '../../../src/errors.js';
import { pause } from '../../../src/util/wakeup.js';
import { byTopic, nameOf, placeOf, type TopicPartition } from './calls.js';
import type { Cluster } from './cluster.js';
import { KafkaFault } from './faults.js';
import { groupOffsets } from './group-offsets.js';
import type { ProduceBatch } from './produce-batch.js';
import { type Destination, FORGOTTEN, Session, unsentOf } from './produce.js';

/** How long a transaction left by a dead job can hold up the topic's readers. */
const TIMEOUT_MS = 30_000;
/** A transaction that has lasted this long takes no more rows, so that it ends well within its timeout. */
const FILL_MS = 2000;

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

/** Rows that are committed together or not at all, and how far they take their input. */
export interface MarkedBatch {
  readonly rows: ProduceBatch;
  readonly marks: Marks;
}

/** Gives the batches that are waiting, which then take no more rows. Each call gives the same leading ones. */
export type Seal = () => readonly MarkedBatch[];

/** The batches of the latest transaction that got as far as committing. */
interface Attempt {
  sent: readonly MarkedBatch[];
}

/** No mark at all comes before every other. */
export function compareMarks(a: Mark | undefined, b: Mark | undefined): number {
  return a && b ? a.offset - b.offset || Math.sign(a.rows - b.rows) || 0 : Number(!b) - Number(!a);
}

/**
 * Writes batches in transactions with their marks. Those are the group's committed offsets, so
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

  /**
   * Commits one or more leading batches, and tells how many. Whatever fails, the transaction is
   * abandoned and the group asked whether it took effect.
   */
  async send(seal: Seal): Promise<number> {
    const { cluster } = this.to;
    const attempt: Attempt = { sent: [] };
    const after = (): Marks => new Map([...this.committed, ...marksIn(attempt.sent)]);
    // A quota is waited out between transactions, where no timeout runs.
    if (cluster.throttledFor > 0) await pause(cluster.throttledFor, cluster.signal);
    await this.persist(async () => {
      if (!this.session) {
        const found = await this.takeOver();
        if ([...found].some(([name, mark]) => compareMarks(mark, this.committed.get(name)) > 0)) {
          const sent = after();
          if ([...found].every(([name, mark]) => compareMarks(mark, sent.get(name)) === 0)) return;
          throw this.fenced();
        }
      }
      const start = performance.now();
      try {
        await this.transact(this.session!, seal, attempt);
      } catch (error) {
        if (!(error instanceof KafkaFault) || error === BUSY) throw error;
        this.session = undefined;
        // A transaction that outlives its timeout is fenced just as another writer would fence it.
        const fenced = ['INVALID_PRODUCER_EPOCH', 'PRODUCER_FENCED'].includes(error.kind);
        if (fenced && performance.now() - start < TIMEOUT_MS) throw this.fenced();
        throw new KafkaFault(
          error.kind,
          error.message,
          error.retriable || fenced || FORGOTTEN.includes(error.kind),
        );
      }
    });
    this.committed = after();
    return attempt.sent.length;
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
    const offsets = await groupOffsets(to.cluster, group, {
      only: only === undefined ? undefined : placeOf(only),
    });
    // A mark is on the record before its committed offset. One that was set by hand has no count, and stands for whole records.
    const marks: Marks = new Map();
    for (const { offset, metadata, ...place } of offsets) {
      const rows = Number(metadata) || Infinity;
      if (offset > 0) marks.set(nameOf(place), { ...place, offset: offset - 1, rows });
    }
    this.session = new Session(to, { ...producer, transactionalId });
    return marks;
  }

  private async transact(session: Session, seal: Seal, attempt: Attempt): Promise<void> {
    const { cluster, topic } = this.to;
    const [{ producer }, groupId] = [session, this.group];
    const coordinator = await cluster.coordinator('transaction', producer.transactionalId!);
    const offsets = await cluster.coordinator('group', groupId);
    const deadline = performance.now() + FILL_MS;
    await coordinator
      .call('AddOffsetsToTxn', { ...producer, groupId })
      .catch((fault: KafkaFault) => Promise.reject(fault.kind === BUSY.kind ? BUSY : fault));
    // Only now, so that rows which came while the transaction was begun need not wait for the next.
    const batches = seal();
    const partitions = [...new Set(batches.flatMap(({ rows }) => [...rows.batches.keys()]))];
    await coordinator.call('AddPartitionsToTxn', { ...producer, topics: [{ topic, partitions }] });
    let sent = 0;
    do await session.send(unsentOf(batches[sent++].rows));
    while (sent < batches.length && cluster.throttledFor === 0 && performance.now() < deadline);
    attempt.sent = batches.slice(0, sent);
    const next = [...marksIn(attempt.sent).values()].map((mark) => ({
      ...mark,
      offset: mark.offset + 1,
      metadata: String(mark.rows),
    }));
    // Not beside the rows: a broker checks each write with the coordinator (KIP-890), and of two
    // checks that wait for one transactional id it fails the first, which would abort the transaction.
    await offsets.call('TxnOffsetCommit', { ...producer, groupId, topics: byTopic(next) });
    await coordinator.call('EndTxn', { ...producer, transactionResult: true });
  }

  private persist<T>(task: () => Promise<T>): Promise<T> {
    return this.to.cluster.persist(`write to ${this.to.topic}`, task);
  }

  private fenced(): Fenced {
    return new Fenced(
      `Another job has begun to write to ${this.to.topic} as the group ${this.group}, so this one stops. If both should run, give each its own --group.`,
    );
  }
}

function marksIn(batches: readonly MarkedBatch[]): Marks {
  return new Map(batches.flatMap(({ marks }) => [...marks]));
}

/** Sets every offset of a group back to 0. */
export function forgetMarks(cluster: Cluster, groupId: string): Promise<void> {
  return cluster.persist(`reset the group ${groupId}`, async () => {
    // A transaction that a dead writer left open is not waited for, since the next writer aborts it.
    const found = await groupOffsets(cluster, groupId, { stable: false });
    const topics = byTopic(
      found
        .filter(({ offset }) => offset > 0)
        .map((each) => ({ ...each, offset: 0, metadata: '' })),
    );
    if (topics.length === 0) return;
    const outsider = { groupId, memberId: '', groupInstanceId: '', groupGenerationId: -1 };
    await (
      await cluster.coordinator('group', groupId)
    ).call('OffsetCommit', { ...outsider, topics });
  });
}
