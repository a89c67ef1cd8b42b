// The yardstick for a whole job: a kafkajs consumer that only parses each value.
import { clientOf } from './topics.js';

const [broker, topic, total] = process.argv.slice(2);
const consumer = clientOf(broker).consumer({ groupId: crypto.randomUUID() });
await consumer.connect();
await consumer.subscribe({ topic, fromBeginning: true });
let rows = 0;
await consumer.run({
  eachBatch({ batch }) {
    for (const { value } of batch.messages) if (JSON.parse(value!.toString())) rows++;
    if (rows >= Number(total)) process.exit(0);
    return Promise.resolve();
  },
});
