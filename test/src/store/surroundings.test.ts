// @module-tag full
import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Store } from '../../../src/store/store.js';
import { freshet, MAIN, start, until } from '../../support/cli.js';
import { orders } from '../../support/jobs.js';
import { jsonLines, scratch } from '../../support/scratch.js';

const hasNamespaces = spawnSync('unshare', ['-rmpf', 'true']).status === 0;
const LEARN = ['--label', 'late', '--model', 'linear'];

/** Runs the command after a shell script, with mounts that only it can see. */
const after = (script, args) =>
  freshet(args, '', {
    command: ['unshare', '-rm', 'sh', '-c', `${script} && exec "$@"`, 'sh', process.execPath, MAIN],
  });

test('a reader that was killed does not make the store grow', async () => {
  const folder = scratch()('store');
  const store = await Store.open(folder);
  const write = () => store.writeCheckpoint(new Uint8Array(100_000), () => undefined);
  write();
  const script = `require('lmdb').open({ path: process.argv[1], readOnly: true }).useReadTransaction(); process.kill(process.pid, 'SIGKILL')`;
  expect(spawnSync(process.execPath, ['-e', script, folder]).signal).toBe('SIGKILL');
  for (let i = 0; i < 100; i++) write();
  expect(store.bytes).toBeLessThan(1.5e6);
  await store.close();
});

test('a store opens while its last other user is closing it', async () => {
  const folder = scratch()('store');
  await (await Store.open(folder)).close();
  const module = new URL('../../../dist/src/store/environment.js', import.meta.url);
  const script = `const { openEnvironment } = await import('${module}');
    for (let i = 0; i < 400; i++) await openEnvironment(process.argv[1], process.argv[2]).close();`;
  const command = [process.execPath, '--input-type=module', '--eval', script];
  const ends = await Promise.all(
    ['read', 'write', 'read'].map((access) => freshet([folder, access], '', { command })),
  );
  for (const end of ends) expect(end).toMatchObject({ status: 0, stderr: '' });
});

test.runIf(hasNamespaces)('a full disk and a read-only mount are named', async () => {
  const path = scratch();
  mkdirSync(path('disk'));
  const rows = path('rows.jsonl', jsonLines(orders(5000)));
  const args = ['learn', rows, ...LEARN, '--time', 'at', '--label-delay', '1d'];
  const mount = (options) => `mount -t tmpfs -o ${options} none ${path('disk')}`;
  const [full, readOnly] = await Promise.all(
    ['size=400k', 'ro'].map((options) =>
      after(mount(options), [...args, '--store', path('disk/s')]),
    ),
  );
  expect(full).toMatchObject({ status: 1, stderr: expect.stringMatching(/the disk is full/) });
  expect(readOnly).toMatchObject({ status: 1, stderr: expect.stringMatching(/mounted read-only/) });
});

test.runIf(hasNamespaces)('a backup to a mount point says to name a folder in it', async () => {
  const path = scratch();
  mkdirSync(path('disk'));
  await (await Store.open(path('store'))).close();
  const args = ['store', 'backup', '--store', path('store'), '--out', path('disk')];
  const { stderr } = await after(`mount -t tmpfs none ${path('disk')}`, args);
  expect(stderr).toMatch(/is a mount point.*new folder inside it/);
});

test.runIf(hasNamespaces)('two containers with one process id are named', async () => {
  const path = scratch();
  const command = ['unshare', '-rpf', '--kill-child', process.execPath, MAIN];
  const store = ['--store', path('store')];
  const trainer = start(['learn', '-', '--format', 'jsonl', ...LEARN, ...store], { command });
  trainer.child.stdin.write(jsonLines(orders(20_000)));
  await until(() => trainer.output.stderr.includes('Learning'));
  expect(await freshet(['models', 'list', ...store], '', { command })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/another container by a process with the same id \(1\)/),
  });
  expect((await freshet(['store', 'backup', ...store, '--out', path('copy')])).status).toBe(0);
  expect((await freshet(['store', 'verify', '--store', path('copy')])).stdout).toMatch(/is whole/);
  path('copy/data.mdb', 'cut');
  expect((await freshet(['store', 'verify', '--store', path('copy')])).status).toBe(1);
});
