import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { tap } from 'rxjs';
import { expect, test } from 'vitest';
import * as f from '../../index.js';
import { valueAt } from '../../src/batch/column.js';
import { Random } from '../../src/util/random.js';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import { arraySource, orders, runGraph } from '../support/jobs.js';
import { jsonLines, readLines, scratch } from '../support/scratch.js';

const SECOND = 1000;
const unlabelled = (rows) => rows.map((row) => ({ ...row, late: undefined }));

/** Each order's label comes before it, in time, twice, too late or never. */
function labelsFor(rows, seed) {
  const random = new Random(seed);
  const fates = { inTime: 0, not: 0 };
  const labels = rows.flatMap(({ id, at, late }) => {
    const delays = [[-9], [3], [0], [28], [5, 12], [45], []][random.below(7)];
    fates[delays[0] <= 30 ? 'inTime' : 'not']++;
    return delays.map((delay) => ({ id: String(id), at: at + delay * SECOND, late }));
  });
  return { fates, labels: labels.sort((a, b) => a.at - b.at) };
}

function learn(rows, labels, options, run = {}) {
  return runGraph(
    () =>
      f
        .readFrom(rows)
        .pipe(
          f.joinLabels('late', { from: { ...labels, name: 'labels' }, id: 'id', ...options }),
          f.aggregate({ by: ['shop'], column: 'late' }),
          f.autoFeatures({ ignore: ['id', 'at'] }),
          f.train(new f.NNClassifier(f.mlp([8])).setBatchSize(3)),
        ),
    run,
  );
}

/** What the join reveals, as `[the row's id, label]`, and what is rejected. */
async function revealed(rows, labels, options = {}) {
  const [ids, reveals, letters] = [new Map(), [], []];
  const note = ({ labels: { late }, ...batch }) => {
    late.tickets.forEach((ticket, row) => ids.set(ticket, valueAt(batch.columns.get('id'), row)));
    late.reveals.tickets.forEach((ticket, i) =>
      reveals.push([ids.get(ticket), valueAt(late.reveals.values, i)]),
    );
  };
  const deadLetters = {
    name: 'letters',
    open: () => ({ write: (b) => void letters.push(...b.rows()), flush: () => 0 }),
  };
  const from = { ...arraySource(labels), name: 'labels' };
  const summary = await runGraph(
    () =>
      f
        .readFrom(arraySource(rows))
        .pipe(f.joinLabels('y', { from, id: 'id', ...options }), tap(note)),
    { deadLetters },
  );
  return { ...summary, reveals, letters };
}

const timed = { time: 'at', window: '30s' };

test('labels that come early, late, twice or never are learned once or expire', async () => {
  const rows = orders(3000);
  const { labels, fates } = labelsFor(rows, 1);
  labels.push({ id: 'nobody', at: rows.at(-1).at + 100 * SECOND, late: true });
  const summary = await learn(arraySource(unlabelled(rows)), arraySource(labels), timed);
  expect(summary.rows).toMatchObject({
    read: 3000,
    learned: fates.inTime,
    unlabeled: fates.not,
    pending: 0,
  });
  expect(summary.labels).toMatchObject({
    read: labels.length,
    joined: fates.inTime,
    expired: fates.not,
  });
  expect(summary.labels.joined + summary.labels.early + summary.labels.unmatched).toBe(
    labels.length,
  );
  expect(summary.labels.early).toBeLessThan(40);
  expect(summary.metrics.accuracy).toBeGreaterThan(0.7);
});

test('neither the cuts of either stream nor a stop and a resume change the result', async () => {
  const size = fc.integer({ min: 1, max: 300 });
  const options = fc.constantFrom(
    timed,
    { ...timed, defaultLabel: false },
    {},
    { defaultLabel: false },
    { maxWaiting: 20 },
  );
  const property = fc.asyncProperty(
    fc.nat(),
    size,
    size,
    fc.nat(600),
    options,
    async (seed, a, b, stopAt, options) => {
      const all = orders(600, seed);
      const [rows, { labels }] = [unlabelled(all), labelsFor(all, seed)];
      const whole = await learn(arraySource(rows, 600), arraySource(labels, 2000), options);
      const [store, stopper] = [scratch()('store'), new AbortController()];
      const stopping = arraySource(rows, a, (end) => end >= stopAt && stopper.abort());
      await learn(stopping, arraySource(labels, b), options, { store, signal: stopper.signal });
      const resumed = await learn(arraySource(rows, b), arraySource(labels, a), options, { store });
      for (const part of ['rows', 'labels', 'metrics']) expect(resumed[part]).toEqual(whole[part]);
      expect(resumed.model.digest).toBe(whole.model.digest);
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 25 });
});

