// What the tests of trainer and scorer groups share.
import { expect } from 'vitest';
import { start, until } from '../support/cli.js';
import { createTopic, produce, urlOf } from '../support/kafka.js';
import { scratch } from '../support/scratch.js';
import { metric, orderMessages } from './support.js';

export const ROWS = 120_000;
const QUICKLY = ['--session-timeout', '2s', '--metrics-port', 0];

export async function setUp(partitions = 6) {
  const [path, events] = [scratch(), await createTopic({ partitions })];
  const sharing = [
    '--group',
    `${events}-group`,
    '--model-topic',
    urlOf(`${events}-models`),
    ...QUICKLY,
  ];
  const learn = (name, ...more) => [
    'learn',
    urlOf(events),
    '--label',
    'late',
    ...sharing,
    '--store',
    path(name),
    ...more,
  ];
  return { path, events, sharing, learn };
}

const partitionsOf = (job) => metric(job, 'freshet_partitions');
const settled = (jobs, each) =>
  until(async () => (await Promise.all(jobs.map(partitionsOf))).every((count) => count === each));

export async function stopped(job) {
  job.child.kill('SIGINT');
  const { status, stdout, stderr } = await job.done;
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

/** Three workers get a third of the rows. Then one is killed and one frozen, a new one joins, and the frozen one wakes. */
export async function withFaults(events, argsOf, progress, afterKill = () => undefined) {
  const messages = orderMessages(ROWS, 6);
  const jobs = ['a', 'b', 'c'].map((name) => start([...argsOf(name), '--json']));
  await settled(jobs, 2);
  const sending = produce(events, messages.slice(0, ROWS / 2));
  await until(async () => (await progress(jobs[0])) > 4000);
  jobs[0].child.kill('SIGKILL');
  jobs[1].child.kill('SIGSTOP');
  await Promise.all([sending, jobs[0].done]);
  afterKill();
  await settled([jobs[2]], 6);
  jobs[0] = start([...argsOf('a'), '--json']);
  await settled([jobs[0], jobs[2]], 3);
  const more = produce(events, messages.slice(ROWS / 2, 0.9 * ROWS));
  jobs[1].child.kill('SIGCONT');
  await more;
  await settled(jobs, 2);
  await produce(events, messages.slice(0.9 * ROWS));
  return jobs;
}
