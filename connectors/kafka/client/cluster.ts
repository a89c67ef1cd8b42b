import { InputError } from '../../../src/errors.js';
import type { Logger } from '../../../src/log.js';
import { abortedAfter } from '../../../src/util/signals.js';
import { pause } from '../../../src/util/wakeup.js';
import { byTopic, groupBy, nameOf, type Node, type TopicPartition } from './calls.js';
import { explain, isMisconfigured } from './faults.js';
import { faultOfCode, KafkaFault, Link } from './link.js';
import type { Security } from './security.js';

/** A job that has never reached the cluster gives up soon. One that has waits for it to return. */
const FIRST_CONTACT_MS = 4000;
/** A topic that was just made may be unknown for a moment. */
const NEW_TOPIC_MS = 1500;
const WARN_AFTER_MS = 2000;

export const EARLIEST = -2;
export const LATEST = -1;

export interface ClusterAddress {
  readonly brokers: readonly string[];
  readonly security: Security;
}

/** Knows which broker leads each partition and coordinates each group, and retries requests. */
export class Cluster {
  id = '';
  controller = -1;
  private readonly links = new Map<string, Link>();
  private nodes: readonly Node[] = [];
  private readonly leaders = new Map<string, number[]>();
  private readonly coordinators = new Map<string, Node>();
  private stale = false;
  private refreshing?: Promise<void>;
  private attempts = 0;
  private warned = false;
  private reached = false;
  private readonly closing = new AbortController();
  /** Once it is aborted, nothing is tried again. */
  readonly signal: AbortSignal;

  constructor(
    private readonly address: ClusterAddress,
    readonly topics: readonly string[],
    signal: AbortSignal | undefined,
    private readonly log: Logger,
    /** If set, it knows only the partition of this number in each topic. */
    private readonly only?: number,
  ) {
    this.signal = abortedAfter(0, signal, this.closing.signal);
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
      for (;;) {
        await this.persist(`look up ${this.topics.join(', ')}`, () => this.refresh());
        const missing = this.topics.find((topic) => !this.leaders.has(topic));
        if (missing === undefined) return this;
        if (!patiently && performance.now() > (deadline ??= performance.now() + NEW_TOPIC_MS))
          throw this.noTopic(missing);
        await pause(200);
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
        (this.leaders.get(topic) ?? []).map((_, partition) => ({ topic, partition })),
      )
      .filter(({ partition }) => partition === (this.only ?? partition));
  }

  get brokers(): number {
    return this.nodes.length;
  }

  /** The id of the broker that leads a partition, or -1. */
  leaderOf({ topic, partition }: TopicPartition): number {
    return this.leaders.get(topic)?.[partition] ?? -1;
  }

  broker(id: number): Link {
    const node = this.nodes.find(({ nodeId }) => nodeId === id);
    if (node) return this.linkTo(node);
    throw new KafkaFault('LEADER_NOT_AVAILABLE', 'a partition has no leader', true);
  }

  async coordinator(kind: 'group' | 'transaction', groupId: string): Promise<Link> {
    const key = `${kind} ${groupId}`;
    if (!this.coordinators.has(key)) {
      const coordinatorType = kind === 'group' ? 0 : 1;
      const found = await this.anyBroker().call('GroupCoordinator', { groupId, coordinatorType });
      this.coordinators.set(key, found.coordinator);
    }
    return this.linkTo(this.coordinators.get(key)!);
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
      for (const [leader, led] of groupBy(partitions, (partition) => this.leaderOf(partition))) {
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
    for (let wait = 2; ; wait = Math.min(1.5 * wait, 1000)) {
      try {
        if (this.stale) await this.refresh();
        const result = await task();
        if (this.warned && wait > 2) this.log.info(`Kafka at ${this.name} is answering again.`);
        if (wait > 2) this.warned = false;
        return result;
      } catch (error) {
        if (!(error instanceof KafkaFault)) throw error;
        const waited = performance.now() - start;
        const transient = error.retriable || error.kind === 'CONCURRENT_TRANSACTIONS';
        const tried = waited > FIRST_CONTACT_MS && this.attempts >= this.address.brokers.length;
        const hopeless = !this.reached && (tried || isMisconfigured(error));
        if (!transient || hopeless || this.signal.aborted) throw this.explain(error, doing);
        if (error.kind !== 'CONCURRENT_TRANSACTIONS') this.doubt();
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

  close(): void {
    this.closing.abort();
    for (const link of this.links.values()) link.close();
  }

  private async lookUp(): Promise<void> {
    const { clusterId, brokers, controllerId, topicMetadata } = await this.anyBroker().call(
      'Metadata',
      { topics: this.topics, allowAutoTopicCreation: false },
      { lenient: true, ms: this.reached ? undefined : 10_000 },
    );
    for (const { topic, topicErrorCode, partitionMetadata } of topicMetadata) {
      const fault = topicErrorCode === 0 ? undefined : faultOfCode(topicErrorCode);
      if (fault?.kind === 'UNKNOWN_TOPIC_OR_PARTITION') {
        // A broker that has just restarted may not know a topic yet, so this is no proof of deletion.
        if (this.leaders.has(topic))
          throw new KafkaFault(fault.kind, `the topic "${topic}" is gone`, true);
      } else if (fault) throw fault;
      else {
        const ordered = partitionMetadata.toSorted((a, b) => a.partitionId - b.partitionId);
        this.leaders.set(
          topic,
          ordered.map(({ leader }) => leader),
        );
      }
    }
    this.controller = controllerId;
    [this.id, this.nodes, this.stale, this.reached] = [clusterId, brokers, false, true];
  }

  private noTopic(topic: string): InputError {
    return new InputError(
      `Kafka at ${this.name} has no topic "${topic}". Check the name, or create the topic first.`,
    );
  }

  /** A broker that is connected, or else the next one in turn. */
  anyBroker(): Link {
    for (const link of this.links.values()) if (!link.closed) return link;
    const seeds = this.address.brokers.map((broker) => {
      const { hostname, port } = new URL(`kafka://${broker}`);
      return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port || 9092) };
    });
    const candidates = [...seeds, ...this.nodes];
    return this.linkTo(candidates[this.attempts++ % candidates.length]);
  }

  private linkTo({ host, port }: Omit<Node, 'nodeId'>): Link {
    if (this.closing.signal.aborted) throw new KafkaFault('NETWORK', 'the job has stopped', true);
    const key = `${host}:${port}`;
    if (this.links.get(key)?.closed ?? true)
      this.links.set(key, new Link(host, port, this.address.security));
    return this.links.get(key)!;
  }
}
