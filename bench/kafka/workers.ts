import { setTimeout as sleep } from 'node:timers/promises';
import { MessageLog } from '../../connectors/kafka/messages/log.js';
import { ModelLog } from '../../connectors/kafka/messages/model-log.js';
import { modelTopic } from '../../connectors/kafka/model-topic.js';
import { silentLogger } from '../../src/log.js';
import type { Summary } from '../../src/runtime/summary.js';
import type { Figure } from '../figure.js';
import { FRESHET, measure, median, quantile } from '../measure.js';
import { clientOf, Topics } from './topics.js';
import { Running } from '../running.js';

/** Enough for half a minute, since forming a group and its first model take two seconds. */
const ROWS = Number(process.env.ROWS ?? 6_000_000);
const RUNS = Number(process.env.RUNS ?? 3);
const LARGE = [
  '--label',
  'late',
  '--model',
  'mlp:48,384,384',
  '--batch-size',
  '64',
  '--replay',
  '0',
  '--until-end',
];
const VERSIONS = 30;

const context = { signal: new AbortController().signal, log: silentLogger };
const MODELS = 'bench-models';

/** One trainer with no group, against two in one. */
export async function benchTrainers(broker: string, lines: readonly string[]): Promise<Figure[]> {
  const events = await Topics.use(broker, async (topics) => {
    const topic = await topics.create();
    for (let sent = 0; sent < ROWS; sent += lines.length)
      await topics.send(
        topic,
        lines.slice(0, ROWS - sent).map((value, row) => ({ key: String(row), value })),
      );
    return topic;
  });
  const learn = [FRESHET, 'learn', `kafka://${broker}/${events}`, ...LARGE, '--json'];
  const [one, two, apart]: number[][] = [[], [], []];
  let changes = 0;
  for (let i = 0; i < RUNS; i++) {
    one.push(ROWS / (await measure(learn)).seconds);
    const halves = await Promise.all(
      [0, 1].map(() => measure([...learn, '--limit', String(ROWS / 2)])),
    );
    apart.push(ROWS / Math.max(...halves.map(({ seconds }) => seconds)));
    const worker = [
      ...learn,
      '--group',
      `pair${i}`,
      '--model-topic',
      `kafka://${broker}/${MODELS}`,
    ];
    const pair = await Promise.all([measure(worker), measure(worker)]);
    two.push(ROWS / Math.max(...pair.map(({ seconds }) => seconds)));
    changes ||= (JSON.parse(pair[0].stdout) as Summary).model!.version;
    const [alone, halved, paired] = [one, apart, two].map((rates) => Math.round(rates[i]));
    console.log(`Rows a second: ${alone} alone, ${halved} apart, ${paired} in a group`);
  }
  const log = await MessageLog.open(
    { brokers: [broker], security: {} },
    `${MODELS}-pair0-changes`,
    context,
  );
  const [first, end] = await log.bounds();
  let [bytes, records] = [0, 0];
  for await (const { entries } of log.read(0, first, end))
    for (const { value } of entries) [bytes, records] = [bytes + value.length, records + 1];
  log.close();
  const value = median(two) / median(one);
  const share = median(two) / median(apart);
  return [
    { name: 'one trainer, mlp:48,384,384', value: median(one), unit: 'rows/s' },
    { name: 'two trainers', value: median(two), unit: 'rows/s' },
    { name: 'two over one', value, unit: '×', target: '≥ 1.5', met: value >= 1.5 },
    {
      name: 'the most that this machine allows: two that share nothing',
      value: median(apart) / median(one),
      unit: '×',
    },
    {
      name: 'two trainers over those',
      value: share,
      unit: '×',
      target: '≥ 0.9',
      met: share >= 0.9,
    },
    { name: 'rows in a change', value: ROWS / changes, unit: '' },
    {
      name: 'written for each row, before compression',
      value: (end * bytes) / records / ROWS,
      unit: 'bytes',
    },
  ];
}

/** Publishes that model again and again under new numbers, while a scorer gets a row every 5 ms. */
export async function benchServing(broker: string): Promise<Figure[]> {
  const url = (topic: string): string => `kafka://${broker}/${topic}`;
  const [requests, scores] = await Topics.use(broker, (topics) =>
    Promise.all([topics.create(1), topics.create(1)]),
  );
  const models = await ModelLog.open(modelTopic(url(MODELS)), context, 'read');
  const snapshot = models.serving('model')!.read();
  const seenAt = new Map<number, number>();
  const consumer = clientOf(broker).consumer({
    groupId: crypto.randomUUID(),
    maxWaitTimeInMs: 500,
  });
  await consumer.connect();
  await consumer.subscribe({ topic: scores, fromBeginning: true });
  await consumer.run({
    eachMessage({ message }) {
      const { modelVersion } = JSON.parse(String(message.value)) as { modelVersion: number };
      if (!seenAt.has(modelVersion)) seenAt.set(modelVersion, performance.now());
      return Promise.resolve();
    },
  });
  const delays: number[] = [];
  await Running.use(
    ['score', url(requests), '--model-topic', url(MODELS), '--out', url(scores)],
    () =>
      Topics.use(broker, async (topics) => {
        for (let version = 1e6; delays.length <= VERSIONS; version++) {
          const [start, publishing] = [
            performance.now(),
            models.publish('model', 'newest', { ...snapshot, version }),
          ];
          while (!seenAt.has(version))
            await Promise.all([
              topics.send(requests, [{ key: '', value: '{"distance":500}' }], 1),
              sleep(5),
            ]);
          delays.push(seenAt.get(version)! - start);
          await Promise.all([publishing, sleep(200)]);
        }
      }),
  );
  models.close();
  await consumer.disconnect();
  return [
    {
      name: 'publishing a version to a committed score by it, median',
      value: median(delays.slice(1)),
      unit: 'ms',
    },
    { name: 'the same, at worst', value: quantile(delays.slice(1), 0.999), unit: 'ms' },
  ];
}
