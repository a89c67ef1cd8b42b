import fc from 'fast-check';
import { tap } from 'rxjs';
import { expect, test } from 'vitest';
import * as f from '../../index.js';
import { HORIZON } from '../../operators/join/schedule.js';
import { inEventOrder } from '../../src/batch/labels.js';
import { Random } from '../../src/util/random.js';
import { freshet, summaryOf, until } from '../support/cli.js';
import { arraySource, runGraph } from '../support/jobs.js';
import { jsonLines, scratch } from '../support/scratch.js';

const START = 1.7e12;

/** A row a second, each with the time at which its label becomes known. Some of those are equal. */
function cases(count, seed = 1, longest = 400) {
  const random = new Random(seed);
  return Array.from({ length: count }, (_, id) => {
    const wait = 1000 * (1 + random.below(random.below(3) === 0 ? longest : 3));
    const at = START + 1000 * id;
    return { id, at, wait, known: at + wait, y: id };
  });
}

const byTime = (labels) => labels.toSorted((a, b) => a.known - b.known);

function shuffled(items, seed) {
  const random = new Random(seed);
  const keys = new Map(items.map((item) => [item, random.next()]));
  return items.toSorted((a, b) => keys.get(a) - keys.get(b));
}

/** Runs a step, and notes each label that it reveals with the number of rows that came before. */
async function follow(source, step, run = {}, seen = { rows: 0, reveals: [], columns: new Set() }) {
  const note = ({ labels: { late }, columns }) => {
    for (const name of columns.keys()) seen.columns.add(name);
    inEventOrder(
      late,
      (start, end) => (seen.rows += end - start),
      (i) => seen.reveals.push([late.reveals.values.values[i], seen.rows]),
    );
  };
  return { ...(await runGraph(() => f.readFrom(source).pipe(step(), tap(note)), run)), seen };
}

const joining =
  (labels, options = {}, size = 1000) =>
  () =>
    f.joinLabels('y', {
      from: { ...arraySource(labels, size), name: 'labels' },
      ...{ id: 'id', time: 'at', labelTime: 'known', ...options },
    });

/** Each label comes just before the first row at or after its time, or else after the last row. */
const inTheirPlaces = (labels, rows) =>
  byTime(labels).map(({ y, known }) => [y, Math.min(rows, (known - START) / 1000)]);

test('joined labels are revealed in their places, whatever their order, the cuts or a stop', async () => {
  const size = fc.integer({ min: 1, max: 900 });
  const order = fc.constantFrom(
    shuffled,
    byTime,
    (labels) => labels,
    (labels) => labels.toReversed(),
  );
  const property = fc.asyncProperty(fc.nat(), order, size, size, async (seed, arrange, a, b) => {
    const rows = cases(1500, seed);
    const labels = arrange(rows, seed);
    const [store, stopper] = [scratch()('store'), new AbortController()];
    const stopping = arraySource(rows, a, (end) => end > seed % 1500 && stopper.abort());
    const first = await follow(stopping, joining(labels, {}, b), { store, signal: stopper.signal });
    const rest = await follow(arraySource(rows, b), joining(labels, {}, a), { store }, first.seen);
    expect(rest.seen.reveals).toEqual(inTheirPlaces(labels, 1500));
    expect([...rest.seen.columns]).toEqual(['id', 'at', 'wait']);
  });
  await fc.assert(property, { seed: 2, numRuns: 12 });
});

test('with a window, the same rows expire at the same places as with sorted labels', async () => {
  const rows = cases(2000);
  const labels = shuffled(rows, 2);
  const options = { window: '100s', defaultLabel: -1 };
  const sorted = await follow(arraySource(rows), joining(byTime(labels), options));
  const unsorted = await follow(arraySource(rows, 7), joining(labels, options, 13));
  expect(unsorted.seen.reveals).toEqual(sorted.seen.reveals);
  expect(unsorted.labels.joined).toBe(rows.filter(({ wait }) => wait <= 100_000).length);
});

test("past the horizon, labels in their rows' order are exact, and others are late with a warning", async () => {
  const rows = cases(HORIZON + 3000);
  const exact = await follow(arraySource(rows, 5000), joining(rows));
  expect(exact.seen.reveals.join()).toBe(inTheirPlaces(rows, rows.length).join());
  expect(exact.logged.join()).not.toContain('out of order');

  const { seen, logged } = await follow(arraySource(rows, 5000), joining(rows.toReversed()));
  const places = new Map(inTheirPlaces(rows, rows.length));
  expect(seen.reveals).toHaveLength(rows.length);
  expect(seen.reveals.filter(([y, place]) => place < places.get(y))).toEqual([]);
  expect(logged.filter((line) => line.includes('Sort the labels by "known"'))).toHaveLength(1);
});

