// One cluster of three serves these tests, in order. `npm run bench faults` is the long run.
import { tap } from 'rxjs';
import { afterAll, expect, TestRunner } from 'vitest';
import { startCluster } from '#broker';
import { inSync, underFaults } from '../../dist/bench/kafka/faults.js';
import { kafkaSource, readFrom } from '../../index.js';
import { brokerProblem } from '../../scripts/kafka/jars.js';
import { Random } from '../../src/util/random.js';
import { start, until } from '../support/cli.js';
import { runGraph } from '../support/jobs.js';
import { admin, createTopic, kafkaTest as test, kcat, produce, urlOf } from '../support/kafka.js';
import { stopped } from './groups.js';
import { metric, orderMessages, rowsOf } from './support.js';

let starting;
afterAll(async () => (await starting)?.stop());

function cluster() {
  const problem = process.env.CI === 'true' ? undefined : brokerProblem();
  if (problem) TestRunner.getCurrentTest().context.skip(problem);
  // A coordinator waits this long for a frozen broker to take a transaction's marker.
  return (starting ??= startCluster({ settings: { 'request.timeout.ms': 5000 } }));
}

test('each row is learned and scored once while a broker is frozen and a coordinator killed', async () => {
  const plan = ['freeze a leader', 'kill the transaction coordinator'];
  const { sent, stalls, ...counts } = await underFaults(await cluster(), plan, new Random(1));
  expect(counts).toMatchObject({ learned: sent, scored: sent, repeated: 0 });
  // A client that waited for its request to time out would take 30 s.
  expect(stalls[0].freshet).toBeLessThan(30);
});

test('a group outlives its one bootstrap broker and keeps all replicas; a log that was cut back stops its reader', async () => {
  const { nodes, address } = await cluster();
  const on = { brokers: nodes[1].address };
  const [events, cut] = [await createTopic({ partitions: 2, ...on }), 'cut-back'];
  const configEntries = [
    { name: 'min.insync.replicas', value: '1' },
    { name: 'unclean.leader.election.enable', value: 'true' },
  ];
  await (
    await admin(on)
  ).createTopics({
    waitForLeaders: false,
    topics: [
      { topic: cut, replicaAssignment: [{ partition: 0, replicas: [3, 1] }], configEntries },
    ],
  });
  const write = (count) => kcat(['-P', '-t', cut], '{"n":1}\n'.repeat(count), on);
  await inSync(address);
  await write(10);
  let seen = 0;
  const reading = runGraph(() =>
    readFrom(kafkaSource(urlOf(cut, on))).pipe(tap((batch) => (seen += batch.numRows))),
  ).catch((error) => error);
  const worker = (node, group) =>
    start([
      ...['learn', `kafka://${node.address}/${events}`, '--label', 'late', '--model', 'linear'],
      ...['--group', group, '--model-topic', `kafka://${node.address}/${group}`],
      ...['--metrics-port', 0, '--json'],
    ]);
  const first = worker(nodes[0], 'pair');
  await until(async () => (await metric(first, 'freshet_partitions')) === 2);

  await nodes[0].halt();
  const [second, other] = [worker(nodes[1], 'pair'), worker(nodes[1], 'other')];
  await until(async () => (await metric(second, 'freshet_partitions')) === 1);
  await stopped(second);
  await produce(events, orderMessages(200, 2), on);
  for (const job of [first, other]) {
    await until(async () => (await rowsOf(job, 'learned')) === 200);
    await stopped(job);
  }
  const made = ['other', 'other-other-changes', 'other-other-state'];
  const { topics } = await (await admin(on)).fetchTopicMetadata({ topics: made });
  expect(topics.map(({ partitions }) => partitions[0].replicas.length)).toEqual([3, 3, 3]);

  // The first node comes back as the only replica, without the last ten rows.
  await write(10);
  await until(() => seen === 20);
  await nodes[2].halt();
  await nodes[0].resume();
  expect((await reading).message).toMatch(/cut-back\/0 was cut back to offset 10.*up to 20/);
});
