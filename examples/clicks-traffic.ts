// Stands in for a web site: creates the topics of `clicks.ts`, then writes 1,000 ad views a second,
// and a click for some of them within a second. Who likes which ad changes every minute.
// With --topics-only, it ends once the topics are there.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs from 'kafkajs';

const [broker = '127.0.0.1:9092', mode] = process.argv.slice(2);
const ADS = ['shoes', 'flights', 'pizza', 'games', 'loans'];
const DEVICES = ['phone', 'tablet', 'laptop'];

const kafka = new kafkajs.Kafka({ brokers: [broker], logLevel: kafkajs.logLevel.NOTHING });
const admin = kafka.admin();
await admin.connect();
const existing = await admin.listTopics();
const missing = ['ad-views', 'ad-clicks', 'ad-scores'].filter((topic) => !existing.includes(topic));
await admin.createTopics({
  topics: missing.map((topic) => ({ topic, numPartitions: 2 })),
  waitForLeaders: false,
});
await admin.disconnect();
if (mode === '--topics-only') process.exit();

const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
await producer.connect();
const send = (topic: string, rows: { view: string }[]): Promise<unknown> =>
  producer.send({
    topic,
    messages: rows.map((row) => ({ key: row.view, value: JSON.stringify(row) })),
  });

const below = (count: number): number => Math.floor(Math.random() * count);
const clicksToCome: { view: string; clicked: true }[][] = [];
for (let tick = 0; ; tick++) {
  const fashion = Math.floor(Date.now() / 60_000);
  const views = Array.from({ length: 100 }, () => {
    const [view, ad, device, slot] = [
      randomUUID(),
      below(ADS.length),
      below(DEVICES.length),
      1 + below(4),
    ];
    const appeal = (ad + device + fashion) % ADS.length === 0 ? 0.8 : 0.05;
    if (Math.random() < appeal / Math.sqrt(slot))
      (clicksToCome[below(10)] ??= []).push({ view, clicked: true });
    return { view, ad: ADS[ad], device: DEVICES[device], slot };
  });
  await Promise.all([send('ad-views', views), send('ad-clicks', clicksToCome.shift() ?? [])]);
  if (tick === 0) console.log(`Writing to ad-views and ad-clicks at ${broker}. Ctrl-C stops.`);
  await sleep(100);
}
