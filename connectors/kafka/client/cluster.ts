import { InputError, ResumeError } from '../../../src/errors.js';
import type { Logger } from '../../../src/log.js';
import { abortedAfter } from '../../../src/util/signals.js';
import { pause } from '../../../src/util/wakeup.js';
import { byTopic, groupBy, nameOf, type Node, type TopicPartition } from './calls.js';
import { explain, isMisconfigured, KafkaFault } from './faults.js';
import { type Link, REQUEST_MS } from './link.js';
import { type ClusterAddress, Links, type Purpose } from './links.js';
import { type Metadata, metadata, type TopicMetadata } from './metadata.js';
import { covers, isPattern } from './topic-names.js';

/** A job that has never reached the cluster gives up soon. One that has waits for it to return. */
const FIRST_CONTACT_MS = 4000;
/** A topic that was just made may be unknown for a moment. */
const NEW_TOPIC_MS = 1500;
const WARN_AFTER_MS = 2000;
const RETRY_MS = { early: 250, earlyFor: 30_000, late: 1000 } as const;
/** A lookup turns to another broker after this long. Each one that fails gives the next twice as long. */
const LOOKUP_MS = { first: 10_000, least: 2000 } as const;
/** Metadata is asked for again when it is this old, or this often while a request is overdue. */
const REFRESH_MS = { usual: 5000, overdue: 500 } as const;

export const EARLIEST = -2;
export const LATEST = -1;

export type { ClusterAddress };

/** Knows which broker leads each partition and coordinates each group, and retries requests. */
export class Cluster {
  id = '';
  controller = -1;
  private readonly links: Links;
  private nodes: readonly Node[] = [];
  private readonly known = new Map<string, TopicMetadata>();
  /** Topics that a pattern covered, and that have been deleted since. */
  private readonly gone = new Set<string>();
  private readonly coordinators = new Map<string, Node>();
  private stale = false;
  private refreshedAt = -Infinity;
  private refreshing?: Promise<void>;
  private lookupMs: number = LOOKUP_MS.least;
  private watching = false;
  private warned = false;
  private warnedOfQuota = false;
  private reached = false;
  private readonly closing = new AbortController();
  /** Once it is aborted, nothing is tried again. */
  readonly signal: AbortSignal;

  constructor(
    private readonly address: ClusterAddress,
    /** Topics, or patterns for them. */
    private readonly wanted: readonly string[],
    signal: AbortSignal | undefined,
    private readonly log: Logger,
    /** If set, it knows only the partition of this number in each topic. */
    private readonly only?: number,
  ) {
    this.signal = abortedAfter(0, signal, this.closing.signal);
    this.links = new Links(address, {
      overdue: () => void this.watch(),
      throttled: (ms) => this.warnOfQuota(ms),
    });
  }

  /** Those that are named, and those that a pattern covers now. */
  get topics(): string[] {
    const present = [...this.known.keys()].filter((topic) => !this.gone.has(topic)).sort();
    const expanded = this.wanted.flatMap((name) =>
      isPattern(name) ? present.filter((topic) => covers(name, topic)) : name,
    );
    return [...new Set(expanded)];
  }

  get name(): string {
    return this.address.brokers.join(',');
  }

  /**
   * Fails unless every topic exists. Topics are never created, so that a typo shows. Connect
   * `patiently` where the job has reached the cluster before.
   */
  async connect({ patiently = false } = {}): Promise<this> {
    this.reached = patiently;
    let deadline: number | undefined;
    try {
      for (let wait = 10; ; wait = Math.min(2 * wait, 200)) {
        await this.persist(`look up ${this.wanted.join(', ')}`, () => this.refresh());
        const missing = this.wanted.find(
          (name) => ![...this.known.keys()].some((topic) => covers(name, topic)),
        );
        if (missing === undefined) return this;
        if (!patiently && performance.now() > (deadline ??= performance.now() + NEW_TOPIC_MS))
          throw this.noTopic(missing);
        await pause(wait);
        if (this.signal.aborted) throw this.noTopic(missing);
      }
    } catch (error) {
      this.close();
      throw error;
    }
  }

  partitions(topics = this.topics): TopicPartition[] {
    return topics
      .flatMap((topic) =>
        (this.known.get(topic)?.partitions ?? []).map((_, partition) => ({ topic, partition })),
      )
      .filter(({ partition }) => partition === (this.only ?? partition));
  }

  get brokers(): number {
    return this.nodes.length;
  }

  /** The id of the broker that leads a partition, or -1. */
  leaderOf({ topic, partition }: TopicPartition): number {
    return this.known.get(topic)?.partitions[partition]?.leader ?? -1;
  }

