import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs, { type Kafka, type Message, type Producer } from 'kafkajs';

export const PARTITIONS = 4;

export function clientOf(broker: string): Kafka {
  return new kafkajs.Kafka({ brokers: broker.split(','), logLevel: kafkajs.logLevel.NOTHING });
}

/** Makes and fills topics. */
export class Topics {
  private constructor(
    readonly broker: string,
    private readonly producer: Producer,
  ) {}

  /** The client is closed afterwards, since an idle one keeps a timer busy. */
  static async use<T>(broker: string, use: (topics: Topics) => Promise<T>): Promise<T> {
    const producer = clientOf(broker).producer({
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    });
    await producer.connect();
    try {
      return await use(new Topics(broker, producer));
    } finally {
      await producer.disconnect();
    }
  }

  async create(numPartitions = PARTITIONS): Promise<string> {
    const [admin, topic] = [clientOf(this.broker).admin(), `bench-${randomUUID().slice(0, 8)}`];
    await admin.connect();
    await admin.createTopics({ topics: [{ topic, numPartitions }], waitForLeaders: false });
    await admin.disconnect();
    await sleep(300);
    return topic;
  }

  async send(topic: string, messages: readonly Message[], partitions = PARTITIONS): Promise<void> {
    for (let at = 0; at < messages.length; at += 2000) {
      const slice = messages
        .slice(at, at + 2000)
        .map((message, i) => ({ partition: i % partitions, ...message }));
      await this.producer.send({ topic, messages: slice });
    }
  }
}
