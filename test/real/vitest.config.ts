import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/real/*.test.ts'],
    globalSetup: 'test/real/set-up.ts',
    // All files use the same two guests.
    maxWorkers: 1,
    reporters: 'verbose',
    testTimeout: 3_600_000,
    hookTimeout: 1_800_000,
    expect: { poll: { timeout: 300_000, interval: 500 } },
  },
});