  epochOf({ topic, partition }: TopicPartition): number {
    return this.known.get(topic)?.partitions[partition]?.epoch ?? -1;
  }

  idOf(topic: string): Buffer | undefined {
    return this.known.get(topic)?.id;
  }

  replicasOf(topic: string): number {
    return this.known.get(topic)?.partitions[0]?.replicas ?? 0;
  }

  isGone({ topic }: TopicPartition): boolean {
    return this.gone.has(topic);
  }

  /** For how many milliseconds more a quota holds back some connection. */
  get throttledFor(): number {
    return Math.max(0, this.links.throttledUntil - performance.now());
  }

  broker(id: number, purpose: Purpose = 'control'): Link {
    const node = this.nodes.find(({ nodeId }) => nodeId === id);
    if (node) return this.links.to(node, purpose);
    throw new KafkaFault('LEADER_NOT_AVAILABLE', 'a partition has no leader', true);
  }

  async coordinator(kind: 'group' | 'transaction', groupId: string): Promise<Link> {
    const key = `${kind} ${groupId}`;
    let node = this.coordinators.get(key);
    if (!node) {
      const request = { groupId, coordinatorType: kind === 'group' ? 0 : 1 } as const;
      const found = await this.ask((link, ms) => link.call('GroupCoordinator', request, { ms }));
      this.coordinators.set(key, (node = found.coordinator));
    }
    return this.links.to(node, 'control');
  }

  /** Makes a request that any broker can answer. */
  async ask<T>(request: (link: Link, ms: number) => Promise<T>): Promise<T> {
    const ms = this.reached ? this.lookupMs : LOOKUP_MS.first;
    const start = performance.now();
    try {
      return await request(this.links.any(), ms);
    } finally {
      const took = performance.now() - start;
      this.lookupMs = Math.min(REQUEST_MS, Math.max(LOOKUP_MS.least, Math.round(2 * took)));
    }
  }

  /**
   * For each partition, the first offset at or after a time, or the `EARLIEST` or `LATEST`. Open
   * transactions hold the latest back, unless `uncommitted`. It is -1 where no record is that late.
   */
  offsets(
    partitions: readonly TopicPartition[],
    timestamp: number,
    uncommitted = false,
  ): Promise<Map<string, number>> {
    return this.persist('list offsets', async () => {
      const found = new Map<string, number>();
      const present = partitions.filter((partition) => !this.isGone(partition));
      for (const [leader, led] of groupBy(present, (partition) => this.leaderOf(partition))) {
        const topics = byTopic(
          led.map(({ topic, partition }) => ({ topic, partition, timestamp })),
        );
        const { responses } = await this.broker(leader).call('ListOffsets', {
          isolationLevel: uncommitted ? 0 : 1,
          topics,
        });
        for (const { topic, partitions } of responses) {
          for (const { partition, offset } of partitions)
            found.set(nameOf({ topic, partition }), Number(offset));
        }
      }
      return found;
    });
  }

  /** Runs a task until it succeeds or fails for good. `doing` completes "Cannot …". */
  async persist<T>(doing: string, task: () => Promise<T>): Promise<T> {
    const start = performance.now();
    for (let wait = 2; ; wait = Math.min(1.5 * wait, mostWaitAfter(performance.now() - start))) {
      try {
        if (this.stale) await this.refresh();
        const result = await task();
        if (this.warned && wait > 2) this.log.info(`Kafka at ${this.name} is answering again.`);
        if (wait > 2) this.warned = false;
        return result;
      } catch (error) {
        if (!(error instanceof KafkaFault)) throw error;
        const waited = performance.now() - start;
        const isBusy = ['CONCURRENT_TRANSACTIONS', 'UNSTABLE_OFFSET_COMMIT'].includes(error.kind);
        const transient = error.retriable || isBusy;
        const tried =
          waited > FIRST_CONTACT_MS && this.links.attempts >= this.address.brokers.length;
        const hopeless = !this.reached && (tried || isMisconfigured(error));
        if (!transient || hopeless || this.signal.aborted) throw this.explain(error, doing);
        if (!isBusy) this.doubt();
        if (waited > WARN_AFTER_MS && this.reached && !this.warned) {
          this.warned = true;
          this.log.warn(
            `Cannot ${doing} on Kafka at ${this.name}: ${error.message}. Trying again until it answers.`,
          );
        }
        await pause(wait, this.signal);
      }
    }
  }

  explain(fault: KafkaFault, doing: string): InputError {
    return explain(fault, doing, this.name, this.address.security);
  }

