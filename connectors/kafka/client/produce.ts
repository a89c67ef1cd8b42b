import { groupBy, type Producer } from './calls.js';
import type { Cluster } from './cluster.js';
import { KafkaFault } from './faults.js';
import { faultOfCode } from './link.js';
import {
  type OpenBatch,
  type Packing,
  type ProduceBatch,
  splitBatch,
  writeBatch,
} from './produce-batch.js';
import { recycleWriter, spareWriter, WireReader } from './wire.js';

const VERSION = 7;
const ALL_REPLICAS = -1;
const TIMEOUT_MS = 20_000;

/** The broker has forgotten the producer or lost track of it, so it must begin again. */
export const FORGOTTEN = [
  'UNKNOWN_PRODUCER_ID',
  'OUT_OF_ORDER_SEQUENCE_NUMBER',
  'INVALID_PRODUCER_ID_MAPPING',
  'INVALID_TXN_STATE',
  'TRANSACTION_ABORTABLE',
];
const TOO_LARGE = ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'];

export interface Destination extends Packing {
  readonly cluster: Cluster;
  readonly topic: string;
}

/** By partition, the batches that no broker has acknowledged yet. */
export type Unsent = Map<number, OpenBatch[]>;

export function unsentOf({ batches }: ProduceBatch): Unsent {
  return new Map([...batches].map(([partition, list]) => [partition, [...list]]));
}

/**
 * A producer id, and the sequence numbers by which brokers drop what it sends twice. A partition has
 * one batch under way at a time, so that one which is refused can be split and keep its place.
 */
export class Session {
  private readonly sequences = new Map<number, number>();
  /** A broker may have these already, and knows them again only as they are. */
  private readonly inDoubt = new WeakSet<OpenBatch>();
  /** Lowered each time that the topic refuses a batch as too large. */
  private batchBytes = Infinity;

  constructor(
    private readonly to: Destination,
    readonly producer: Producer,
  ) {}

  /** Batches leave `unsent` as they are acknowledged, so after a fault it can simply be sent again. */
  async send(unsent: Unsent): Promise<void> {
    const { cluster, topic } = this.to;
    while (unsent.size > 0) {
      const byLeader = groupBy(unsent.keys(), (partition) =>
        cluster.leaderOf({ topic, partition }),
      );
      await allSettled(
        [...byLeader].map(([leader, partitions]) => this.request(leader, partitions, unsent)),
      );
    }
  }

  private async request(leader: number, partitions: number[], unsent: Unsent): Promise<void> {
    const { to, producer } = this;
    const link = to.cluster.broker(leader, 'produce');
    const body = spareWriter();
    body
      .string(producer.transactionalId)
      .int16(ALL_REPLICAS)
      .int32(TIMEOUT_MS)
      .int32(1)
      .string(to.topic);
    body.array(partitions, (partition) => {
      const batch = this.nextOf(unsent.get(partition)!);
      writeBatch(body.int32(partition), batch, to, producer, this.sequences.get(partition) ?? 0);
    });
    const response = new WireReader(await link.raw('Produce', VERSION, body.buffer()));
    recycleWriter(body);
    const faults = response.array(() => {
      response.string();
      return response.array(() => {
        const fault = this.settle(response.int32(), response.int16(), unsent);
        response.skip(24);
        return fault;
      });
    });
    link.throttle(response.int32());
    const fault = faults.flat().find(Boolean);
    if (fault) throw fault;
  }

  private nextOf(batches: OpenBatch[]): OpenBatch {
    const [first] = batches;
    if (first.records.length > this.batchBytes && first.count > 1 && !this.inDoubt.has(first))
      batches.splice(0, 1, ...splitBatch(first, this.batchBytes));
    this.inDoubt.add(batches[0]);
    return batches[0];
  }

  /** Takes in the broker's answer for one partition, and gives its fault unless that can be mended here. */
  private settle(partition: number, code: number, unsent: Unsent): KafkaFault | undefined {
    const batches = unsent.get(partition)!;
    const [batch] = batches;
    if (code === 0) {
      this.sequences.set(partition, ((this.sequences.get(partition) ?? 0) + batch.count) % 2 ** 31);
      batches.shift();
      if (batches.length === 0) unsent.delete(partition);
      return undefined;
    }
    const fault = faultOfCode(code);
    if (!TOO_LARGE.includes(fault.kind) || batch.count === 1) return fault;
    this.batchBytes = Math.min(this.batchBytes, batch.records.length >> 1);
    this.inDoubt.delete(batch);
    return undefined;
  }
}

/** Throws the first failure, but only when nothing is under way any more. */
async function allSettled(tasks: readonly Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(tasks)) {
    if (result.status === 'rejected') throw result.reason;
  }
}

/** Writes outside any transaction. A retry repeats nothing, though a job that resumes may. */
export class PlainSender {
  private session?: Session;

  constructor(private readonly to: Destination) {}

  async send(produceBatch: ProduceBatch): Promise<void> {
    const { cluster, topic } = this.to;
    const unsent = unsentOf(produceBatch);
    if (unsent.size === 0) return;
    await cluster.persist(`write to ${topic}`, async () => {
      try {
        await (this.session ??= await this.begin()).send(unsent);
      } catch (error) {
        if (!(error instanceof KafkaFault && FORGOTTEN.includes(error.kind))) throw error;
        this.session = undefined;
        throw new KafkaFault(error.kind, error.message, true);
      }
    });
  }

  private async begin(): Promise<Session> {
    const request = { transactionalId: null, transactionTimeout: TIMEOUT_MS };
    const producer = await this.to.cluster.ask((link, ms) =>
      link.call('InitProducerId', request, { ms }),
    );
    return new Session(this.to, { ...producer, transactionalId: null });
  }
}
