import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { globSync } from 'tinyglobby';
import { defineConfig } from 'vitest/config';

// Generous, because these only catch a test that hangs: some kill and restart jobs for minutes.
const timeouts = { testTimeout: 600_000, hookTimeout: 600_000 };

const tags = [{ name: 'full', description: 'Is slow, or needs more than Node.js.' }];

/** Set by scripts/test.js. Without it, every test runs. */
const set = process.env.FRESHET_TESTS;

// A tag filter still loads each file, and one that is tagged as a whole may fetch things as it loads.
const filesWith = (pattern, isWanted = true) =>
  globSync('test/**/*.test.ts').filter(
    (file) => pattern.test(readFileSync(file, 'utf8')) === isWanted,
  );
const OTHER_FILES = {
  quick: () => filesWith(/^\/\/ @module-tag full$/m),
  full: () => filesWith(/@module-tag full|'full'/, false),
};

const compiledModules = fileURLToPath(new URL('.cache/tfjs-node/node_modules', import.meta.url));

const INSTALL = 'test/package/install.test.ts';

const core = {
  test: {
    ...timeouts,
    tags,
    name: 'core',
    include: ['test/**/*.test.ts'],
    exclude: ['test/kafka/**', '**/node-backend.test.ts', INSTALL, ...(OTHER_FILES[set]?.() ?? [])],
    env: { FRESHET_TFJS_BACKEND: 'wasm' },
    maxWorkers: 2,
  },
};

/**
 * Loading Freshet anew for each file takes a fifth of the quick set's time, so files share a process
 * unless they touch what is global to one: mocks, its environment, TensorFlow.js or a registry.
 * Those that start the command gain little, and keep their own too.
 */
function quickProjects() {
  const needsOwn = /\bvi\.|\bprocess\.|tensorflow|tfjs|\bregister[A-Z]|support\/(cli|programs)\.js/;
  const sharing = filesWith(needsOwn, false).filter((file) =>
    /^test\/(connectors|operators|src\/(batch|learning|runtime|stats|util))\//.test(file),
  );
  return [
    { test: { ...core.test, exclude: [...core.test.exclude, ...sharing] } },
    { test: { ...core.test, name: 'shared', include: sharing, isolate: false } },
  ];
}

// It has a project of its own so that scripts/test.js can run it beside the Kafka tests.
const install = { test: { ...core.test, name: 'install', include: [INSTALL], exclude: [] } };

const tfjsNode = {
  // The engine tests again, on TensorFlow's native library.
  test: {
    ...timeouts,
    tags,
    name: 'tfjs-node',
    include: ['test/src/learners/network/engines/**/*.test.ts', 'test/app/tfjs-job.test.ts'],
    exclude: ['**/fused/**', '**/tfjs/{backend,wasm-kernels}.test.ts'],
    env: { FRESHET_TFJS_BACKEND: 'node', NODE_PATH: compiledModules },
    globalSetup: 'test/support/tfjs-node-setup.ts',
    setupFiles: 'test/support/tfjs-node-skip.ts',
    maxWorkers: 2,
  },
};

const kafka = {
  // These share a broker, which starts only if some of them are selected. They run after the
  // others and one file at a time, because the broker needs a core too.
  test: {
    ...timeouts,
    tags,
    name: 'kafka',
    include: ['test/kafka/**/*.test.ts'],
    env: { FRESHET_TFJS_BACKEND: 'wasm' },
    globalSetup: 'test/support/kafka-setup.ts',
    fileParallelism: false,
    sequence: { groupOrder: 1 },
  },
};

export default defineConfig({
  test: { projects: set === 'quick' ? quickProjects() : [core, install, tfjsNode, kafka] },
});
