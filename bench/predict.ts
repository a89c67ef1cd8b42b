// How long `POST /predict` takes while the trainer works through a backlog, and when it is idle.
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Figure } from './figure.js';
import { flightsFile } from './flights.js';
import { inScratchFolder, median, quantile } from './measure.js';
import { Running } from './running.js';

const ROWS = 3_000_000;
const LEARNED = 'freshet_rows_total{stage="learned"}';
const REQUESTS = { warmUp: 200, timed: 1500, pauseMs: 2 } as const;
const FLIGHT = {
  date: '2001-03-01T08:30:00.000Z',
  distance: 337,
  origin: 'SFO',
  destination: 'LAX',
};

const agent = new Agent({ keepAlive: true });

/** The status of the reply, once all of it has come. */
function predict(url: string): Promise<number | undefined> {
  return new Promise((resolve, reject) => {
    request(url, { method: 'POST', agent }, (response) =>
      resolve(text(response).then(() => response.statusCode)),
    )
      .on('error', reject)
      .end(JSON.stringify(FLIGHT));
  });
}

async function millisecondsOf(url: string, requests: number): Promise<number[]> {
  const times: number[] = [];
  while (times.length < requests) {
    const start = performance.now();
    const status = await predict(url);
    times.push(performance.now() - start);
    if (status !== 200) throw new Error(`/predict gave the status ${status}.`);
    await sleep(REQUESTS.pauseMs);
  }
  return times;
}

export async function benchPredict(): Promise<Figure[]> {
  const learn = ['learn', await flightsFile(ROWS, 'jsonl'), '--label', 'late', '--follow'];
  const [busy, idle] = await inScratchFolder((store) =>
    Running.use([...learn, '--store', store, '--checkpoint-every', '1s'], async (job) => {
      const url = job.url('/predict')!;
      while ((await predict(url)) === 503) await sleep(50);
      await millisecondsOf(url, REQUESTS.warmUp);
      const during = await millisecondsOf(url, REQUESTS.timed);
      // A last, short mini-batch waits for more rows.
      const nearlyAll = ROWS - 1000;
      if ((await job.metric(LEARNED)) >= nearlyAll)
        throw new Error('The backlog ended before the requests did.');
      await job.until(LEARNED, nearlyAll);
      return [during, await millisecondsOf(url, REQUESTS.timed)];
    }),
  );
  const value = quantile(busy, 0.99);
  return [
    { name: 'during a backlog, median', value: median(busy), unit: 'ms' },
    {
      name: 'during a backlog, 99th percentile',
      value,
      unit: 'ms',
      target: '≤ 10',
      met: value <= 10,
    },
    { name: 'idle, median', value: median(idle), unit: 'ms' },
    { name: 'idle, 99th percentile', value: quantile(idle, 0.99), unit: 'ms' },
  ];
}
