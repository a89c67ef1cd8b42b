import { expect } from 'vitest';
import { start, summaryOf, until } from '../support/cli.js';
import { shareOf } from '../support/jobs.js';
import { brokers, consume, createTopic, kafkaTest as test, produce } from '../support/kafka.js';
import { scratch } from '../support/scratch.js';
import { orderMessages, range, rowsOf, sorted, valuesOf } from './support.js';

const ROWS = 40_000;

test('a streaming script learns from one topic and scores into another, each row once through kills', async () => {
  const [path, events, scores] = [
    scratch(),
    await createTopic({ partitions: 2 }),
    await createTopic({ partitions: 2 }),
  ];
  const script = path(
    'orders.mlsql',
    `set streamName="orders";
    load kafka.\`${events}\` options \`kafka.bootstrap.servers\`="${brokers}" and valueFormat="json" and untilEnd="\${end}" as orders;
    select id, vec_dense(array(x, y)) as features, (x * y > 0)::int as label from orders as rows;
    train rows as NNClassifier.\`${path('model')}\`;
    register NNClassifier.\`${path('model')}\` as guess;
    select id, label, vec_argmax(guess(features)) as prediction from rows as scored;
    save append scored as kafka.\`${scores}\` options \`kafka.bootstrap.servers\`="${brokers}"
      and checkpointLocation="${path('model')}" and duration="1";`,
  );
  const messages = orderMessages(ROWS, 2);
  for (const part of [0, 1]) {
    await produce(events, messages.slice(part * 15_000, (part + 1) * 15_000));
    const job = start(['sql', script, '--set', 'end=false', '--metrics-port', 0]);
    await until(async () => (await rowsOf(job, 'learned')) > 9000);
    job.child.kill('SIGKILL');
    expect((await job.done).signal).toBe('SIGKILL');
  }
  await produce(events, messages.slice(30_000));
  expect((await summaryOf(['sql', script, '--set', 'end=true'])).rows.learned).toBe(ROWS);

  const written = await consume(scores);
  const rows = valuesOf(written);
  expect(sorted(rows.map(({ id }) => id))).toEqual(range(0, ROWS));
  expect(written.every(({ key }, i) => String(key) === `order ${rows[i].id}`)).toBe(true);
  expect(
    shareOf(
      rows.filter(({ id }) => id >= 30_000),
      ({ label, prediction }) => label === prediction,
    ),
  ).toBeGreaterThan(0.93);
});
