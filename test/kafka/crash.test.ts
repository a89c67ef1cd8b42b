import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { Random } from '../../src/util/random.js';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import {
  consume,
  createTopic,
  kafkaTest as test,
  ownBroker,
  produce,
  urlOf,
} from '../support/kafka.js';
import { scratch } from '../support/scratch.js';
import {
  metric,
  orderMessages,
  range,
  readInAll,
  resumedAfter,
  settled,
  sorted,
  valuesOf,
} from './support.js';

const ROWS = 200_000;
const random = new Random(5);

async function killAfter(args, rows) {
  const job = start([...args, '--metrics-port', 0]);
  await until(async () => (await readInAll(job)) >= rows);
  await sleep(random.below(40));
  job.child.kill('SIGKILL');
  const { signal, stderr } = await job.done;
  expect(signal, stderr).toBe('SIGKILL');
  return /after ([\d,]+) rows/.exec(stderr)?.[1];
}

test('through kills and a restart of the broker, each row is learned, scored and rejected once', async () => {
  const broker = await ownBroker();
  const on = { brokers: broker.address };
  const [events, scores, letters] = [
    await createTopic({ partitions: 4, ...on }),
    await createTopic({ partitions: 3, ...on }),
    await createTopic(on),
  ];
  const messages = orderMessages(ROWS, 4).flatMap((message, id) =>
    id % 1000 === 500 ? [message, { ...message, value: `{"broken ${id}` }] : [message],
  );
  const args = [
    'learn',
    urlOf(events, on),
    '--label',
    'late',
    '--id',
    'id',
    '--store',
    scratch()('store'),
  ];
  args.push(
    '--out',
    urlOf(scores, on),
    '--dead-letters',
    urlOf(letters, on),
    '--checkpoint-every',
    '100ms',
  );

  const resumes = new Set();
  await produce(events, messages.slice(0, 120_000), on);
  for (let kill = 0; kill < 10; kill++)
    resumes.add(await killAfter(args, (kill + random.next()) * 10_000));

  // The broker dies under a job that is in the middle of its work, and the job rides it out.
  await produce(events, messages.slice(120_000, 170_000), on);
  const job = start([...args, '--metrics-port', 0]);
  await until(async () => (await readInAll(job)) >= 105_000);
  await broker.restart('SIGKILL');
  await until(async () => (await readInAll(job)) === 170_000, 120);
  await until(async () => (await consume(scores, on)).length >= 169_830, 120);
  await produce(events, messages.slice(170_000), on);
  job.child.kill('SIGKILL');
  expect((await job.done).stderr).toMatch(/Trying again until it answers/);
  await killAfter(args, 180_000);

  const { rows, metrics } = await summaryOf([...args, '--until-end']);
  expect(rows).toMatchObject({
    read: ROWS + 200,
    learned: ROWS,
    scored: ROWS,
    rejected: 200,
    pending: 0,
  });
  expect(metrics.accuracy).toBeGreaterThan(0.9);
  expect(resumes.size).toBeGreaterThan(5);
  const written = await until(async () => {
    const found = await consume(scores, on);
    return found.length >= ROWS && found;
  });
  const values = valuesOf(written);
  expect(sorted(values.map(({ id }) => id))).toEqual(range(0, ROWS));
  expect(written.every(({ key }, i) => String(key) === `order ${values[i].id}`)).toBe(true);
  expect(values.filter(({ prediction }) => prediction === null).length).toBeLessThan(ROWS / 100);
  expect((await consume(letters, on)).map(({ value }) => String(value)).sort()).toEqual(
    range(0, 200)
      .map((i) => `{"broken ${1000 * i + 500}`)
      .sort(),
  );
});

test('a job that is restored from a backup writes no score and no dead letter twice', async () => {
  const [events, scores, letters] = [
    await createTopic({ partitions: 2 }),
    await createTopic({ partitions: 3 }),
    await createTopic(),
  ];
  const path = scratch();
  const messages = orderMessages(30_000, 2).flatMap((message, id) =>
    id % 1000 === 500 ? [message, { ...message, value: `{"broken ${id}` }] : [message],
  );
  const args = (store) => [
    ...['learn', urlOf(events), '--label', 'late', '--id', 'id', '--model', 'linear'],
    ...['--time', 'at', '--label-delay', '1m', '--store', path(store)],
    ...['--out', urlOf(scores), '--dead-letters', urlOf(letters), '--checkpoint-every', '50ms'],
  ];
  await produce(events, messages.slice(0, 10_010));
  const job = start([...args('store'), '--metrics-port', 0]);
  await until(async () => (await metric(job, 'freshet_checkpoint_duration_seconds')) > 0);
  const backup = await freshet([
    'store',
    'backup',
    '--store',
    path('store'),
    '--out',
    path('copy'),
  ]);
  expect(backup.status, backup.stderr).toBe(0);
  await produce(events, messages.slice(10_010, 20_020));
  await until(async () => (await readInAll(job)) === 20_020);
  await settled(scores, 20_000);
  job.child.kill('SIGKILL');
  await job.done;

  await produce(events, messages.slice(20_020));
  const { stdout, stderr } = await freshet([...args('copy'), '--until-end', '--json']);
  expect(resumedAfter({ output: { stderr } }), stderr).toBeLessThanOrEqual(10_010);
  expect(stderr).toMatch(/Resuming/);
  const { rows } = JSON.parse(stdout);
  expect(rows).toMatchObject({ read: 30_030, scored: 30_000, rejected: 30 });
  expect(rows.learned + rows.pending).toBe(30_000);
  const written = valuesOf(await settled(scores, 30_000));
  expect(sorted(written.map(({ id }) => id))).toEqual(range(0, 30_000));
  expect(await consume(letters)).toHaveLength(30);
});

test('on one partition, a job that is killed ends with the digest of one left alone', async () => {
  const [events, path] = [await createTopic(), scratch()];
  await produce(events, orderMessages(ROWS));
  const argsFor = async (store) => [
    ...[
      'learn',
      urlOf(events),
      '--label',
      'late',
      '--id',
      'id',
      '--time',
      'at',
      '--label-delay',
      '10m',
    ],
    ...['--store', path(store), '--out', urlOf(await createTopic()), '--checkpoint-every', '50ms'],
  ];
  const outcome = async (args) => {
    const { rows, metrics, model } = await summaryOf([...args, '--until-end']);
    return { rows, metrics, digest: model.digest };
  };
  const args = await argsFor('killed');
  for (let kill = 0; kill < 6; kill++) await killAfter(args, (kill + random.next()) * 30_000);
  expect(await outcome(args)).toEqual(await outcome(await argsFor('alone')));
});
