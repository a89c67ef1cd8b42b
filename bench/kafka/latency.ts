import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Models } from '../../src/store/models.js';
import type { Figure } from '../figure.js';
import { inScratchFolder, MLP, quantile } from '../measure.js';
import { Running } from '../running.js';
import { clientOf, Topics } from './topics.js';

const TICK_MS = 10;
const ROWS_PER_TICK = 50;
const WARM_UP_TICKS = 1000;
const TICKS = WARM_UP_TICKS + 3000;
const LABEL_AFTER_TICKS = 100;
const IDLE_SECONDS = 10;

interface Observed {
  /** By row: when its event and its label were sent, and when its score was seen. */
  readonly sentAt: number[];
  readonly labelledAt: number[];
  readonly scoredAt: number[];
  /** When each newer version was first seen in a committed score. */
  readonly served: [version: number, at: number][];
}

/** 5,000 events a second with a label for each a second later, and then nothing at all. */
export async function benchLatency(broker: string, lines: readonly string[]): Promise<Figure[]> {
  const [events, labels, scores] = await Topics.use(broker, (topics) =>
    Promise.all([topics.create(), topics.create(1), topics.create()]),
  );
  const url = (topic: string): string => `kafka://${broker}/${topic}`;
  return inScratchFolder(async (folder) => {
    const store = join(folder, 'store');
    const args = [
      'learn',
      url(events),
      '--label',
      'late',
      '--labels',
      url(labels),
      '--id',
      'id',
      '--label-window',
      '1m',
    ];
    args.push(...MLP, '--out', url(scores), '--store', store, '--keep-versions', '400');
    return Running.use(args, async (job) => {
      const seen = await drive(broker, { events, labels, scores }, lines);
      await sleep(6000);
      const before = await job.metric('process_cpu_seconds_total');
      await sleep(IDLE_SECONDS * 1000);
      const idle =
        (100 * ((await job.metric('process_cpu_seconds_total')) - before)) / IDLE_SECONDS;

      const measured = (delays: number[]): number[] => delays.slice(WARM_UP_TICKS * ROWS_PER_TICK);
      const toScore = measured(seen.sentAt.map((at, row) => seen.scoredAt[row] - at));
      const toServe = measured(await delaysToServe(store, seen));
      return [
        ...delayFigures('event to committed score', toScore, 100),
        ...delayFigures('label to a served model that has learned it', toServe, 1000),
        { name: 'idle job', value: idle, unit: '% of a core', target: '< 3', met: idle < 3 },
      ];
    });
  });
}

function delayFigures(name: string, delays: readonly number[], most: number): Figure[] {
  const value = quantile(delays, 0.99);
  return [
    { name: `${name}, median`, value: quantile(delays, 0.5), unit: 'ms' },
    { name: `${name}, 99th percentile`, value, unit: 'ms', target: `< ${most}`, met: value < most },
  ];
}

async function drive(
  broker: string,
  names: Record<'events' | 'labels' | 'scores', string>,
  lines: readonly string[],
): Promise<Observed> {
  const seen: Observed = { sentAt: [], labelledAt: [], scoredAt: [], served: [] };
  const consumer = clientOf(broker).consumer({
    groupId: crypto.randomUUID(),
    maxWaitTimeInMs: 500,
  });
  await consumer.connect();
  await consumer.subscribe({ topic: names.scores, fromBeginning: true });
  let scored = 0;
  await consumer.run({
    autoCommit: false,
    eachBatch({ batch }) {
      const now = performance.now();
      for (const { value } of batch.messages) {
        const { id, modelVersion } = JSON.parse(value!.toString()) as Record<string, number>;
        seen.scoredAt[id] = now;
        if (modelVersion > (seen.served.at(-1)?.[0] ?? 0)) seen.served.push([modelVersion, now]);
      }
      scored += batch.messages.length;
      return Promise.resolve();
    },
  });
  await Topics.use(broker, async (topics) => {
    const send = (
      topic: string,
      times: number[],
      partitions: number | undefined,
      row: (id: number) => object,
    ): Promise<void> => {
      const messages = Array.from({ length: ROWS_PER_TICK }, () => {
        const id = times.push(performance.now()) - 1;
        return { key: String(id), value: JSON.stringify({ id, ...row(id) }) };
      });
      return topics.send(topic, messages, partitions);
    };
    const flight = (id: number): { late?: boolean } => JSON.parse(lines[id]) as object;
    const [start, sending] = [performance.now(), [] as Promise<void>[]];
    // Events go on after the last label, so that the version which has learned it is seen in a score.
    for (let tick = 0; tick < TICKS + 3 * LABEL_AFTER_TICKS; tick++) {
      await sleep(Math.max(0, start + tick * TICK_MS - performance.now()));
      sending.push(
        send(names.events, seen.sentAt, undefined, (id) => ({ ...flight(id), late: undefined })),
      );
      if (tick >= LABEL_AFTER_TICKS && tick < TICKS + LABEL_AFTER_TICKS)
        sending.push(send(names.labels, seen.labelledAt, 1, (id) => ({ late: flight(id).late })));
    }
    await Promise.all(sending);
  });
  while (scored < seen.sentAt.length) await sleep(50);
  await consumer.disconnect();
  return seen;
}

/**
 * Labels are learned in order, and the store says how many each saved version has learned. Only
 * some versions are saved, so these delays are upper bounds. The last, short mini-batch is left out.
 */
async function delaysToServe(store: string, { labelledAt, served }: Observed): Promise<number[]> {
  const models = Models.open(store);
  const versions = models.list('model');
  await models.close();
  const delays: number[] = [];
  for (const { version, learned } of versions) {
    const at = served.find(([seen]) => seen >= version)?.[1] ?? Infinity;
    while (delays.length < learned) delays.push(at - labelledAt[delays.length]);
  }
  return delays;
}