test.each(['rows', 'labels'])('nothing expires because the %s are read slowly', async (slow) => {
  const rows = orders(400);
  const labels = rows.map(({ id, at, late }) => ({ id, at: at + 2 * SECOND, late }));
  const source = (items, which) => ({
    name: which,
    open: () => {
      async function* chunks() {
        for (const chunk of arraySource(items, 100).open({}))
          yield await sleep(which === slow ? 300 : 0, chunk);
      }
      return Object.assign(chunks(), { backlog: () => [''] });
    },
  });
  const summary = await learn(source(unlabelled(rows), 'rows'), source(labels, 'labels'), {
    time: 'at',
    window: '3s',
  });
  expect(summary.labels).toMatchObject({ joined: 400, expired: 0, unmatched: 0 });
});

test('a row that waits in vain takes the default, and a bare record takes the given label', async () => {
  const rows = [0, 1, 2, 3].map((id) => ({ id, at: 1.7e12 + id * 20 * SECOND }));
  const { reveals } = await revealed(rows, [{ id: 1, at: rows[1].at + SECOND }], {
    ...timed,
    defaultLabel: 0,
    label: 1,
  });
  expect(reveals).toEqual([
    [1, 1],
    [0, 0],
  ]);
});

test('one wild time in either stream costs no other row its label', async () => {
  const rows = orders(500).map(({ id, at }) => ({ id, at }));
  const labels = rows.map(({ id, at }) => ({ id, at: at + 20 * SECOND, y: 1 }));
  [rows[100].at, rows[200].at, labels[300].at, labels[400].at] = [4e12, 0, 4e12, 0];
  const { reveals } = await revealed(rows, labels, timed);
  const joined = new Set(reveals.filter(([, y]) => y === 1).map(([id]) => id));
  expect(rows.map(({ id }) => id).filter((id) => !joined.has(id))).toEqual([200, 300]);
});

test('a wild time in the last row costs no waiting row or early label its place', async () => {
  const rows = [
    { id: 1, at: 1.7e12 },
    { id: 2, at: 1.7e12 },
    { id: 3, at: 4e12 },
  ];
  const { labels } = await revealed(rows, [{ id: 9, at: 1.7e12, y: 1 }], timed);
  expect(labels).toMatchObject({ expired: 0, early: 1, unmatched: 0 });
});

test('a label that is too late is not learned, though it was read before its row', async () => {
  const at = (seconds) => 1.7e12 + seconds * SECOND;
  const rows = [
    { id: 1, at: at(100) },
    { id: 2, at: at(0) },
  ];
  expect((await revealed(rows, [{ id: 2, at: at(90), y: 1 }], timed)).reveals).toEqual([[2, null]]);
});

test('while the labels cannot be reached, their time stands still', async () => {
  const [stopper, start] = [new AbortController(), performance.now()];
  const isAway = () => performance.now() - start < 1500 && performance.now() - start > 100;
  const live = (name, first, later, backlog) => ({
    name,
    open({ signal }) {
      async function* chunks() {
        yield { batch: f.Batch.fromRows(first), position: 1 };
        await sleep(1900);
        yield { batch: f.Batch.fromRows(later), position: 2 };
        await until(() => signal.aborted);
      }
      return Object.assign(chunks(), { backlog });
    },
  });
  const rows = live('rows', [{ id: 1, at: 1.7e12, x: 1 }], [], () => []);
  const labels = live(
    'labels',
    [{ id: 0, at: 1.7e12, late: true }],
    [{ id: 1, at: 1.7e12 + 500, late: true }],
    () => (isAway() ? [''] : []),
  );
  const onStart = (status) => until(() => status().labels.read === 2).then(() => stopper.abort());
  const summary = await learn(
    rows,
    labels,
    { time: 'at', window: '1400ms' },
    { signal: stopper.signal, onStart },
  );
  expect(summary.labels).toMatchObject({ joined: 1, expired: 0 });
});

