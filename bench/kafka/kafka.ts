import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { startBroker } from '#broker';
import type { Figure } from '../figure.js';
import { flightsFile } from '../flights.js';
import { FRESHET, inScratchFolder, measure, median, MLP } from '../measure.js';
import { agreement } from './agreement.js';
import { benchLatency } from './latency.js';
import { Running } from '../running.js';
import { soak } from './soak.js';
import { Topics } from './topics.js';
import { benchServing, benchTrainers } from './workers.js';

const ROWS = 3_000_000;
const PARSE_TOPIC = fileURLToPath(new URL('parse-topic.js', import.meta.url));

type Benchmark = (broker: string, lines: readonly string[]) => Promise<Figure[]>;

export const benchKafka = (): Promise<Figure[]> => onBroker(benchThroughput, benchLatency);
export const benchWaiting = (): Promise<Figure[]> => onBroker(benchCheckpoints);
export const benchAgreement = (): Promise<Figure[]> => onBroker((broker) => agreement(broker));
export const benchSoak = (): Promise<Figure[]> => onBroker(soak);
export const benchWorkers = (): Promise<Figure[]> => onBroker(benchTrainers, benchServing);

/** The broker runs on the same cores as what is measured. */
async function onBroker(...benchmarks: Benchmark[]): Promise<Figure[]> {
  const lines = readFileSync(await flightsFile(ROWS, 'jsonl'), 'utf8')
    .trimEnd()
    .split('\n');
  const broker = await startBroker();
  try {
    const figures: Figure[] = [];
    for (const benchmark of benchmarks) figures.push(...(await benchmark(broker.address, lines)));
    return figures;
  } finally {
    await broker.stop();
  }
}

async function benchThroughput(broker: string, lines: readonly string[]): Promise<Figure[]> {
  const events = await Topics.use(broker, async (topics) => {
    const topic = await topics.create();
    await topics.send(
      topic,
      lines.map((value, row) => ({ key: String(row), value })),
    );
    return topic;
  });
  const [consumers, jobs]: number[][] = [[], []];
  for (let i = 0; i < 3; i++) {
    consumers.push(ROWS / (await measure([PARSE_TOPIC, broker, events, String(ROWS)])).seconds);
    const scores = await Topics.use(broker, (topics) => topics.create());
    const { seconds } = await inScratchFolder((store) =>
      measure([
        ...[
          FRESHET,
          'learn',
          `kafka://${broker}/${events}`,
          '--label',
          'late',
          ...MLP,
          '--until-end',
        ],
        ...['--store', store, '--out', `kafka://${broker}/${scores}`],
      ]),
    );
    jobs.push(ROWS / seconds);
  }
  const value = median(jobs) / median(consumers);
  return [
    { name: 'kafkajs consumer that only parses', value: median(consumers), unit: 'rows/s' },
    { name: 'whole job', value: median(jobs), unit: 'rows/s' },
    { name: 'whole job over the consumer', value, unit: '×', target: '≥ 0.75', met: value >= 0.75 },
  ];
}

/** A checkpoint after 5,000 more rows with random ids, when few are waiting and when many are. */
async function benchCheckpoints(broker: string, lines: readonly string[]): Promise<Figure[]> {
  return Topics.use(broker, async (topics) => {
    const [events, labels] = [await topics.create(), await topics.create()];
    let sent = 0;
    const add = async (job: Running, count: number): Promise<number> => {
      const messages = lines.slice(sent, sent + count).map((line, i) => ({
        value: `{"id":"${createHash('md5')
          .update(`${sent + i}`)
          .digest('hex')}",${line.slice(1)}`,
      }));
      await topics.send(events, messages);
      await job.until('freshet_pending_rows', (sent += count));
      await sleep(1500);
      return 1000 * (await job.metric('freshet_checkpoint_duration_seconds'));
    };
    const typical = async (job: Running): Promise<number> =>
      median([await add(job, 5000), await add(job, 5000), await add(job, 5000)]);
    return inScratchFolder((folder) => {
      const args = [
        'learn',
        `kafka://${broker}/${events}`,
        '--label',
        'late',
        '--id',
        'id',
        '--label-window',
        '1d',
      ];
      args.push(
        '--labels',
        `kafka://${broker}/${labels}`,
        '--store',
        join(folder, 'store'),
        '--checkpoint-every',
        '1s',
      );
      return Running.use(args, async (job) => {
        await add(job, 10_000);
        const few = await typical(job);
        await add(job, 1_000_000 - sent);
        const many = await typical(job);
        const megabytes = async (series: string): Promise<number> =>
          (await job.metric(series)) / 2 ** 20;
        return [
          { name: 'checkpoint of 5,000 rows, with 20,000 waiting', value: few, unit: 'ms' },
          { name: 'the same with 1,000,000 waiting', value: many, unit: 'ms' },
          {
            name: 'memory then',
            value: await megabytes('process_resident_memory_bytes'),
            unit: 'MB',
          },
          { name: 'store then', value: await megabytes('freshet_store_bytes'), unit: 'MB' },
        ];
      });
    });
  });
}
