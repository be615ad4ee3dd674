import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** The sagas' files are the shortest to read and the longest to run, so by size they would come last. */
class SagasFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const isSaga = ({ moduleId }: TestSpecification) => Number(moduleId.includes('/sagas/part-'));
    return (await super.sort(files)).toSorted((a, b) => isSaga(b) - isSaga(a));
  }
}

export default defineConfig({
  test: {
    globalSetup: 'test/support/set-up.ts',
    // Each file runs a whole stack of its own, and spends part of its time waiting.
    maxWorkers: 3,
    sequence: { sequencer: SagasFirst },
    testTimeout: 240_000,
    hookTimeout: 240_000,
    expect: { poll: { timeout: 60_000, interval: 25 } },
  },
});
