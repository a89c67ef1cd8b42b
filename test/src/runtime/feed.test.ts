import { expect, test } from 'vitest';
import { Batch } from '../../../index.js';
import { Feed } from '../../../src/runtime/feed.js';

const feedOf = (reader) => new Feed('source', reader, new AbortController().signal);

test('a source is not taken for silent because this thread was busy', async () => {
  const feed = feedOf([{ batch: Batch.fromRows([{ x: 1 }]), position: 1 }]);
  const asking = feed.ready();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 80);
  expect(feed.backlog()).not.toEqual([]);
  expect(await asking).toBe(true);
});

test('a source that stays silent has no backlog', async () => {
  const feed = feedOf({
    [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => undefined) }),
  });
  await feed.ready(0);
  expect(feed.backlog()).not.toEqual([]);
  await expect.poll(() => feed.backlog(), { timeout: 30_000 }).toEqual([]);
});
