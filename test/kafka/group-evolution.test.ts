import { expect } from 'vitest';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import { shareOf } from '../support/jobs.js';
import { createTopic, kafkaTest as test, produce, urlOf } from '../support/kafka.js';
import { setUp, stopped } from './groups.js';
import { metric, orderMessages, range, rowsOf, settled, sorted, valuesOf } from './support.js';

const LATE = ['--time', 'at', '--label-delay', '100s'];
const isRight = ({ late, prediction }) => late === prediction;

test('a group evolves while it runs: old workers stop, no row is lost, and the old version can be pinned', async () => {
  const { path, events, learn } = await setUp(2);
  const scores = await createTopic();
  const messages = orderMessages(32_000, 2);
  const common = [...LATE, '--out', urlOf(scores), '--exchange-every', 512, '--json'];
  const old = [...common, '--features', 'x,shop', '--model', 'linear', '--evolve'];
  const changed = [...common, '--features', 'x,y,shop', '--model', 'mlp:16'];
  const first = start(learn('a', ...old));
  await produce(events, messages.slice(0, 6000));
  await until(async () => (await rowsOf(first, 'learned')) === 5900);

  const second = start(learn('b', ...changed, '--evolve'));
  const { status, stderr } = await first.done;
  expect([status === 0, stderr]).toEqual([false, expect.stringMatching(/has evolved.*new job/)]);
  await until(async () => (await metric(second, 'freshet_partitions')) === 2);
  const said = second.output.stderr;
  expect(said).toMatch(/Kept: .*100 rows of model that wait.*autoFeatures.*anew: the weights/);
  const before = Number(/Version (\d+) of model serves until/.exec(said)[1]);
  // The old command, as a supervisor would start it again.
  expect((await freshet(learn('a', ...old))).stderr).toMatch(/has evolved from this job/);

  // The old store serves, and without the option.
  const third = start(learn('a', ...changed));
  await until(async () => (await metric(third, 'freshet_partitions')) === 1);
  await produce(events, messages.slice(6000, 6400));
  const held = valuesOf(await settled(scores, 6400)).slice(6000);
  expect(new Set(held.map(({ modelVersion }) => modelVersion))).toEqual(new Set([before]));
  second.child.kill('SIGKILL');
  await produce(events, messages.slice(6400, 30_000));
  const written = valuesOf(await settled(scores, 30_000));
  expect(sorted(written.map(({ id }) => id))).toEqual(range(0, 30_000));
  expect(shareOf(held, isRight)).toBeLessThan(0.75);
  expect(shareOf(written.slice(-2000), isRight)).toBeGreaterThan(0.9);
  const { rows } = await stopped(third);
  expect(rows).toMatchObject({ read: 30_000, learned: 29_900, pending: 100, unlabeled: 0 });

  const models = urlOf(`${events}-models`);
  await summaryOf(['models', 'rollback', before, '--store', path('a'), '--model-topic', models]);
  await produce(events, messages.slice(30_000));
  await summaryOf(learn('c', ...changed, '--until-end'));
  const pinned = valuesOf(await settled(scores, 32_000)).slice(30_000);
  expect(new Set(pinned.map(({ modelVersion }) => modelVersion))).toEqual(new Set([before]));
});

test('a group keeps its weights for an added column, holds back a worse model, and drops rows that wait for another label', async () => {
  const { events, learn } = await setUp(2);
  const messages = orderMessages(24_000, 2).map((message) => ({
    ...message,
    value: { ...message.value, big: message.value.x > 0 },
  }));
  let sent = 0;
  const step = async (count, ...flags) => {
    await produce(events, messages.slice(sent, (sent += count)));
    const args = learn('a', ...LATE, ...flags, '--evolve', '--until-end', '--json');
    const { stdout, stderr } = await freshet(args);
    expect(stdout, stderr).not.toBe('');
    return { ...JSON.parse(stdout), stderr };
  };
  await step(12_000, '--features', 'x,y', '--model', 'mlp:16');
  const added = await step(6000, '--features', 'x,y,shop', '--model', 'mlp:16');
  expect(added.stderr).toMatch(/Kept: .*the weights and metrics.*anew: nothing[^]*takes over/);
  const worse = await step(3000, '--features', 'x,y,shop', '--model', 'linear');
  const still = await step(1000, '--features', 'x,y,shop', '--model', 'linear');
  expect([worse.stderr, still.stderr]).toEqual([
    expect.stringMatching(/held back/),
    expect.not.stringMatching(/evolves/),
  ]);
  for (const { model } of [worse, still])
    expect([model.version, model.digest]).toEqual([added.model.version, added.model.digest]);

  const other = await step(2000, '--features', 'x,y,shop', '--model', 'linear', '--label', 'big');
  expect(other.warnings.map(({ code }) => code)).toContain('not_compared');
  expect(other.rows).toMatchObject({ learned: 23_800, unlabeled: 100, pending: 100 });
  expect(other.model.version).toBeGreaterThan(added.model.version);
  expect(other.recent.metrics.accuracy).toBeGreaterThan(0.9);
});

test('a group that joins labels evolves, and keeps the waiting rows that still fit', async () => {
  const { events, learn } = await setUp(2);
  const labels = await createTopic({ partitions: 2 });
  const messages = orderMessages(6000, 2);
  const partsOf = (from, to, part) =>
    messages.slice(from, to).map((message) => ({ ...message, value: part(message.value) }));
  const sent = { rows: 0, labels: 0 };
  const step = async (rows, known, ...flags) => {
    await produce(
      events,
      partsOf(sent.rows, rows, (row) => ({ ...row, late: undefined })),
    );
    await produce(
      labels,
      partsOf(sent.labels, known, ({ id, at, late }) => ({ id, at, late })),
    );
    Object.assign(sent, { rows, labels: known });
    const joining = ['--labels', urlOf(labels), '--id', 'id', '--time', 'at', '--model', 'mlp:16'];
    const args = learn(`worker ${rows}`, ...joining, ...flags, '--evolve', '--until-end');
    return (await summaryOf(args)).rows;
  };
  await step(3000, 2000, '--features', 'x,y');
  // A column is added, so the rows that wait are learned when their labels come.
  expect(await step(4000, 3500, '--features', 'x,y,shop')).toMatchObject({
    learned: 3500,
    pending: 500,
  });
  // One is removed, so those rows no longer fit.
  expect(await step(5000, 4800, '--features', 'x,shop')).toMatchObject({
    learned: 4300,
    unlabeled: 500,
    pending: 200,
  });
  // A window makes it another join, which knows nothing of the rows that wait.
  expect(await step(6000, 6000, '--features', 'x,shop', '--label-window', '1h')).toMatchObject({
    learned: 5300,
    unlabeled: 700,
    pending: 0,
  });
});
