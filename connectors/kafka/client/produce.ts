import { groupBy, type Producer } from './calls.js';
import type { Cluster } from './cluster.js';
import { faultOfCode, KafkaFault } from './link.js';
import { type OpenBatch, type Packing, type ProduceBatch, writeBatch } from './produce-batch.js';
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
];

export interface Destination extends Packing {
  readonly cluster: Cluster;
  readonly topic: string;
}

/** At most one batch for each partition, which is what a request can carry. */
export type Round = Map<number, OpenBatch>;

export function roundsOf({ batches }: ProduceBatch): Round[] {
  const rounds: Round[] = [];
  for (const [partition, list] of batches)
    list.forEach((batch, i) => (rounds[i] ??= new Map()).set(partition, batch));
  return rounds;
}

/** A producer id, and the sequence numbers by which brokers drop what it sends twice. */
export class Session {
  private readonly sequences = new Map<number, number>();
  private readonly numbered = new WeakMap<OpenBatch, number>();

  constructor(
    private readonly to: Destination,
    readonly producer: Producer,
  ) {}

  /** Batches that a broker has acknowledged leave the round, so it can simply be sent again. */
  async send(round: Round): Promise<void> {
    const { cluster, topic } = this.to;
    const byLeader = groupBy(round, ([partition]) => cluster.leaderOf({ topic, partition }));
    await allSettled(
      [...byLeader].map(([leader, batches]) => this.request(leader, batches, round)),
    );
  }

  private async request(
    leader: number,
    batches: [number, OpenBatch][],
    round: Round,
  ): Promise<void> {
    const { to, producer } = this;
    const body = spareWriter();
    body
      .string(producer.transactionalId)
      .int16(ALL_REPLICAS)
      .int32(TIMEOUT_MS)
      .int32(1)
      .string(to.topic);
    body.array(batches, ([partition, batch]) =>
      writeBatch(body.int32(partition), batch, to, producer, this.sequenceOf(partition, batch)),
    );
    const response = new WireReader(
      await to.cluster.broker(leader).raw('Produce', VERSION, body.buffer()),
    );
    recycleWriter(body);
    let fault: KafkaFault | undefined;
    response.array(() => {
      response.string();
      response.array(() => {
        const [partition, code] = [response.int32(), response.int16(), response.take(24)];
        if (code === 0) round.delete(partition);
        else fault = faultOfCode(code);
      });
    });
    if (fault) throw fault;
  }

  private sequenceOf(partition: number, batch: OpenBatch): number {
    if (!this.numbered.has(batch)) {
      const sequence = this.sequences.get(partition) ?? 0;
      this.numbered.set(batch, sequence);
      this.sequences.set(partition, (sequence + batch.count) % 2 ** 31);
    }
    return this.numbered.get(batch)!;
  }
}

/** Throws the first failure, but only when nothing is under way any more. */
export async function allSettled(tasks: readonly Promise<unknown>[]): Promise<void> {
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
    for (const round of roundsOf(produceBatch)) {
      await cluster.persist(`write to ${topic}`, async () => {
        try {
          await (this.session ??= await this.begin()).send(round);
        } catch (error) {
          if (!(error instanceof KafkaFault && FORGOTTEN.includes(error.kind))) throw error;
          this.session = undefined;
          throw new KafkaFault(error.kind, error.message, true);
        }
      });
    }
  }

  private async begin(): Promise<Session> {
    const request = { transactionalId: null, transactionTimeout: TIMEOUT_MS };
    const producer = await this.to.cluster.anyBroker().call('InitProducerId', request);
    return new Session(this.to, { ...producer, transactionalId: null });
  }
}
