import { defineConfig } from 'vitest/config';

const timeouts = { testTimeout: 120_000, hookTimeout: 120_000 };

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          ...timeouts,
          name: 'core',
          include: ['test/**/*.test.ts'],
          exclude: ['test/kafka/**'],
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
          globalSetup: 'test/support/kafka-setup.ts',
          fileParallelism: false,
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
