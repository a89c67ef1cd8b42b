import { expect, test } from 'vitest';
import { LOAD, printedBy, using } from './choose-backend.js';

/** Whether or not the package is installed, requiring it fails with this message. */
const failingWith = (message: string) => `
  const Module = require('node:module');
  const load = Module._load;
  Module._load = (name, ...rest) => {
    if (name === '@tensorflow/tfjs-node') throw new Error(${JSON.stringify(message)});
    return load(name, ...rest);
  };
  ${LOAD}`;

const ABSENT = failingWith("Cannot find module '@tensorflow/tfjs-node'\nRequire stack:");

test('without tfjs-node, wasm is taken quietly', async () => {
  expect(await printedBy(ABSENT)).toBe(using('wasm'));
});

test('with a broken tfjs-node, wasm is taken with a warning', async () => {
  expect(await printedBy(failingWith('No addon. \nMore.'))).toBe(
    'warning: @tensorflow/tfjs-node does not load: No addon. ' +
      `Reinstall it, or set FRESHET_TFJS_BACKEND=wasm.\n${using('wasm')}`,
  );
});

test('a forced backend that cannot load is an error', async () => {
  expect(await printedBy(ABSENT, 'node')).toMatch(
    /^FreshetError: FRESHET_TFJS_BACKEND is "node", but .* Cannot find module .* unset/,
  );
});

test('an unknown backend is an error', async () => {
  expect(await printedBy(LOAD, 'gpu')).toMatch(/^UsageError: .* is "gpu". Set it to "wasm" or/);
});
