import { defineConfig } from 'vitest/config';
/** These files stop no server and count nobody else's resources, so they use one stack together. */
const ON_THE_SHARED_STACK = [
  'test/api/{command-line,filters,identity,locks,overviews,shares,wire}.test.ts',
  'test/backups/{files,snapshots}.test.ts',
  'test/drivers/*.test.ts',
  'test/jobs/notices.test.ts',
  'test/migration/history.test.ts',
  'test/servers/groups.test.ts',
  'test/upgrade/database.test.ts',
];

const [SAGAS, RELEASE] = ['test/sagas/{part,pairs,lasting}-*.test.ts', 'test/release/*.test.ts'];

const [COPIES, DISASTERS] = ['test/{copies,smb}/*.test.ts', 'test/disasters/*.test.ts'];

const [TAKEOVER, CONSOLE] = ['test/takeover/*.test.ts', 'test/console/*.test.ts'];

const patience = { testTimeout: 240_000, hookTimeout: 240_000, expect: { poll: { timeout: 60_000, interval: 150 } } };

export default defineConfig({
  test: {
    globalSetup: 'test/support/set-up.ts',
    // Each file spends part of its time waiting.
    maxWorkers: 3,
    projects: [
      {
        test: {
          ...patience,
          name: 'own-stack',
          include: ['test/**/*.test.ts'],
          exclude: [...ON_THE_SHARED_STACK, SAGAS, RELEASE, COPIES, DISASTERS, TAKEOVER, CONSOLE, 'test/real/**'],
        },
      },
      {
        test: {
          ...patience,
          name: 'shared-stack',
          include: ON_THE_SHARED_STACK,
          globalSetup: 'test/support/shared-stack.ts',
        },
      },
      { test: { ...patience, name: 'sagas', include: [SAGAS] } },
      { test: { ...patience, name: 'copies', include: [COPIES] } },
      { test: { ...patience, name: 'console', include: [CONSOLE] } },
      { test: { ...patience, name: 'disasters', include: [DISASTERS], testTimeout: 600_000 } },
      { test: { ...patience, name: 'takeover', include: [TAKEOVER], testTimeout: 600_000, hookTimeout: 900_000 } },
      { test: { ...patience, name: 'release', include: [RELEASE] } },
    ],
  },
});
