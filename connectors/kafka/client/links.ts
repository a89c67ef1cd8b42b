import type { Node } from './calls.js';
import { KafkaFault } from './faults.js';
import { Link, type LinkListener } from './link.js';
import type { Security } from './security.js';

export interface ClusterAddress {
  readonly brokers: readonly string[];
  readonly security: Security;
}

/**
 * A broker answers one request at a time on a connection, and a quota silences all of it. So
 * records that wait or are throttled do not share one with lookups and commits.
 */
export type Purpose = 'fetch' | 'produce' | 'control';

type Place = Omit<Node, 'nodeId'>;

/** By bootstrap address, the brokers last heard of, so that a client made later needs no bootstrap broker. */
const KNOWN = new Map<string, readonly Node[]>();

/** A client's connections to the brokers of one cluster. */
export class Links {
  /** How many connections have been made for lookups. */
  attempts = 0;
  private readonly open = new Map<string, { nodeId: number; link: Link }>();
  private lookups?: Link;
  private closed = false;

  constructor(
    private readonly address: ClusterAddress,
    private readonly listener: LinkListener,
  ) {}

  get anyOverdue(): boolean {
    return this.all.some(({ link }) => link.isOverdue);
  }

  get throttledUntil(): number {
    return Math.max(0, ...this.all.map(({ link }) => link.throttledUntil));
  }

  to(node: Node, purpose: Purpose): Link {
    const key = `${node.host}:${node.port} ${purpose}`;
    if (this.open.get(key)?.link.closed ?? true)
      this.open.set(key, { nodeId: node.nodeId, link: this.dial(node) });
    return this.open.get(key)!.link;
  }

  /** The connection for lookups. After a fault it goes to the next broker that is not keeping us waiting. */
  any(): Link {
    if (this.lookups && !this.lookups.closed) return this.lookups;
    const seeds = this.address.brokers.map((broker) => {
      const { hostname, port } = new URL(`kafka://${broker}`);
      return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port || 9092) };
    });
    const known = KNOWN.get(String(this.address.brokers)) ?? [];
    const isSuspect = ({ host, port }: Place): boolean =>
      this.all.some(({ link }) => link.isOverdue && link.host === host && link.port === port);
    const places = [...seeds, ...known.filter((node) => !seeds.some((seed) => isSame(seed, node)))];
    const hopeful = places.filter((place) => !isSuspect(place));
    const candidates = hopeful.length > 0 ? hopeful : places;
    return (this.lookups = this.dial(candidates[this.attempts++ % candidates.length]));
  }

  /** Gives up on overdue requests to brokers that have left the cluster or lost a partition. */
  update(brokers: readonly Node[], deposed: ReadonlySet<number>): void {
    KNOWN.set(String(this.address.brokers), brokers);
    for (const { nodeId, link } of this.all) {
      if (link.isOverdue && (deposed.has(nodeId) || !brokers.some((node) => isSame(node, link))))
        link.close(new KafkaFault('NETWORK', `broker ${nodeId} does not answer`, true));
    }
  }

  close(): void {
    this.closed = true;
    this.lookups?.close();
    for (const { link } of this.all) link.close();
  }

  private get all(): { nodeId: number; link: Link }[] {
    return [...this.open.values()];
  }

  private dial({ host, port }: Place): Link {
    if (this.closed) throw new KafkaFault('NETWORK', 'the job has stopped', true);
    return new Link(host, port, this.address.security, this.listener);
  }
}

function isSame(a: Place, b: Place): boolean {
  return a.host === b.host && a.port === b.port;
}
