import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { decode } from '../../src/store/codec.js';
import { Models } from '../../src/store/models.js';
import { Random } from '../../src/util/random.js';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import { shareOf } from '../support/jobs.js';
import { addPartitions, createTopic, kafkaTest as test, produce, urlOf } from '../support/kafka.js';
import { jsonLines, parseLines } from '../support/scratch.js';
import { setUp, stopped } from './groups.js';
import { metric, rowsOf, settled, valuesOf } from './support.js';

const INDEX = new URL('../../dist/index.js', import.meta.url);

/** Cards pay in bursts. A payment is fraud if its card has made two in the minute before. */
function payments(count) {
  const random = new Random(1);
  const times = new Map();
  let card = 0;
  return Array.from({ length: count }, (_, id) => {
    if (random.next() < 0.4) card = random.below(600);
    const earlier = times.get(card) ?? [];
    const fraud = earlier.filter((each) => id - each < 60).length >= 2;
    times.set(card, [...earlier, id]);
    return { id, at: 1.7e12 + id * 1000, card: `c${card}`, amount: random.below(100), fraud };
  });
}

const byCard = (partitions) => (value) => ({ value, partition: value.card.slice(1) % partitions });

test('aggregates in a group are those of a single job, through a kill, a freeze and rebalances', async () => {
  const { path, events, sharing } = await setUp(4);
  const [features, scores] = [await createTopic(), await createTopic()];
  const job = path(
    'job.mjs',
    `import * as f from '${INDEX}';
    export default f.defineJob(() => {
      const { FILE } = process.env;
      const rows = f.readFrom(FILE ? f.fileSource(FILE) : f.kafkaSource('${urlOf(events)}'));
      const trained = rows.pipe(
        f.label('fraud', { time: 'at', delay: '5m' }),
        f.standardScale({ columns: ['amount'], outputs: ['scaled'] }),
        f.aggregate({ by: ['card'], column: 'amount', statistics: ['count', 'lag'], outputs: ['n', 'last'] }),
        f.aggregate({ by: ['card'], time: 'at', over: '1m', outputs: ['burst'] }),
        f.aggregate({ by: ['card'], column: 'fraud', outputs: ['risk'] }),
        f.writeTo(FILE ? f.fileSink(FILE + '.out.jsonl') : f.kafkaSink('${urlOf(features)}')),
        f.autoFeatures({ columns: ['scaled', 'burst', 'risk'] }),
        f.train(new f.NNClassifier(f.mlp([8]))),
      );
      return FILE ? trained : [trained, rows.pipe(f.score(), f.writeTo(f.kafkaSink('${urlOf(scores)}')))];
    });`,
  );
  const rows = payments(30_000);
  const send = (from, to) => produce(events, rows.slice(from, to).map(byCard(4)));
  const worker = () => start(['run', job, ...sharing, '--exchange-every', 512, '--json']);
  const has = (each, count) =>
    until(async () => (await metric(each, 'freshet_partitions')) === count);
  const single = summaryOf(['run', job], '', { env: { FILE: path('all.jsonl', jsonLines(rows)) } });

  const [a, b] = [worker(), worker()];
  await Promise.all([has(a, 2), has(b, 2)]);
  await send(0, 12_000);
  await until(async () => (await rowsOf(a, 'learned')) > 1000);
  a.child.kill('SIGKILL');
  await has(b, 4);
  const c = worker();
  await has(c, 2);
  await send(12_000, 20_000);
  b.child.kill('SIGSTOP');
  await has(c, 4);
  await send(20_000, 26_000);
  b.child.kill('SIGCONT');
  await has(c, 2);
  await send(26_000);
  const [written, scored] = (
    await Promise.all([settled(features, rows.length), settled(scores, rows.length)])
  ).map((messages) => valuesOf(messages).sort((x, y) => x.id - y.id));
  for (const { warnings } of await Promise.all([b, c].map(stopped)))
    expect(warnings.map(({ code }) => code)).not.toContain('key_moved');

  await single;
  const pick = ({ id, n, last, burst, risk }) => `${id} ${n} ${last} ${burst} ${risk}`;
  const expected = parseLines(readFileSync(path('all.jsonl.out.jsonl'), 'utf8'));
  expect(written.map(pick)).toEqual(expected.map(pick));
  expect(expected.at(-1).risk).toBeGreaterThan(0);
  // Only a scorer that counts the rows of the last minute for itself can tell a burst.
  const isRight = ({ fraud, prediction }) => fraud === prediction;
  expect(shareOf(scored.slice(-4000), isRight)).toBeGreaterThan(0.95);
});

test('a version has the keys of all partitions; keys may move to a new partition, but not all the time', async () => {
  const { path, events, sharing } = await setUp(1);
  const mixed = await createTopic({ partitions: 2 });
  const job = path(
    'job.mjs',
    `import * as f from '${INDEX}';
    export default f.defineJob(() =>
      f.readFrom(f.kafkaSource(process.env.TOPIC, { untilEnd: true })).pipe(
        f.label('fraud'),
        f.aggregate({ by: ['card'], outputs: ['n'] }),
        f.assemble({ columns: ['n'] }),
        f.train(new f.NNClassifier(f.linear())),
      ));`,
  );
  const on = (topic) => ({ env: { TOPIC: urlOf(topic) } });
  const rows = payments(6000);
  await produce(events, rows.slice(0, 3000).map(byCard(1)));
  await summaryOf(['run', job, ...sharing], '', on(events));
  await addPartitions(events, 2);
  await produce(events, rows.slice(3000).map(byCard(2)));
  const { warnings } = await summaryOf(
    ['run', job, ...sharing, '--store', path('a')],
    '',
    on(events),
  );
  expect(warnings.map(({ code }) => code)).toContain('key_moved');
  const models = Models.open(path('a'));
  const { keys, data } = decode(models.read(models.newest('model')).steps[0].state);
  await models.close();
  const counts = new Map();
  for (const { card } of rows) counts.set(card, (counts.get(card) ?? 0) + 1);
  expect(new Map(keys.map((key, i) => [key, data[(i * data.length) / keys.length]]))).toEqual(
    counts,
  );

  await produce(
    mixed,
    rows.map((value) => ({ value, partition: value.id % 2 })),
  );
  const { status, stderr } = await freshet(
    ['run', job, ...sharing, '--group', 'mixed'],
    '',
    on(mixed),
  );
  expect(status).not.toBe(0);
  expect(stderr).toMatch(/same "card" in one partition.*as its key/);
});