  /** Has the next task look up leaders and coordinators again. */
  doubt(): void {
    this.stale = true;
    this.coordinators.clear();
  }

  refresh(): Promise<void> {
    return (this.refreshing ??= this.lookUp().finally(() => (this.refreshing = undefined)));
  }

  /** Learns of new partitions, unless it has looked lately. */
  async keepFresh(): Promise<void> {
    if (performance.now() - this.refreshedAt > REFRESH_MS.usual)
      await this.persist('look for new partitions', () => this.refresh());
  }

  close(): void {
    this.closing.abort();
    this.links.close();
  }

  private async lookUp(): Promise<void> {
    const names = this.wanted.some(isPattern) ? null : this.wanted;
    this.update(await this.ask((link, ms) => metadata(link, names, ms)));
    this.refreshedAt = performance.now();
    this.stale = false;
    this.reached = true;
  }

  private update({ clusterId, brokers, controller, topics }: Metadata): void {
    if (this.id !== '' && clusterId !== this.id) {
      throw new ResumeError(
        `The job has been using the Kafka cluster ${this.id}, and ${this.name} is now ${clusterId}. Bring the first one back, or start afresh with another --store.`,
      );
    }
    // A broker that has just started may know of none yet.
    if (brokers.length === 0) throw new KafkaFault('NETWORK', 'no broker is ready', true);
    const found = topics.filter(
      ({ name, fault }) =>
        fault?.kind !== 'UNKNOWN_TOPIC_OR_PARTITION' &&
        this.wanted.some((each) => covers(each, name)),
    );
    const deposed = new Set<number>();
    for (const topic of found) {
      if (topic.fault) throw topic.fault;
      this.known.set(topic.name, merged(this.known.get(topic.name), topic, deposed));
      this.gone.delete(topic.name);
    }
    this.id = clusterId;
    this.nodes = brokers;
    this.controller = controller;
    this.links.update(brokers, deposed);
    const listed = new Set(found.map(({ name }) => name));
    for (const topic of this.known.keys()) {
      if (listed.has(topic) || this.gone.has(topic)) continue;
      // A broker that has just restarted may not know a topic yet, so this is no proof of deletion.
      if (this.wanted.includes(topic))
        throw new KafkaFault('UNKNOWN_TOPIC_OR_PARTITION', `the topic "${topic}" is gone`, true);
      this.gone.add(topic);
      this.log.warn(`The topic ${topic} is gone, so it is no longer read.`);
    }
  }

  /** A broker that is frozen or cut off closes no connection. Only the others can tell that it has left. */
  private async watch(): Promise<void> {
    if (this.watching) return;
    this.watching = true;
    while (this.links.anyOverdue && !this.closing.signal.aborted) {
      // Whatever is wrong, the next task then meets it too.
      await this.refresh().catch(() => this.doubt());
      await pause(REFRESH_MS.overdue, this.closing.signal);
    }
    this.watching = false;
  }

  private warnOfQuota(ms: number): void {
    if (this.warnedOfQuota) return;
    this.warnedOfQuota = true;
    this.log.warn(
      `Kafka at ${this.name} is throttling this client on ${this.wanted.join(', ')} (for ${ms} ms), so the job goes at the pace of its quota. Raise the quota, or compress the records.`,
      'throttled',
    );
  }

  private noTopic(topic: string): InputError {
    return new InputError(
      `Kafka at ${this.name} has no topic "${topic}". Check the name, or create the topic first.`,
    );
  }
}

/** An election takes seconds, and a job then needs several requests in turn, so early retries come often. */
function mostWaitAfter(ms: number): number {
  return ms < RETRY_MS.earlyFor ? RETRY_MS.early : RETRY_MS.late;
}

/** The newer of what two brokers say of each partition. Brokers that have lost one are added to `deposed`. */
function merged(
  before: TopicMetadata | undefined,
  now: TopicMetadata,
  deposed: Set<number>,
): TopicMetadata {
  if (!before) return now;
  if (before.id && now.id && !before.id.equals(now.id)) {
    throw new ResumeError(
      `The topic ${now.name} was deleted and made anew while the job was using it. Start afresh with another --store, and another --group if you gave one.`,
    );
  }
  const partitions = [...now.partitions, ...before.partitions.slice(now.partitions.length)];
  before.partitions.forEach((old, i) => {
    // Without an id, a lower epoch may as well be that of a new topic.
    if (now.id && old.epoch > partitions[i].epoch) partitions[i] = old;
    else if (old.leader !== partitions[i].leader) deposed.add(old.leader);
  });
  return { ...now, partitions };
}
