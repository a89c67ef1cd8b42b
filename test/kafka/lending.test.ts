import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, vi } from 'vitest';
import { ValueDecoder } from '../../connectors/kafka/values.js';
import * as f from '../../index.js';
import { LENDING } from '../../src/runtime/lead.js';
import { arraySink, runGraph } from '../support/jobs.js';
import { createTopic, kafkaTest as test, produce, urlOf } from '../support/kafka.js';
import { range } from './support.js';

const COUNT = 30_000;
const isBroken = (n) => n % 1009 === 500;
const isTombstone = (n) => n % 701 === 700;
const ROWS = range(0, COUNT).filter((n) => !isBroken(n) && !isTombstone(n));

/** Learns and scores a topic of three partitions, with a pause in training for each chunk. Tells how often a record was decoded. */
async function learnAndScore(pauseMs) {
  const topic = await createTopic({ partitions: 3 });
  await produce(
    topic,
    range(0, COUNT).map((n) => ({
      partition: n % 3,
      key: String(n),
      value: isTombstone(n) ? null : isBroken(n) ? '{"n":' : JSON.stringify({ n, y: n % 2 === 0 }),
    })),
  );
  const decode = vi.spyOn(ValueDecoder.prototype, 'decode');
  onTestFinished(() => decode.mockRestore());
  const [learned, scored] = [arraySink('learned'), arraySink('scored')];
  const { rows } = await runGraph(() => {
    const source = f.readFrom(f.kafkaSource(urlOf(topic), { untilEnd: true }));
    return [
      source.pipe(f.writeTo(learned)),
      source.pipe(
        f.writeTo({ name: 'slow', open: () => ({ write: () => sleep(pauseMs), flush: () => 0 }) }),
      ),
      source.pipe(f.label('y'), f.autoFeatures(), f.train(new f.NNClassifier(f.linear()))),
      source.pipe(f.score(), f.writeTo(scored)),
    ];
  });
  expect(rows).toMatchObject({
    rejected: range(0, COUNT).filter((n) => isBroken(n) && !isTombstone(n)).length,
    skipped: range(0, COUNT).filter(isTombstone).length,
    scored: ROWS.length,
  });
  for (const sink of [learned, scored])
    for (const partition of [0, 1, 2]) {
      const isOwn = (n) => n % 3 === partition;
      expect(sink.rows.map(({ n }) => n).filter(isOwn)).toEqual(ROWS.filter(isOwn));
    }
  return decode.mock.settledResults.reduce((sum, { value }) => sum + value.count, 0) / COUNT;
}

test('training takes the rows that scoring has decoded', async () => {
  expect(await learnAndScore(0)).toBeLessThan(1.1);
});

test('training decodes for itself what scoring had no room to lend', async () => {
  const { bytes } = LENDING;
  onTestFinished(() => void Object.assign(LENDING, { bytes }));
  Object.assign(LENDING, { bytes: 20_000 });
  expect(await learnAndScore(100)).toBeGreaterThan(1.2);
});
