// @module-tag full
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { WORKER } from '../../src/runtime/fingerprint.js';
import { Store } from '../../src/store/store.js';
import { freshet, start, summaryOf, until } from '../support/cli.js';
import { orders, shareOf } from '../support/jobs.js';
import { jsonLines, parseLines, scratch } from '../support/scratch.js';

const good = orders(2000);
const poisoned = orders(2000, 2).map((row) => ({ ...row, late: !row.late }));

/** A store with a good version, and a later one that has learned the wrong labels. */
async function spoiledStore() {
  const path = scratch();
  const [input, store] = [path('in.jsonl', jsonLines(good)), ['--store', path('store')]];
  const learn = ['learn', input, '--label', 'late', '--ignore', 'id,at', ...store];
  const before = (await summaryOf(learn)).model.version;
  appendFileSync(input, jsonLines(poisoned));
  const after = (await summaryOf(learn)).model.version;
  return { path, input, store, learn, before, after };
}

/** Sends one row to a running job, and gives the version that scored it. */
function asker(input, out) {
  const scored = () =>
    existsSync(out) ? parseLines(readFileSync(out, 'utf8').replace(/.+$/, '')) : [];
  let id = 1e6;
  return async () => {
    appendFileSync(input, jsonLines([{ ...good[0], late: null, id: ++id }]));
    return (await until(() => scored().find((row) => row.id === id))).modelVersion;
  };
}

test('running scorers follow a rollback and its undoing, in their own process or the trainer’s', async () => {
  const { path, input, store, learn, before, after } = await spoiledStore();
  const requests = path('requests.jsonl', '');
  start(['score', requests, ...store, '--out', path('apart.jsonl'), '--follow']);
  start([...learn, '--out', path('beside.jsonl'), '--follow']);
  const askers = [asker(requests, path('apart.jsonl')), asker(input, path('beside.jsonl'))];
  // Unless a version is pinned, a trainer that reads files writes its own predictions, as version 0.
  const [apart, beside] = askers;
  expect(await apart()).toBeGreaterThanOrEqual(after);
  expect(await beside()).toBe(0);

  expect(await summaryOf(['models', 'rollback', before, ...store])).toEqual({
    name: 'model',
    pinned: before,
  });
  for (const ask of askers) await until(async () => (await ask()) === before);
  appendFileSync(input, jsonLines(poisoned));
  for (const ask of askers) expect(await ask()).toBe(before);

  await summaryOf(['models', 'rollback', '--undo', ...store]);
  await until(async () => (await apart()) > after);
  await until(async () => (await beside()) === 0);
});

test('training restarts from a version, and learns no row again', async () => {
  const { path, input, store, learn, before, after } = await spoiledStore();
  await summaryOf(['models', 'rollback', before, '--train', ...store]);
  appendFileSync(input, jsonLines(orders(10, 3)));
  const { rows, model, models } = await summaryOf(learn);
  expect([rows.learned, model.version > after, models[0].pinned]).toEqual([4010, true, null]);
  const { stdout } = await freshet([
    'score',
    path('new.jsonl', jsonLines(orders(500, 4))),
    ...store,
    '--out',
    '-',
  ]);
  expect(
    shareOf(
      parseLines(stdout),
      (row) => row.prediction === row.late && row.modelVersion === model.version,
    ),
  ).toBeGreaterThan(0.9);
});

test('a pinned version outlives retention, and one that is not kept is refused', async () => {
  const { input, store, learn, after } = await spoiledStore();
  const { pinned } = await summaryOf(['models', 'rollback', ...store]);
  expect(pinned).toBeLessThan(after);
  appendFileSync(input, jsonLines(good));
  await summaryOf([...learn, '--keep-versions', 1]);
  expect(await summaryOf(['models', 'show', ...store])).toMatchObject({ version: pinned });
  const refusal = await freshet(['models', 'rollback', 99_999, ...store]);
  expect([refusal.status, refusal.stderr]).toEqual([
    1,
    expect.stringMatching(/Choose one that is kept/),
  ]);
});

test("in a group's store, --train says that it only pins", async () => {
  const { path, store, before } = await spoiledStore();
  const kept = await Store.open(path('store'));
  const fingerprint = [[WORKER, JSON.stringify({ group: 'late' })]];
  kept.writeCheckpoint({ ...kept.readCheckpoint().checkpoint, fingerprint }, () => {});
  const { stdout, stderr } = await freshet(['models', 'rollback', before, '--train', ...store]);
  const pin = kept.models.pin('model');
  await kept.close();
  expect(stdout).toContain('while training goes on');
  expect(stderr).toMatch(/group late.*only pins/);
  expect(pin).toEqual({ version: before, restart: false });
});
