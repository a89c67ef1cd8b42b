import fc from 'fast-check';
import { open } from 'lmdb';
import { mkdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { backUpStore } from '../../../src/store/backup.js';
import { encode } from '../../../src/store/codec.js';
import { Database } from '../../../src/store/database.js';
import { versionsToDrop } from '../../../src/store/retention.js';
import { decodeSnapshot } from '../../../src/store/snapshot.js';
import { Store } from '../../../src/store/store.js';
import { scratch } from '../../support/scratch.js';

const nothing = () => undefined;

test('a checkpoint that fails half way leaves the one before, tables included', async () => {
  const folder = scratch()('store');
  let store = await Store.open(folder);
  store.table('op', 't').set(1, 'one');
  store.writeCheckpoint({ big: new Float32Array(100_000).fill(1) }, nothing);
  store.table('op', 't').delete(1);
  const crash = () => {
    throw new Error('no space');
  };
  expect(() => store.writeCheckpoint({ big: null }, crash)).toThrow(
    /no space.*last checkpoint is whole/,
  );
  await store.close();

  store = await Store.open(folder);
  expect(store.readCheckpoint().checkpoint.big).toEqual(new Float32Array(100_000).fill(1));
  expect(store.table('op', 't').get(1)).toBe('one');
  await store.close();
});

test('a table behaves as a map that goes back to its last checkpoint when reopened', async () => {
  const path = scratch();
  const key = fc.oneof(
    fc.integer({ min: -3, max: 5 }),
    fc.constantFrom('a', '__proto__', '1', '', 'nul\0', 'k'.repeat(3000)),
  );
  const action = fc.tuple(
    fc.constantFrom('set', 'set', 'set', 'delete', 'delete', 'commit', 'reopen'),
    key,
  );
  let runs = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(action, { minLength: 20, maxLength: 40 }), async (actions) => {
      const folder = path(`store${runs++}`);
      let store = await Store.open(folder);
      let [model, committed] = [new Map(), new Map()];
      try {
        for (const [i, [what, key]] of actions.entries()) {
          if (what === 'set') [store.table('op', 't'), model].forEach((map) => map.set(key, [i]));
          if (what === 'delete') [store.table('op', 't'), model].forEach((map) => map.delete(key));
          if (what === 'commit') store.writeCheckpoint(i, () => (committed = new Map(model)));
          if (what === 'reopen')
            [store, model] = [
              await store.close().then(() => Store.open(folder)),
              new Map(committed),
            ];
          for (const [, any] of actions)
            expect(store.table('op', 't').get(any)).toEqual(model.get(any));
        }
      } finally {
        await store.close();
      }
    }),
    { seed: 1, numRuns: 20 },
  );
});

test('a second writer is refused, and fenced if it gets past the lock', async () => {
  const folder = scratch()('store');
  const store = await Store.open(folder);
  await expect(Store.open(folder)).rejects.toThrow(/one writer at a time/);
  const intruder = new Database(folder, 'write');
  intruder.transaction(() => intruder.put(['commits'], 1));
  expect(() => store.writeCheckpoint({}, nothing)).toThrow(/Another job has written/);
  await intruder.close();
  await store.close();
});

test('a newer format, and a file that is no store, are refused', async () => {
  const path = scratch();
  const db = open({ path: path('new'), encoding: 'binary', overlappingSync: false });
  db.putSync(['format'], encode(99));
  await db.close();
  await expect(Store.open(path('new'))).rejects.toThrow(/has format 99.*Upgrade Freshet/);
  await expect(backUpStore(path('new'), path('copy'))).rejects.toThrow(/has format 99/);
  expect(() => decodeSnapshot(encode({ format: 99 }), 'It')).toThrow(/It has format 99/);

  mkdirSync(path('junk'));
  path('junk/data.mdb', 'x'.repeat(20_000));
  await expect(Store.open(path('junk'))).rejects.toThrow(/not an LMDB file/);
  await expect(Store.open(path('file', 'text'))).rejects.toThrow(/Cannot open the store/);
});

test('the file stops growing once retention is reached', async () => {
  const store = await Store.open(undefined);
  const sizes = [];
  for (let version = 1; version <= 600; version++) {
    const model = new Uint8Array(100_000 + ((version * 7919) % 50_000));
    for (let i = 0; i < 100; i++) store.table('op', 't').set(version * 100 + i, [i]);
    for (let i = 0; i < 100; i++) store.table('op', 't').delete((version - 5) * 100 + i);
    const about = { createdAt: version * 250, digest: '' };
    store.writeCheckpoint(model, () =>
      store.models.add('model', { version, steps: [], model }, about, 10),
    );
    sizes.push(store.bytes);
  }
  expect(store.models.list('model')).toHaveLength(10);
  expect(store.models.read(store.models.newest('model')).version).toBe(600);
  expect(sizes[599]).toBeLessThan(1.15 * sizes[99]);
  await store.close();
});

test('retention keeps the newest versions, and some from long ago at every scale', () => {
  let kept = [];
  for (let time = 1; time <= 20_000; time++) {
    kept.push(time);
    const dropped = versionsToDrop(kept, 20);
    kept = kept.filter((_, index) => !dropped.includes(index));
  }
  const ages = kept.map((time) => 20_000 - time);
  expect(ages.slice(-5)).toEqual([4, 3, 2, 1, 0]);
  for (const age of [10, 100, 1000, 10_000])
    expect(ages.some((a) => a >= age / 2 && a <= age * 2)).toBe(true);
  expect(versionsToDrop([1, 2, 3], 1).sort()).toEqual([0, 1]);
});