test('a label that an earlier run read ahead of its row still waits for its time', async () => {
  const [rows, store] = [cases(600), scratch()('store')];
  await follow(arraySource([]), joining(rows), { store });
  const { seen, labels } = await follow(arraySource(rows), joining(rows), { store });
  expect(seen.reveals).toEqual(inTheirPlaces(rows, 600));
  expect(labels).toEqual({ read: 600, joined: 600, expired: 0, early: 0, unmatched: 0 });
});

test('a pause in the rows does not reveal the labels of their future', async () => {
  const rows = cases(2).map((row) => ({ ...row, known: row.at + row.id * 1e9 + 1 }));
  const stopper = new AbortController();
  const live = {
    name: 'rows',
    async *open({ signal }) {
      yield { batch: f.Batch.fromRows(rows), position: 1 };
      await until(() => signal.aborted);
    },
  };
  const onStart = async (status) => {
    await until(() => status().labels.joined > 0);
    setTimeout(() => stopper.abort(), 400);
  };
  const { seen } = await follow(live, joining(rows), { signal: stopper.signal, onStart });
  expect(seen.reveals).toEqual([[0, 1]]);
});

test.each([
  ['milliseconds', (wait) => wait, { delay: { column: 'wait' } }],
  ['seconds', (wait) => wait / 1000, { delay: { column: 'wait', unit: 's' } }],
  ['durations', (wait) => `${wait / 1000}s`, { delay: { column: 'Wait' } }],
  ['dates', (wait, at) => new Date(at + wait), { delay: { column: 'wait' } }],
  ['times', (wait, at) => (at + wait) / 1000, { labelTime: 'wait' }],
  ['a function', (wait) => wait, { delay: (row) => `${row.wait}ms` }],
])('a delay may come from %s', async (kind, cell, options) => {
  const all = cases(500);
  const rows = all.map(({ at, wait, y }) => ({ at, y, wait: cell(wait, at) }));
  const { seen } = await follow(arraySource(rows, 37), () =>
    f.label('y', { time: 'at', ...options }),
  );
  expect(seen.reveals).toEqual(inTheirPlaces(all, 500).filter(([, place]) => place < 500));
  expect([...seen.columns]).toEqual(kind === 'a function' ? ['at', 'wait'] : ['at']);
});

test('a row with a label and no delay is a dead letter, and one with neither passes', async () => {
  const rows = [
    [1, 'soon'],
    [2, -5],
    [3, null],
    [null, null],
    [5, 0],
    [6, '1h'],
  ].map(([y, wait], i) => ({ at: START + i, y, wait }));
  const step = () => f.label('y', { time: 'at', delay: { column: 'wait' } });
  const { seen, rows: counts } = await follow(arraySource(rows), step);
  expect([counts.rejected, seen.rows, seen.reveals]).toEqual([3, 3, [[5, 2]]]);
});

test('on the command line, a class that is known only after the last row is never predicted', async () => {
  const rows = cases(90).map(({ id, at }) => {
    const slow = id % 3 === 1;
    const minutes = slow ? 600 : 0.01;
    const [time, known] = [new Date(at), new Date(at + minutes * 60_000)];
    return { id, time, known, minutes, kind: slow ? 'post' : 'van', late: slow ? 'yes' : 'no' };
  });
  const file = scratch()('rows.jsonl', jsonLines(rows));
  const args = ['learn', file, '--label', 'late', '--time', 'time', '--id', 'id'];
  const joined = await summaryOf([...args, '--labels', file, '--label-time', 'known']);
  expect(joined.rows.learned).toBe(90);
  expect(joined.metrics.accuracy).toBeLessThanOrEqual(2 / 3);
  for (const flag of ['--label-time=known', '--label-delay=minutes:m'])
    expect((await summaryOf([...args, flag])).rows).toMatchObject({ pending: 31 });
  const both = await freshet([...args, '--label-time=known', '--label-delay=1h']);
  expect([both.status, both.stderr]).toEqual([2, expect.stringContaining('or --label-time')]);
});
