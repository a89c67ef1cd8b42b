import { expect, test } from 'vitest';
import { LOAD, printedBy, using } from './choose-backend.js';

test('tfjs-node is taken quietly, even without the functions that Node 23 removed', async () => {
  const remove = `const util = require('node:util'); delete util.isNullOrUndefined; delete util.isArray;`;
  // The library that the tests link to announces oneDNN at every log level, on processors that have it.
  const plain = `process.env.TF_ENABLE_ONEDNN_OPTS = '0';`;
  expect(await printedBy(plain + remove + LOAD)).toBe(using('node'));
});

test('wasm can be forced', async () => {
  expect(await printedBy(LOAD, 'wasm')).toBe(using('wasm'));
});

test('a worker thread takes wasm', async () => {
  const script = `new (require('node:worker_threads').Worker)(${JSON.stringify(LOAD)}, { eval: true })`;
  expect(await printedBy(script, 'node')).toBe(using('wasm'));
});
