import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect } from 'vitest';
import { FIRST_ROWS, groupCommand, orderMessages } from '../fixtures/commands.js';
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
  });
}
