import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  truncateSync,
} from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { StoreError } from '../../../src/errors.js';
import { silentLogger } from '../../../src/log.js';
import { backUpStore } from '../../../src/store/backup.js';
import { Models } from '../../../src/store/models.js';
import { digestOf } from '../../../src/store/snapshot.js';
import { Store } from '../../../src/store/store.js';
import { verifyStore } from '../../../src/store/verify.js';
import { Random } from '../../../src/util/random.js';
import { scratch } from '../../support/scratch.js';
import { learn, spoil } from './jobs.js';

const PAGE = 4096;

/** Bits are flipped more often where LMDB keeps its own numbers, which are few of a file's bytes. */
const DAMAGES = [
  (file, random) => flip(file, random.below(file.length), random),
  (file, random) => flip(file, pageIn(file, random) + random.below(48), random),
  (file, random) => flip(file, pageIn(file, random) + PAGE - 1 - random.below(400), random),
  (file, random) => flip(file, PAGE * random.below(2) + random.below(168), random),
  (file, random) => file.subarray(0, random.below(file.length)),
  (file, random, at = pageIn(file, random)) => file.fill(0, at, at + PAGE),
  // A copy that was made while the job wrote.
  (file, random, { earlier } = file, at = pageIn(earlier, random) + PAGE) =>
    Buffer.concat([earlier.subarray(0, at), file.subarray(at)]),
];
const pageIn = (file, random) => PAGE * random.below(file.length / PAGE);
const flip = (file, at, random) => ((file[at] ^= 1 << random.below(8)), file);

const plainly = (error) => {
  expect(error).toBeInstanceOf(StoreError);
  expect(error.message).toMatch(/is damaged: .*backup/);
};

test.each([false, true])(
  '100 damaged stores give only right results and plain messages, with late labels: %s',
  { tags: 'full', timeout: 300_000 },
  async (late) => {
    const path = scratch();
    await learn(path('good'), 200, { late })
      .then(({ written }) => {
        cpSync(path('good'), path('earlier'), { recursive: true });
        return written;
      })
      .then((written) => learn(path('good'), 400, { late, written }));
    const earlier = readFileSync(path('earlier/data.mdb'));
    const right = await learn(undefined, 600, { late });
    const random = new Random(late ? 2 : 1);
    const outcomes = { right: 0, refused: 0 };
    for (let i = 0; i < Number(process.env.DAMAGED_STORES ?? 100); i++) {
      const store = path(`store${i}`);
      cpSync(path('good'), store, { recursive: true });
      const file = Object.assign(readFileSync(path('good/data.mdb')), { earlier });
      path(`store${i}/data.mdb`, DAMAGES[i % DAMAGES.length](file, random));
      const { usable } = await verifyStore(store);

      let models;
      try {
        models = Models.open(store, 'read', silentLogger);
        const info = models.serving('model');
        expect(digestOf(models.read(info))).toBe(info.digest);
      } catch (error) {
        plainly(error);
      }
      await models?.close();

      const result = await learn(store, 600, { late, written: right.written }).catch(plainly);
      expect(result !== undefined, `store ${i}`).toBe(usable);
      outcomes[result ? 'right' : 'refused']++;
      if (result) expect(result.model.digest).toBe(right.model.digest);
      if (result) expect(result.written).toEqual(right.written);
      rmSync(store, { recursive: true });
    }
    expect(Math.min(outcomes.right, outcomes.refused)).toBeGreaterThan(10);
  },
);

const marked = (text) => Buffer.from(text.repeat(8));

async function withVersions(folder) {
  const store = await Store.open(folder);
  for (const version of [1, 2, 3])
    store.commit(() =>
      store.models.add('model', { version, steps: [], model: marked(`v${version}.`) }, {}, 10),
    );
  await store.close();
}

test('a damaged version is passed over with one warning, and a pin does not move forward', async () => {
  const path = scratch();
  const warnings = [];
  const log = { info: () => undefined, warn: (message) => warnings.push(message) };
  await withVersions(path('a'));
  spoil(path('a'), marked('v3.'));
  let models = Models.open(path('a'), 'write', log);
  expect([models.serving('model').version, models.serving('model').version]).toEqual([2, 2]);
  expect(warnings).toEqual([expect.stringMatching(/version 3 of model is damaged/)]);
  expect(() => models.setPin('model', { version: 3, restart: false })).toThrow(/is not whole/);
  models.setPin('model', { version: 2, restart: false });
  await models.close();
  expect(await verifyStore(path('a'))).toMatchObject({
    damage: ['version 3 of model fails its checksum'],
    usable: true,
  });
  await expect(backUpStore(path('a'), path('copy'))).rejects.toThrow(/No backup was made/);
  expect([existsSync(path('copy')), existsSync(path('copy.partial'))]).toEqual([false, false]);

  spoil(path('a'), marked('v2.'));
  models = Models.open(path('a'), 'read', log);
  expect(models.serving('model').version).toBe(1);
  await models.close();
  spoil(path('a'), marked('v1.'));
  models = Models.open(path('a'), 'read', log);
  expect(() => models.serving('model')).toThrow(/no version of model is whole/);
  await models.close();
});

