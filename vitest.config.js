import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

// Generous, because these only catch a test that hangs: some kill and restart jobs for minutes.
const timeouts = { testTimeout: 600_000, hookTimeout: 600_000 };

const compiledModules = fileURLToPath(new URL('.cache/tfjs-node/node_modules', import.meta.url));

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          ...timeouts,
          name: 'core',
          include: ['test/**/*.test.ts'],
          exclude: ['test/kafka/**', '**/node-backend.test.ts'],
          env: { FRESHET_TFJS_BACKEND: 'wasm' },
          maxWorkers: 2,
        },
      },
      {
        // The engine tests again, on TensorFlow's native library.
        test: {
          ...timeouts,
          name: 'tfjs-node',
          include: ['test/src/engines/**/*.test.ts', 'test/app/tfjs-job.test.ts'],
          exclude: ['**/fused/**', '**/tfjs/{backend,wasm-kernels}.test.ts'],
          env: { FRESHET_TFJS_BACKEND: 'node', NODE_PATH: compiledModules },
          globalSetup: 'test/support/tfjs-node-setup.ts',
          setupFiles: 'test/support/tfjs-node-skip.ts',
          maxWorkers: 2,
        },
      },
      {
        // These share a broker, which starts only if some of them are selected. They run after the
        // others and one file at a time, because the broker needs a core too.
        test: {
          ...timeouts,
          name: 'kafka',
          include: ['test/kafka/**/*.test.ts'],
          env: { FRESHET_TFJS_BACKEND: 'wasm' },
          globalSetup: 'test/support/kafka-setup.ts',
          fileParallelism: false,
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
