import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { decode } from '../../src/store/codec.js';
import { Models } from '../../src/store/models.js';
import {
  FIRST_ROWS,
  GROUP_JOB,
  groupCommand,
  groupJobCommand,
  GROUPS,
  keysCommand,
  orderMessages,
  shopMessages,
} from '../fixtures/commands.js';
import { deleteBefore, loadTopics } from '../fixtures/topics.js';
import { freshet, summaryOf } from '../support/cli.js';
import { admin, kafkaTest as test, ownBroker, produce, urlOf } from '../support/kafka.js';
import { parseLines, scratch } from '../support/scratch.js';

const FORMATS = readdirSync('test/fixtures').filter((name) => name.startsWith('format-'));

for (const format of FORMATS) {
  test(`a scorer follows the model topic of ${format}, and its group of trainers resumes`, async () => {
    const pathOf = (name) => `test/fixtures/${format}/${name}`;
    const expected = JSON.parse(readFileSync(pathOf('topics.json')));
    const { clusterId, topics } = JSON.parse(gunzipSync(readFileSync(pathOf('topics.json.gz'))));
    const broker = await ownBroker({ clusterId });
    await loadTopics(broker.brokers, topics);
    const scores = async () => {
      const from = ['--model-topic', urlOf('models', broker)];
      const { stdout, stderr } = await freshet([
        'score',
        pathOf('orders.csv'),
        ...from,
        '--out',
        '-',
      ]);
      expect(stdout, stderr).not.toBe('');
      return parseLines(stdout).slice(0, 20);
    };

    const before = await scores();
    expect(before[0].modelVersion).toBe(expected.version);
    expect(before.map(({ probabilities }) => probabilities.true)).toEqual(
      expected.probabilities.map((value) => expect.closeTo(value, 5)),
    );

    // With the learned rows deleted, a group that started afresh could not count them.
    expect(expected.rows.learned).toBe(FIRST_ROWS);
    const messages = orderMessages(readFileSync(pathOf('orders.csv')));
    await produce('orders', messages.slice(FIRST_ROWS), broker);
    const client = await admin(broker);
    for (const partition of [0, 1]) await deleteBefore(client, 'orders', partition, FIRST_ROWS / 2);
    const { rows, model } = await summaryOf([
      ...groupCommand(broker.brokers),
      '--store',
      scratch()('worker'),
    ]);
    expect(rows).toMatchObject({ read: 600, learned: 600, rejected: 0 });
    expect(model.version).toBeGreaterThan(expected.version);
    expect((await scores())[0].modelVersion).toBe(model.version);

    const changed = [...groupCommand(broker.brokers), '--model', 'mlp:4', '--evolve'];
    const { stdout, stderr } = await freshet(changed);
    expect(stderr).toMatch(`Version ${model.version} of model serves until`);
    expect(JSON.parse(stdout)).toMatchObject({ rows, model: { digest: model.digest } });
  });
}

for (const format of FORMATS.filter((name) => name !== 'format-1')) {
  test(`groups of ${format} resume under a publish rule and within an evolution, and keys keep their format`, async () => {
    const read = (name) => readFileSync(`test/fixtures/${format}/${name}`);
    const { clusterId, topics } = JSON.parse(gunzipSync(read('groups.json.gz')));
    const { brokers } = await ownBroker({ clusterId });
    await loadTopics(brokers, topics);
    const path = scratch();
    const job = path('job.mjs', GROUP_JOB);
    const run = (group, env) =>
      summaryOf([...groupJobCommand(brokers, group).with(1, job), '--store', path(group)], '', {
        env: { BROKERS: brokers, ...GROUPS[group], ...env },
      });
    const messages = shopMessages(read('orders.csv'));
    await produce('shops', messages.slice(FIRST_ROWS, 500), { brokers });
    const groups = Object.entries(JSON.parse(read('groups.json')));
    for (const [group, { version, digest }] of groups) {
      const { rows, model } = await run(group);
      expect([rows.read, rows.learned + rows.pending, rows.unlabeled]).toEqual([500, 500, 0]);
      expect(model).toMatchObject({ version, digest });
    }
    await produce('shops', messages.slice(500), { brokers });
    await run('ruled', { APPROVE: 'yes' });
    const models = Models.open(path('ruled'));
    const { data } = decode(models.read(models.newest('model')).steps[0].state);
    await models.close();
    // Four shops, each with its count first.
    expect(data[0] + data[4] + data[8] + data[12]).toBe(600);

    // By itself, this key would be taken for text.
    await produce('keyed', [{ key: 'ABCDEFGH', value: messages[0].value }], { brokers });
    mkdirSync(path('keys'));
    path('keys/data.mdb', gunzipSync(read('keys.mdb.gz')));
    const { stdout, stderr } = await freshet([...keysCommand(brokers), '--store', path('keys')]);
    expect(parseLines(stdout), stderr).toMatchObject([{ _key: '4702394921427289928' }]);
  });
}
