import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Figure } from '../figure.js';
import { inScratchFolder, median } from '../measure.js';
import { Running } from '../running.js';
import { Topics } from './topics.js';

const MINUTES = 20;
const TICK_MS = 100;
const ROWS_PER_TICK = 500;
const LABEL_AFTER_TICKS = 20;
const TICKS_PER_SAMPLE = 100;
/** The minutes that are compared. The first is after the job has filled its windows. */
const [EARLY, LATE] = [
  [2, 6],
  [MINUTES - 4, MINUTES],
];

const SERIES = {
  memory: 'process_resident_memory_bytes',
  store: 'freshet_store_bytes',
  learned: 'freshet_rows_total{stage="learned"}',
  scored: 'freshet_rows_total{stage="scored"}',
  cpu: 'process_cpu_seconds_total',
} as const;

type Sample = Record<keyof typeof SERIES | 'seconds', number>;

/** The automatic model on 5,000 flights a second. Only a late one gets a label, and one in 1,000 is broken. */
export function soak(broker: string, lines: readonly string[]): Promise<Figure[]> {
  return Topics.use(broker, async (topics) => {
    const names = [await topics.create(), await topics.create(), await topics.create()];
    const [events, labels, scores] = names.map((topic) => `kafka://${broker}/${topic}`);
    const args = ['learn', events, '--label', 'late', '--labels', labels, '--id', 'id'];
    args.push('--label-window', '10s', '--default-label', 'false', '--out', scores);
    const samples = await inScratchFolder((folder) =>
      Running.use([...args, '--store', join(folder, 'store')], (job) =>
        drive(job, topics, names, lines),
      ),
    );
    const within = ([from, to]: number[]): Sample[] =>
      samples.filter(({ seconds }) => seconds >= 60 * from && seconds <= 60 * to);
    const flat = (name: string, unit: string, of: (some: Sample[]) => number): Figure => {
      const [early, value] = [of(within(EARLY)), of(within(LATE))];
      const met = Math.abs(value / early - 1) <= 0.1;
      return { name, value, unit: `${unit}, from ${early.toPrecision(4)}`, target: '± 10%', met };
    };
    const level = (part: keyof Sample) => (some: Sample[]) =>
      median(some.map((sample) => sample[part])) / 2 ** 20;
    const rate = (part: keyof Sample) => (some: Sample[]) =>
      (some.at(-1)![part] - some[0][part]) / (some.at(-1)!.seconds - some[0].seconds);
    return [
      flat('memory', 'MB', level('memory')),
      flat('store', 'MB', level('store')),
      flat('learned', 'rows/s', rate('learned')),
      flat('scored', 'rows/s', rate('scored')),
      { ...flat('load', 'cores', rate('cpu')), target: undefined, met: undefined },
    ];
  });
}

async function drive(
  job: Running,
  topics: Topics,
  [events, labels]: string[],
  lines: readonly string[],
): Promise<Sample[]> {
  const [start, samples] = [performance.now(), [] as Sample[]];
  const toCome = Array.from({ length: LABEL_AFTER_TICKS }, (): { value: string }[] => []);
  for (let tick = 0; tick <= (MINUTES * 60_000) / TICK_MS; tick++) {
    await sleep(Math.max(0, start + tick * TICK_MS - performance.now()));
    toCome.push([]);
    const messages = Array.from({ length: ROWS_PER_TICK }, (_, i) => {
      const [id, row] = [randomUUID(), tick * ROWS_PER_TICK + i];
      const { late, ...flight } = JSON.parse(lines[row % lines.length]) as { late: boolean };
      if (late) toCome.at(-1)!.push({ value: JSON.stringify({ id, late }) });
      return { key: id, value: row % 1000 === 999 ? '{' : JSON.stringify({ id, ...flight }) };
    });
    await Promise.all([topics.send(events, messages), topics.send(labels, toCome.shift()!)]);
    if (tick % TICKS_PER_SAMPLE > 0) continue;
    const sample = { seconds: (performance.now() - start) / 1000 } as Sample;
    for (const [part, series] of Object.entries(SERIES))
      sample[part as keyof Sample] = await job.metric(series);
    samples.push(sample);
    if (tick % (60_000 / TICK_MS) > 0) continue;
    const [memory, store] = [sample.memory, sample.store].map((bytes) =>
      (bytes / 2 ** 20).toFixed(1),
    );
    console.log(
      `Minute ${(tick * TICK_MS) / 60_000}: memory ${memory} MB, store ${store} MB, ${await job.metric('freshet_pending_rows')} rows waiting`,
    );
  }
  return samples;
}
