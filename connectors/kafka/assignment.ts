import { InputError } from '../../src/errors.js';
import type { Logger } from '../../src/log.js';
import { pause } from '../../src/util/wakeup.js';
import { nameOf } from './client/calls.js';
import { type Cluster, EARLIEST, LATEST } from './client/cluster.js';
import { Fetcher, replaced } from './client/fetcher.js';
import { PartitionLog } from './client/partition-log.js';
import type { KafkaPosition } from './position.js';

/** How often to look for new partitions, and at the ends of those that are too full to be fetched. */
const SURVEY_MS = 5000;
/** Order by time gives way this often, so that a wild timestamp starves no partition. */
const FAIR_EVERY = 16;

/** The partitions that a reader goes through: every one of its topics', new ones too. */
export class Assignment {
  readonly logs: PartitionLog[] = [];
  readonly fetcher: Fetcher;
  private picks = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly from: KafkaPosition,
    private readonly rules: { readonly paceMs: number; readonly skipLost: boolean },
    private readonly log: Logger,
  ) {
    this.fetcher = new Fetcher(cluster, this.logs, {
      paceMs: rules.paceMs,
      lost: (log, earliest) => this.lost(log, earliest),
    });
  }

  /** Throws if a stored offset is outside its log, before anything has been read or written. */
  async open(): Promise<this> {
    const earliest = await this.survey();
    const ends = await this.cluster.offsets(this.logs, LATEST, true);
    for (const log of this.logs) {
      const first = earliest.get(log.name)!;
      const end = ends.get(log.name)!;
      if (log.next > end)
        throw replaced(
          log.name,
          `it ends at offset ${end}, and the job has read up to ${log.next}`,
        );
      if (log.next >= first) continue;
      this.lost(log, first);
      log.fetchAt = first;
    }
    return this;
  }

  async keepSurveying(): Promise<void> {
    const { cluster } = this;
    for (;;) {
      await pause(SURVEY_MS, cluster.signal);
      if (cluster.signal.aborted) return;
      await cluster.persist('look for new partitions', () => cluster.refresh());
      await this.survey();
      this.fetcher.check();
    }
  }

  /** The partition to take from next: of those with anything before their limit, the oldest. */
  pick(limitOf: (log: PartitionLog) => number): PartitionLog | undefined {
    const ready = this.logs.filter((log) => log.next < Math.min(log.fetchAt, limitOf(log)));
    if (ready.length <= 1) return ready.at(0);
    if (++this.picks % FAIR_EVERY === 0) return ready[(this.picks / FAIR_EVERY) % ready.length];
    return ready.reduce((oldest, log) => (log.nextTime < oldest.nextTime ? log : oldest));
  }

  /** Returns the earliest offsets, if there were new partitions. */
  private async survey(): Promise<Map<string, number>> {
    const { cluster, logs } = this;
    const known = new Set(logs.map(({ name }) => name));
    const added = cluster.partitions().filter((partition) => !known.has(nameOf(partition)));
    const earliest = await cluster.offsets(added, EARLIEST);
    const stored = new Map(this.from.offsets);
    for (const place of added.filter((each) => earliest.has(nameOf(each))))
      logs.push(new PartitionLog(place, stored.get(nameOf(place)) ?? earliest.get(nameOf(place))!));
    const ends = await cluster.offsets(logs, LATEST);
    for (const log of logs) {
      // A topic that is gone ends with what has been fetched.
      const end = ends.get(log.name) ?? log.fetchAt;
      if (log.stableEnd === Infinity || log.stableEnd < end || cluster.isGone(log))
        log.stableEnd = end;
    }
    return earliest;
  }

  private lost({ name, fetchAt }: PartitionLog, earliest: number): void {
    const { count, start, offsets } = this.from;
    // "Earliest" moves with retention until the partition's first record has been fetched.
    if (count === 0 && start === 'earliest' && new Map(offsets).get(name) === fetchAt) return;
    const loss = `${name}: offsets ${fetchAt} to ${earliest - 1} were removed before the job had read them`;
    if (this.rules.skipLost) return this.log.warn(`${loss}, and are skipped.`, 'records_lost');
    throw new InputError(
      `${loss}. To go on without them, give --skip-lost; to prevent it, raise the topic's retention.`,
    );
  }
}
