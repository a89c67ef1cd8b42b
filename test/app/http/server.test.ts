// @module-tag full
import { appendFileSync } from 'node:fs';
import { get } from 'node:http';
import { expect, test } from 'vitest';
import { freshet, summaryOf, until } from '../../support/cli.js';
import { orders } from '../../support/jobs.js';
import { jsonLines, parseLines, scratch } from '../../support/scratch.js';
import { served } from './support.js';

const learning = (file, ...more) => [
  'learn',
  file,
  '--label',
  'late',
  '--ignore',
  'id,at',
  ...more,
];
const ROW = { x: 0.5, y: 0.5, shop: 'shop 3' };

test('/predict gives what `freshet score` gives, and leaves the job’s counts alone', async () => {
  const path = scratch();
  const store = ['--store', path('store')];
  await summaryOf(learning(path('in.jsonl', jsonLines(orders(3000))), ...store));
  const rows = orders(50, 2);
  const scoring = ['score', '-', '--format', 'jsonl', ...store, '--out', '-'];
  const expected = parseLines((await freshet(scoring, jsonLines(rows))).stdout);
  expect(expected).toHaveLength(50);

  for (const args of [learning(path('in.jsonl'), ...store, '--follow'), scoring]) {
    const { call } = await served(args);
    await until(async () => (await call('/readyz')).status === 200);
    expect(await call('/predict', rows)).toEqual({ status: 200, body: expected });
    expect((await call('/predict', rows[7])).body).toEqual(expected[7]);
    expect((await call('/predict', [])).body).toEqual([]);
    expect((await call('/predict?explain=2', rows[7])).body).toEqual({
      ...expected[7],
      reasons: Array(2).fill({
        column: expect.stringMatching(/^(x|y|shop)$/),
        effect: expect.any(Number),
      }),
      base: expect.any(Number),
    });
    expect((await call('/metrics')).body).toContain('freshet_rows_total{stage="scored"} 0\n');
  }
});

test('/predict waits for a model, follows new ones, and says what is wrong with a request', async () => {
  const file = scratch()('in.jsonl', '');
  const { call, reached } = await served(learning(file, '--follow', '--checkpoint-every', '50ms'));
  expect((await call('/healthz')).status).toBe(200);
  expect(await call('/predict', ROW)).toEqual({
    status: 503,
    body: { error: expect.stringContaining('no model yet') },
  });
  let version = 0;
  for (const part of [1, 2]) {
    appendFileSync(file, jsonLines(orders(2000, part)));
    await reached('read', 2000 * part);
    version = await until(async () => {
      const { modelVersion } = (await call('/predict', ROW)).body;
      return modelVersion > version && modelVersion;
    });
  }

  for (const [route, body, status, error] of [
    ['/predict', '{"x": ', 400, /not JSON/],
    ['/predict', [ROW, 3], 400, /Row 2 is not an object/],
    ['/predict', [ROW, { ...ROW, x: 'much' }], 422, /Row 2: .*"x"/],
    ['/predict', Array(10_001).fill({}), 413, /10,000 rows/],
    ['/predict', { x: 'x'.repeat(2 ** 21) }, 413, /1 MiB/],
    ['/predict?model=other', ROW, 404, /no model named "other"/],
    ['/predict?explain=all', ROW, 400, /number of reasons/],
    ['/predict', undefined, 405, /takes POST/],
    ['/nowhere', undefined, 404, /\/predict/],
  ])
    expect(await call(route, body)).toMatchObject({
      status,
      body: { error: expect.stringMatching(error) },
    });
  expect((await call('/predict', ROW)).body.prediction).toBe(true);
});

test('a request’s values are read as the types that the model learned', async () => {
  const lines = orders(3000).map(({ at, x, y, shop, late }) =>
    [
      new Date(at).toISOString(),
      x,
      y > 0,
      `0999${shop.at(-1)}`.slice(shop.endsWith('0') ? 0 : 1),
      late,
    ].join(),
  );
  const file = scratch()('in.csv', `at,x,open,zip,late\n${lines.join('\n')}\n`);
  const { call, reached } = await served([
    'learn',
    file,
    '--label',
    'late',
    '--follow',
    '--date-order',
    'dmy',
    '--checkpoint-every',
    '50ms',
  ]);
  await reached('read', 3000);
  await until(async () => (await call('/metrics')).body.includes('uncommitted_seconds 0\n'));
  const row = { at: '2023-11-14T22:30:00Z', x: 1, open: true, zip: '9996' };
  const chance = async (changes) =>
    (await call('/predict', { ...row, ...changes })).body.probability;
  const usual = await chance({});
  for (const changes of [{ zip: 9996 }, { x: '1' }, { open: 1 }])
    expect(await chance(changes)).toBe(usual);
  expect(await chance({ zip: null })).not.toBe(usual);
  expect(await chance({ x: 'N/A' })).toBe(await chance({ x: null }));
  for (const [name, value] of Object.entries({ at: 5, x: 'much', open: 'maybe' }))
    expect((await call('/predict', { ...row, [name]: value })).body.rejected).toEqual([
      { row: 1, code: expect.any(String), reason: expect.stringMatching(`"${name}".*"${value}"`) },
    ]);
  expect((await call('/predict', { rows: [row] })).body.error).toMatch(
    /none of .*at, open, x, zip/,
  );
  expect(await chance({ at: '03/02/2024' })).toBe(await chance({ at: '2024-02-03' }));
});