test('ids pair whatever their type or spelling, and bad ones are dead letters', async () => {
  const ids = [7, '__proto__', 2n ** 63n - 1n, 2n ** 63n - 2n, 'é\u0000'.repeat(2000), '007'];
  const rows = [...ids, null, '007'].map((id) => ({ id }));
  const labels = [...ids.map((id, y) => ({ id: String(id), y })), { y: 1 }];
  const {
    reveals,
    letters,
    rows: counts,
  } = await revealed(
    rows.map((row) => ({ ...row, at: 1.7e12 })),
    labels.map((label) => ({ ...label, at: 1.7e12 + 1 })),
    timed,
  );
  expect(reveals).toEqual(ids.map((id, y) => [id, y]));
  expect(letters.map(({ source, code }) => `${source} ${code}`).sort()).toEqual([
    'array no_id',
    'array repeated_id',
    'labels no_id',
  ]);
  expect(counts).toMatchObject({ read: 9, rejected: 3 });
});

test('past the limit, the longest waiting row gives up, with one warning', async () => {
  const { reveals, logged } = await revealed(
    [0, 1, 2, 3, 4].map((id) => ({ id })),
    [],
    { maxWaiting: 3 },
  );
  expect(reveals).toEqual([
    [0, null],
    [1, null],
  ]);
  expect(logged.filter((line) => line.includes('--max-waiting'))).toHaveLength(1);
});

test('a label in the rows is no feature, and labels that lack it are refused', async () => {
  const coins = orders(1000, 2);
  const rows = orders(1000).map((row, i) => ({ ...row, late: coins[i].late }));
  expect((await learn(arraySource(rows), arraySource(rows), {})).metrics.accuracy).toBeLessThan(
    0.65,
  );
  await expect(learn(arraySource(rows), arraySource([{ id: 1, slow: true }]), {})).rejects.toThrow(
    /label column "late".*id, slow/,
  );
});

test('with files, rows wait across runs for labels that are added later', async () => {
  const path = scratch();
  const rows = orders(300);
  const labels = (part) => part.map(({ id, late }) => `${id},${late}\n`).join('');
  const args = [
    'learn',
    path('rows.jsonl', jsonLines(unlabelled(rows))),
    '--label',
    'late',
    '--id',
    'id',
  ];
  args.push('--labels', path('labels.csv', `id,late\n${labels(rows.slice(0, 100).reverse())}`));
  args.push('--store', path('store'), '--out', path('scores.jsonl'));
  expect((await summaryOf(args)).rows).toMatchObject({
    read: 300,
    scored: 300,
    learned: 100,
    pending: 200,
  });
  appendFileSync(path('labels.csv'), labels(rows.slice(100)));
  expect((await summaryOf(args)).rows).toMatchObject({ read: 300, learned: 300, pending: 0 });
  expect(readLines(path('scores.jsonl'))).toHaveLength(300);
});

test('while following, rows expire as time passes, and a label needs no new row to be learned', async () => {
  const path = scratch();
  const args = [
    'learn',
    path('rows.jsonl', jsonLines(unlabelled(orders(10)))),
    '--label',
    'late',
    '--id',
    'id',
    '--follow',
  ];
  args.push(
    '--labels',
    path('labels.jsonl', ''),
    '--label-window',
    '4s',
    '--default-label',
    'false',
  );
  const { output } = start([...args, '--metrics-port', 0]);
  const url = await until(() => /http\S+\/metrics/.exec(output.stderr)?.[0]);
  const shows = (line) => until(async () => (await (await fetch(url)).text()).includes(line));
  await shows('freshet_pending_rows 10');
  appendFileSync(path('labels.jsonl'), jsonLines([{ id: 3, late: true }]));
  await shows('freshet_labels_total{outcome="joined"} 1');
  expect(await shows('freshet_labels_total{outcome="expired"} 9')).toBe(true);
});

test.each([
  [['--labels', 'l.csv'], /--id COLUMN/],
  [['--label-window', '1h'], /Name it with --labels/],
  [['--labels', 'l.csv', '--id', 'id', '--label-delay', '1h'], /give --label-window/],
])('%j is wrong usage', async (flags, message) => {
  const { status, stderr } = await freshet(['learn', 'rows.csv', '--label', 'late', ...flags]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});
