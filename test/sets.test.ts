import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { globSync } from 'tinyglobby';
import { expect, test } from 'vitest';
import { outputOf } from './support/programs.js';

/** The files that vitest runs for a set. */
function filesOf(set) {
  const command = ['node_modules/vitest/vitest.mjs', 'list', '--filesOnly', '--json'];
  const env = { ...process.env, FRESHET_TESTS: set };
  const listed = JSON.parse(outputOf([process.execPath, ...command], { env }));
  return listed.map(({ file }) => relative('.', file).replaceAll('\\', '/'));
}

test('every test file is in the quick set or the full one, and quick ones fetch nothing', () => {
  const [quick, full] = [filesOf('quick'), filesOf('full')];
  const onDisk = globSync('**/*.{test,spec}.?(c|m)[jt]s', { ignore: ['node_modules', 'dist'] });
  expect([...new Set([...quick, ...full])].sort()).toEqual(onDisk.sort());

  const fetches = /from '(#broker|#python|.*\/(support\/kafka[\w-]*|scripts\/cache)\.js)'/;
  expect(quick.filter((file) => fetches.test(readFileSync(file, 'utf8')))).toEqual([]);
});
