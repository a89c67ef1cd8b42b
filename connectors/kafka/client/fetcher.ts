import { ResumeError } from '../../../src/errors.js';
import { pause, Wakeup } from '../../../src/util/wakeup.js';
import { placeOf } from './calls.js';
import { type Cluster, EARLIEST, LATEST } from './cluster.js';
import { KafkaFault } from './faults.js';
import { epochEnds, fetch } from './fetch.js';
import type { PartitionLog } from './partition-log.js';

/** A partition is fetched while it holds less than its share of this, so at most twice it is held. */
const BUFFER = { bytes: 16 << 20, least: 64 << 10, most: 1 << 20 } as const;
/** A fetch waits for records only briefly if a full partition may soon want to join the next. */
const WAIT_MS = { idle: 500, partial: 25 } as const;

export interface FetchRules {
  /** The least time between fetches once caught up, which trades delay for larger batches. */
  readonly paceMs: number;
  /** Told that the offsets before `earliest` are gone. If it returns, they are skipped. */
  lost(log: PartitionLog, earliest: number): void;
}

/** Keeps partitions' buffers filled, with one request under way to each broker that leads any. */
export class Fetcher {
  /** Woken when records have come, or when `check` has something to say. */
  readonly news = new Wakeup();
  private readonly room = new Wakeup();
  private readonly running = new Set<number>();
  private failure?: { error: unknown };

  constructor(
    private readonly cluster: Cluster,
    private readonly logs: readonly PartitionLog[],
    private readonly rules: FetchRules,
  ) {}

  /** Call to begin, and after taking records or adding a partition. Throws if fetching has failed. */
  check(): void {
    if (this.failure) throw this.failure.error;
    this.room.wake();
    for (const log of this.logs) {
      const leader = this.cluster.leaderOf(log);
      if (this.running.has(leader) || this.cluster.isGone(log)) continue;
      this.running.add(leader);
      void this.keepFetching(leader).catch(this.fail);
    }
  }

  readonly fail = (error: unknown): void => {
    if (!this.cluster.signal.aborted) this.failure ??= { error };
    this.news.wake();
  };

  private async keepFetching(leader: number): Promise<void> {
    const { cluster } = this;
    const led = (): PartitionLog[] =>
      this.logs.filter((log) => cluster.leaderOf(log) === leader && !cluster.isGone(log));
    for (let round = 0; !cluster.signal.aborted && led().length > 0; round++) {
      const start = performance.now();
      await cluster.persist(`read ${cluster.topics.join(', ')}`, () =>
        this.fetchOnce(led(), round),
      );
      const early = start + this.rules.paceMs - performance.now();
      if (early > 1 && led().every((log) => log.fetchAt >= log.stableEnd))
        await pause(early, cluster.signal);
    }
    this.running.delete(leader);
    this.news.wake();
  }

  private async fetchOnce(led: PartitionLog[], round: number): Promise<void> {
    if (led.length === 0) return;
    const maxBytes = Math.min(
      BUFFER.most,
      Math.max(BUFFER.least, Math.floor(BUFFER.bytes / this.logs.length)),
    );
    const hungry = led.filter((log) => log.bytes < maxBytes);
    if (hungry.length === 0) return this.room.wait(WAIT_MS.idle, this.cluster.signal);
    // Only the first partition may exceed its limit, so each takes that place in turn.
    hungry.push(...hungry.splice(0, round % hungry.length));
    await this.checkTruncation(hungry);
    const wanted = hungry.map(({ topic, partition, fetchAt, checkedEpoch }) => ({
      topic,
      partition,
      offset: fetchAt,
      maxBytes,
      epoch: checkedEpoch,
    }));
    const heard = hungry.every((log) => log.heardAt > -Infinity);
    const waitMs = !heard ? 0 : hungry.length < led.length ? WAIT_MS.partial : WAIT_MS.idle;
    const byName = new Map(hungry.map((log) => [log.name, log]));
    let fault: KafkaFault | undefined;
    for (const fetched of await fetch(this.cluster, wanted, waitMs)) {
      const log = byName.get(`${fetched.topic}/${fetched.partition}`)!;
      if (fetched.fault?.kind === 'OFFSET_OUT_OF_RANGE') await this.recover(log);
      else if (fetched.fault) fault = fetched.fault;
      else log.receive(fetched);
    }
    this.news.wake();
    if (fault) throw fault;
  }

  /** A leader that was elected from outside the in-sync replicas may lack records that have been fetched. */
  private async checkTruncation(logs: readonly PartitionLog[]): Promise<void> {
    const { cluster } = this;
    const moved = logs
      .filter((log) => log.checkedEpoch !== cluster.epochOf(log))
      .map((log) => ({
        ...placeOf(log.name),
        log,
        epoch: cluster.epochOf(log),
        lastEpoch: log.lastEpoch,
      }));
    const asked = moved.filter(({ epoch, lastEpoch }) => lastEpoch >= 0 && lastEpoch < epoch);
    const ends = asked.length > 0 ? await epochEnds(cluster, asked) : undefined;
    for (const { log, epoch } of moved) {
      const end = ends?.get(log.name) ?? -1;
      if (end >= 0 && end < log.fetchAt) {
        throw new ResumeError(
          `${log.name} was cut back to offset ${end} when its leader changed, and the job has read up to ${log.fetchAt}. Kafka has lost those records: turn unclean.leader.election.enable off, and start afresh with another --store.`,
        );
      }
      log.checkedEpoch = epoch;
    }
  }

  private async recover(log: PartitionLog): Promise<void> {
    const bound = async (which: number): Promise<number> =>
      (await this.cluster.offsets([log], which, true)).get(log.name)!;
    const [earliest, latest] = [await bound(EARLIEST), await bound(LATEST)];
    if (log.fetchAt > latest)
      throw replaced(
        log.name,
        `it ends at offset ${latest}, and the job has read up to ${log.fetchAt}`,
      );
    if (log.fetchAt >= earliest)
      throw new KafkaFault('OFFSET_NOT_AVAILABLE', 'a leader is catching up', true);
    this.rules.lost(log, earliest);
    log.fetchAt = earliest;
  }
}

export function replaced(partition: string, evidence: string): ResumeError {
  return new ResumeError(
    `${partition} is not the log that the job has been reading: ${evidence}. If the topic was made anew, start afresh with another --store.`,
  );
}