test("a damaged version's stand-in keeps its pin once the job removes it, and the warning ends", async () => {
  const folder = scratch()('store');
  await withVersions(folder);
  let store = await Store.open(folder);
  store.models.setPin('model', { version: 3, restart: false });
  store.commit(() => store.models.evolving('model', 3));
  await store.close();
  spoil(folder, marked('v3.'));
  store = await Store.open(folder, silentLogger);
  store.commit(() => {
    for (const version of [4, 5, 6])
      store.models.add('model', { version, steps: [], model: marked('new') }, {}, 1);
  });
  await store.close();
  const warnings = [];
  const models = Models.open(folder, 'read', { warn: (message) => warnings.push(message) });
  const found = [models.serving('model').version, models.predecessor('model')];
  await models.close();
  expect([found, warnings]).toEqual([[2, undefined], []]);
});

test('the checkpoint before the last stands in for it, with its tables as they were', async () => {
  const path = scratch();
  const keys = [-1, 0, 1, 2, 3, 4, 5, 6, 'a', 'b', 'nul\0'];
  const random = new Random(1);
  let store = await Store.open(path('store'));
  const contents = () => keys.map((key) => store.table('op', 't').get(key));
  const commit = (name) => {
    for (let i = random.below(8); i > 0; i--) {
      const key = keys[random.below(keys.length)];
      if (random.below(2)) store.table('op', 't').set(key, `${name.length} ${random.next()}`);
      else store.table('op', 't').delete(key);
    }
    const expected = contents();
    store.writeCheckpoint(marked(name), () => undefined);
    expect(contents()).toEqual(expected);
    return expected;
  };
  for (let turn = 0; turn < 15; turn++) {
    const before = commit(`good ${turn}.`);
    commit(`bad ${turn}.`);
    await store.close();
    spoil(path('store'), marked(`bad ${turn}.`));
    store = await Store.open(path('store'), silentLogger);
    const checkpoint = marked(`good ${turn}.`);
    expect(store.readCheckpoint()).toMatchObject({ checkpoint, isFallback: true });
    expect(contents()).toEqual(before);
  }
  commit('last');
  await store.close();
  expect((await verifyStore(path('store'))).damage).toEqual([]);
});

test('a checkpoint that overwrote much of a table cannot be taken back, and the message says so', async () => {
  const folder = scratch()('store');
  let store = await Store.open(folder);
  for (const name of ['first', 'second']) {
    for (let key = 0; key < 1000; key++) store.table('op', 't').set(key, name.length);
    store.writeCheckpoint(marked(name), () => undefined);
  }
  await store.close();
  spoil(folder, marked('second'));
  store = await Store.open(folder, silentLogger);
  expect(() => store.readCheckpoint()).toThrow(/no earlier one fits.*much of a table.*backup/);
  await store.close();
});

test('a job with late labels goes back, and ends with the same model and output', async () => {
  const store = scratch()('store');
  let { written } = await learn(store, 200, { late: true });
  ({ written } = await learn(store, 400, { late: true, written }));
  // The count of rows read, as MessagePack has it.
  spoil(store, Buffer.from('\xa4read\xcd\x01\x90', 'latin1'), 1);
  const back = await learn(store, 600, { late: true, written });
  const right = await learn(undefined, 600, { late: true });
  expect(back.warnings.map(({ code }) => code)).toContain('damaged_checkpoint');
  expect(back.logged).toContainEqual(expect.stringMatching(/after 200 rows/));
  expect([back.model.digest, back.written]).toEqual([right.model.digest, right.written]);
});

test('a backup resumes to the same model and output, and an emptied one is no new store', async () => {
  const path = scratch();
  const { written } = await learn(path('store'), 300, { late: true });
  mkdirSync(path('elsewhere'));
  symlinkSync(path('elsewhere'), path('copy'));
  await backUpStore(path('store'), path('copy'));
  await expect(backUpStore(path('store'), path('copy'))).rejects.toThrow(/not an empty folder/);
  cpSync(path('elsewhere'), path('cut'), { recursive: true });
  const went = await learn(path('store'), 600, { late: true, written });
  const restored = await learn(path('copy'), 600, { late: true, written: went.written });
  expect(restored.logged).toContainEqual(expect.stringMatching(/after 300 rows/));
  expect([restored.model.digest, restored.written]).toEqual([went.model.digest, went.written]);
  truncateSync(path('cut/data.mdb'), 0);
  await expect(Store.open(path('cut'))).rejects.toThrow(/data.mdb is empty or missing/);
});

test.each(['store', 'join'])('format 1 is migrated beside a reader: %s', async (name) => {
  const path = scratch();
  mkdirSync(path('old'));
  path('old/data.mdb', gunzipSync(readFileSync(`test/fixtures/format-1/${name}.mdb.gz`)));
  const before = await verifyStore(path('old'));
  expect(before).toMatchObject({ damage: [], format: 1 });
  const store = await Store.open(path('old'));
  const reader = Models.open(path('old'));
  const read = () => [reader.read(reader.serving('model')), store.readCheckpoint().checkpoint];
  const old = read();
  expect(() => store.commit(() => JSON.parse('{'))).toThrow(/Cannot write/);
  expect(read()).toEqual(old);
  store.commit(() => undefined);
  expect(read()).toEqual(old);
  await reader.close();
  await store.close();
  const values = before.values + 1;
  expect(await verifyStore(path('old'))).toMatchObject({ damage: [], format: 2, values });
});
