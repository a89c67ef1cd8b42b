import { Batch } from '../../src/batch/batch.js';
import { type DeadLetter, spanAt } from '../../src/batch/origin.js';
import type { LentChunk, LogContext, Share } from '../../src/runtime/roles.js';
import type { Chunk } from '../../src/runtime/source.js';
import { CHUNK, SAMPLE } from '../formats/limits.js';
import type { Assignment } from './assignment.js';
import { nameOf } from './client/calls.js';
import type { Cluster } from './client/cluster.js';
import type { GroupMember } from './client/member.js';
import { type Messages, type PartitionLog, splitMessages } from './client/partition-log.js';
import type { KeyDecoder } from './keys.js';
import { withMetadata } from './metadata-columns.js';
import type { KafkaSourceOptions } from './options.js';
import type { KafkaPosition } from './position.js';
import type { ValueDecoder } from './values.js';

/** Partitions are learned in shorter chunks than a lone one is, to stay close in time. */
const SHARED_CHUNK = CHUNK.records / 2;
/** A partition that has not been heard from for this long may have a backlog, for all we know. */
const STALE_MS = 2000;

/** Its span also counts its records, tombstones aside. */
type Lent = LentChunk<KafkaPosition> & { readonly span: { readonly records: number } };

export interface ReaderParts {
  readonly cluster: Cluster;
  readonly assignment: Assignment;
  readonly values: ValueDecoder;
  readonly keys: KeyDecoder;
  readonly member: GroupMember | undefined;
  readonly share?: Share;
}

/** Turns fetched messages into chunks, one partition to a chunk. */
export class KafkaReader implements AsyncIterable<Chunk<KafkaPosition>> {
  /** The offsets that have been handed out, which trail those taken while a chunk is decoded. */
  private readonly offsets: Map<string, number>;
  /** Where each partition stops: the leader's offsets, or the ends at the start, or nowhere. */
  private limits?: Map<string, number>;
  private followed?: KafkaPosition;
  private taken = 0;