const stuckJob = (...args) =>
  served(['run', 'test/app/http/stuck-job.js', ...args, '--checkpoint-every', '50ms']);

test('/predict answers while the training thread is blocked', async () => {
  const path = scratch();
  const file = path('in.jsonl', jsonLines(orders(500).map((row) => ({ ...row, stuck: '' }))));
  const { call, output } = await stuckJob(file);
  await until(async () => (await call('/predict', ROW)).status === 200);
  appendFileSync(file, jsonLines([{ ...orders(1)[0], stuck: path('block', 'x') }]));
  await until(() => output.stderr.includes('stuck\n'));
  expect((await call('/predict', ROW)).body.prediction).toBeTypeOf('boolean');
});

test('/predict is left to the training thread if no other can build the job', async () => {
  const { call, output } = await stuckJob(scratch()('in.jsonl', jsonLines(orders(500))), 'main');
  await until(async () => (await call('/predict', ROW)).status === 200);
  expect((await call('/predict', '[1]')).status).toBe(400);
  expect(output.stderr).toMatch(/cannot be built on a second thread: Not here/);
});

test('off loopback, all but metrics and health need the token', async () => {
  const args = learning(scratch()('in.jsonl', jsonLines(orders(2000))), '--follow');
  const statuses = ({ call }, headers = {}) =>
    Promise.all(
      [['/metrics'], ['/healthz'], ['/readyz'], ['/'], ['/predict', []]].map(
        async ([route, body]) => (await call(route, body, headers)).status,
      ),
    );
  const closed = await served([...args, '--host', '0.0.0.0']);
  await closed.reached('read', 2000);
  expect(await statuses(closed)).toEqual([200, 200, 200, 403, 403]);
  expect(closed.output.stderr).toMatch(/closed unless FRESHET_TOKEN/);

  const env = { FRESHET_TOKEN_FILE: scratch()('token', 'sesame\n') };
  const guarded = await served([...args, '--host', '0.0.0.0'], { env });
  await guarded.reached('read', 2000);
  for (const authorization of ['', 'Bearer sesam', 'sesame', `Basic ${btoa('sesame:')}`])
    expect(await statuses(guarded, { authorization })).toEqual([200, 200, 200, 401, 401]);
  for (const authorization of ['Bearer sesame', `Basic ${btoa('anyone:sesame')}`])
    expect(await statuses(guarded, { authorization })).toEqual([200, 200, 200, 200, 200]);
  expect(guarded.output.stderr).not.toContain('sesame');
});

test('on loopback, the page is refused under another host’s name', async () => {
  const { url } = await served(learning(scratch()('in.jsonl', ''), '--follow'));
  const statusAs = (host) =>
    new Promise((resolve) =>
      get(url, { headers: { host } }, (got) => resolve(got.resume().statusCode)),
    );
  expect([await statusAs('localhost:80'), await statusAs('example.test')]).toEqual([200, 403]);
});

test('logs are JSON when standard error is not a terminal, errors too', async () => {
  const path = scratch();
  const options = { env: { FRESHET_LOG: '' } };
  const good = await freshet(learning(path('in.jsonl', jsonLines(orders(500)))), '', options);
  const entries = parseLines(good.stderr);
  expect(entries.map(({ message }) => message)).toContain('Training on the fused engine.');
  for (const { time, level } of entries)
    expect([Date.parse(time) > 0, level]).toEqual([true, expect.stringMatching(/^(info|warn)$/)]);
  const bad = await freshet(learning(path('missing.jsonl')), '', options);
  expect(parseLines(bad.stderr)).toMatchObject([
    { level: 'error', message: expect.stringContaining('missing.jsonl') },
  ]);
});
