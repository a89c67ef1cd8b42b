// What checksums add to a checkpoint, and whether a store's size levels off.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open } from 'lmdb';
import { encode } from '../../src/store/codec.js';
import { Store } from '../../src/store/store.js';
import type { Figure } from '../figure.js';

const CHUNK_BYTES = 4 * 4096 - 64;
const ROW = [Array.from({ length: 20 }, (_, i) => i + 0.5), null, 1];
const LOADS = [
  { name: 'a 4 MB model', bytes: 4e6, rows: 0 },
  { name: 'a 100 KB model and 5,000 waiting rows in and out', bytes: 1e5, rows: 5000 },
];
const KILLED_READER = `require('lmdb').open({ path: process.argv[1], readOnly: true }).useReadTransaction(); process.kill(process.pid, 'SIGKILL')`;

type Times = Record<'elapsed' | 'processor', number>;

export async function benchStore(): Promise<Figure[]> {
  const root = mkdtempSync(join(tmpdir(), 'freshet-store-'));
  try {
    const figures: Figure[] = [];
    for (const [i, load] of LOADS.entries())
      figures.push(...(await cost(join(root, String(i)), load)));
    return [...figures, await soak(join(root, 'soak'))];
  } finally {
    rmSync(root, { recursive: true });
  }
}

/** Takes turns with the same writes to bare LMDB, and compares the medians of their times. */
async function cost(
  folder: string,
  { name, bytes, rows }: (typeof LOADS)[number],
): Promise<Figure[]> {
  const store = await Store.open(folder);
  const table = store.table('train', 'waiting');
  const bare = open({
    path: `${folder}-bare`,
    encoding: 'binary',
    overlappingSync: false,
    mapSize: 2 ** 33,
  });
  const tree = bare.openDB({ name: 'waiting', encoding: 'binary' });
  const state = new Uint8Array(bytes).fill(7);
  const own: Times[] = [];
  const plain: Times[] = [];
  for (let turn = 0; turn < 120; turn++) {
    const keys = Array.from({ length: rows }, (_, i) => turn * rows + i);
    for (const key of keys) table.set(key, ROW);
    for (const key of keys) table.delete(key - rows);
    const write = (): void => {
      const encoded = encode(state);
      for (const key of [...bare.getKeys({ start: ['c', 0], end: ['c', Infinity] })])
        bare.removeSync(key);
      for (let at = 0; at < encoded.length; at += CHUNK_BYTES)
        bare.putSync(['c', at], encoded.subarray(at, at + CHUNK_BYTES));
      for (const key of keys) tree.putSync(key, encode(ROW), { append: true });
      for (const key of keys) tree.removeSync(key - rows);
    };
    const sides = [
      () => own.push(timed(() => store.writeCheckpoint(state, () => undefined))),
      () => plain.push(timed(() => bare.transactionSync(write))),
    ];
    // Whichever goes second finds the state in the cache.
    for (const side of turn % 4 < 2 ? sides : sides.reverse()) side();
  }
  await Promise.all([store.close(), bare.close()]);
  return (['elapsed', 'processor'] as const).map((clock) => {
    const value = median(own.map((each) => each[clock])) / median(plain.map((each) => each[clock]));
    return {
      name: `A checkpoint of ${name}, ${clock} time`,
      value,
      unit: '× bare LMDB',
      target: 'at most 1.1',
      met: value <= 1.1,
    };
  });
}

/** Versions, checkpoints and waiting rows come and go, while readers are killed. */
async function soak(folder: string): Promise<Figure> {
  const turns = Number(process.env.CHECKPOINTS ?? 20_000);
  const store = await Store.open(folder);
  const table = store.table('train', 'waiting');
  let early = 0;
  for (let turn = 1; turn <= turns; turn++) {
    const model = new Uint8Array(100_000 + ((turn * 7919) % 50_000));
    for (let i = 0; i < 200; i++) table.set(turn * 200 + i, ROW);
    for (let i = 0; i < 200; i++) table.delete((turn - 50) * 200 + i);
    const about = { createdAt: turn * 250, digest: '' } as Parameters<Store['models']['add']>[2];
    store.writeCheckpoint(model, () =>
      store.models.add('model', { version: turn, steps: [], model }, about, 20),
    );
    if (turn % 500 === 0) spawnSync(process.execPath, ['-e', KILLED_READER, folder]);
    if (turn === Math.floor(turns / 4)) early = store.bytes;
  }
  const value = store.bytes / early;
  await store.close();
  return {
    name: `Size after ${turns.toLocaleString('en')} checkpoints`,
    value,
    unit: `× the ${(early / 1e6).toFixed(1)} MB after a quarter of them`,
    target: 'at most 1.1',
    met: value <= 1.1,
  };
}

function timed(work: () => unknown): Times {
  const startedAt = performance.now();
  const before = process.cpuUsage();
  work();
  const { user, system } = process.cpuUsage(before);
  return { elapsed: performance.now() - startedAt, processor: user + system };
}

function median(values: number[]): number {
  return values.sort((a, b) => a - b)[values.length >> 1];
}