  constructor(
    private readonly parts: ReaderParts,
    public position: KafkaPosition,
    private readonly options: KafkaSourceOptions,
    private readonly context: LogContext<KafkaPosition>,
  ) {
    this.offsets = new Map(position.offsets);
    const { logs } = parts.assignment;
    if (options.untilEnd) this.limits = new Map(logs.map((log) => [log.name, log.stableEnd]));
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Chunk<KafkaPosition>> {
    const { assignment, cluster } = this.parts;
    const { fetcher, logs } = assignment;
    const { signal, leader } = this.context;
    void assignment.keepSurveying().catch(fetcher.fail);
    if (leader) void this.relay();
    try {
      while (!signal.aborted && this.remaining > 0) {
        fetcher.check();
        this.follow();
        const log = assignment.pick(this.limitOf);
        const bounded = leader ? leader.ended : this.limits !== undefined;
        const lent = log && this.firstLent(log);
        if (lent && lent.span.from === log.next) yield this.borrow(log, lent);
        else if (log) yield* this.chunksOf(log, lent?.span.from ?? this.limitOf(log));
        else if (
          bounded &&
          logs.every((log) => log.next >= this.limitOf(log) || cluster.isGone(log))
        )
          return;
        else await fetcher.news.wait(Infinity, signal);
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      cluster.close();
    }
  }

  backlog(): string[] {
    const now = performance.now();
    const behind = (log: PartitionLog): boolean => {
      const at = this.offsets.get(log.name) ?? log.next;
      if (this.parts.cluster.isGone(log)) return at < log.fetchAt;
      if (this.options.untilEnd && !this.context.leader) return at < this.limitOf(log);
      return at < log.stableEnd || now - log.heardAt > STALE_MS;
    };
    return this.parts.assignment.logs.filter(behind).map(({ name }) => name);
  }

  lag(): number {
    // A reader that is never iterated only stands in for the scoring lane's.
    const offsets =
      this.taken === 0 && this.context.leader ? new Map(this.position.offsets) : this.offsets;
    return this.parts.assignment.logs.reduce(
      (sum, log) => sum + Math.max(0, log.stableEnd - (offsets.get(log.name) ?? log.next)),
      0,
    );
  }

  committed(position: KafkaPosition): void {
    const known = new Set(this.parts.cluster.partitions().map(nameOf));
    this.parts.member?.commit(position.offsets.filter(([name]) => known.has(name)));
    if (this.taken === 0) this.position = position;
  }

  async close(): Promise<void> {
    this.parts.cluster.close();
    await this.parts.member?.leave();
  }

  private get remaining(): number {
    return (this.options.limit ?? Infinity) - this.position.count;
  }

  private readonly limitOf = (log: PartitionLog): number =>
    this.limits ? (this.limits.get(log.name) ?? 0) : Infinity;

  private async relay(): Promise<void> {
    const { cluster, assignment } = this.parts;
    while (!cluster.signal.aborted) {
      await this.context.leader!.moved.wait(Infinity, cluster.signal);
      assignment.fetcher.news.wake();
    }
  }

  private follow(): void {
    const ahead = this.context.leader?.position;
    if (!ahead || ahead === this.followed) return;
    this.followed = ahead;
    this.limits = new Map(ahead.offsets);
    if (ahead.values) this.parts.values.adopt(ahead.values);
    if (ahead.keys) this.parts.keys.adopt(ahead.keys);
  }

  /** The next of the leader's chunks that has not been passed, as one can be where records were lost. */
  private firstLent({ name, next }: PartitionLog): Lent | undefined {
    const { leader } = this.context;
    while (leader && (leader.firstLent(name)?.span.from ?? Infinity) < next) leader.dropLent(name);
    return leader?.firstLent(name) as Lent | undefined;
  }

  private borrow(log: PartitionLog, { span, position, ...chunk }: Lent): Chunk<KafkaPosition> {
    this.context.leader!.dropLent(log.name);
    log.skipTo(span.to);
    this.parts.assignment.fetcher.check();
    this.offsets.set(log.name, span.to);
    return { ...chunk, position: this.moveOn(span.records, position.last) };
  }

  /** Decodes some records before the offset `limit`. */
  private async *chunksOf(log: PartitionLog, limit: number): AsyncGenerator<Lent> {
    const { cluster, assignment, values, keys, share } = this.parts;
    const { metadata = [], group } = this.options;
    const samples = this.position.count === 0 && !this.context.leader;
    const most = samples
      ? SAMPLE.records
      : assignment.logs.length > 1
        ? SHARED_CHUNK
        : CHUNK.records;
    if (!this.offsets.has(log.name)) this.offsets.set(log.name, log.next);
    const taken = await log.take(limit, Math.min(most, this.remaining, share?.chunkRows ?? most));
    assignment.fetcher.check();
    const partition = {
      cluster: cluster.id,
      topic: log.topic,
      index: log.partition,
      group,
      shared: share !== undefined,
    };
    let rest: Messages = { ...taken, records: { ...taken.records, partition } };
    if (samples && rest.records.positions.length > 0) values.sample(rest.records);
    if (metadata.includes('key')) await keys.sample(log.topic, rest.records);
    do {
      // Scoring begins in small steps, so that few rows come before the first model.
      const step = this.context.leads ? Math.max(8, this.taken >> 2) : Infinity;
      const [offered] = splitMessages(rest, Math.min(step, rest.records.positions.length));
      const decoded =
        offered.records.positions.length > 0 ? await values.decode(offered.records) : NO_ROWS;
      const {
        batch,
        rejected,
        count,
        skipped = 0,
      } = await withMetadata(decoded, metadata, offered, log, { keys, schema: values.schema });
      const { tombstones } = ([, rest] = splitMessages(rest, count))[0];
      const from = this.offsets.get(log.name)!;
      const to = rest.records.positions[0] ?? log.next;
      this.offsets.set(log.name, to);
      const { positions, timestamps } = offered.records;
      yield {
        batch,
        rejected: rejected.map((letter) => withKey(letter, offered)),
        skipped: skipped + tombstones.length,
        position: this.moveOn(count, [log.name, positions[count - 1], timestamps[count - 1]]),
        span: { partition: log.name, from, to, records: count },
      };
    } while (rest.records.positions.length > 0);
  }

  /** `last` means nothing if there were no records. */
  private moveOn(count: number, last: KafkaPosition['last']): KafkaPosition {
    this.taken += count;
    return (this.position = {
      ...this.position,
      count: this.position.count + count,
      offsets: [...this.offsets],
      values: this.parts.values.snapshot(),
      ...(this.parts.keys.formats.length > 0 && { keys: this.parts.keys.formats }),
      ...(count > 0 && { last }),
    });
  }
}

const NO_ROWS = { batch: Batch.fromRows([]), rejected: [], count: 0 };

function withKey(letter: DeadLetter, { records }: Messages): DeadLetter {
  const key = spanAt(records.keys, records.positions.indexOf(letter.position));
  return key ? { ...letter, key } : letter;
}
