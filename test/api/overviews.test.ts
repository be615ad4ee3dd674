import { expect, test } from 'vitest';
import { needing, useSharedStack } from '../support/needs.js';

const stack = useSharedStack();

needing('storage')('an overview', () => {
  test('says how full a share is, and follows its protection', async () => {
    const member = await stack.tenant();
    const [share, other] = [await member.createShare(), await member.createShare()];
    const overview = async () => (await member.get(`shares/${share.id}/overview`)).share_overview;
    const those = async (protection: string) =>
      (await member.get(`share-overviews?protection=${protection}`)).share_overviews.map(({ id }) => id);
    await stack.fill(share.id, 8);
    await expect.poll(async () => Math.floor((await overview()).file_bytes / 2 ** 20)).toBe(8);

    const snapshot = await member.createSnapshot(share.id);
    expect(await overview()).toMatchObject({ protection: 'unprotected', last_snapshot_at: snapshot.created_at });
    const backup = await member.createBackup(share.id);
    expect(await overview()).toMatchObject({ protection: 'protected', last_backup_at: backup.created_at });
    expect([await those('protected'), await those('unprotected')]).toEqual([[share.id], [other.id]]);

    await stack.admin.setQuota(member.projectId, { backups: 1 });
    const { schedule } = await member.post('schedules', {
      schedule: { share_id: share.id, kind: 'backup', cron: '@yearly', keep: { last: 1 } },
    });
    await member.finish(member.ok('POST', `schedules/${schedule.id}/action`, { run: null }));
    expect([await those('behind'), await those('protected')]).toEqual([[share.id], []]);
    expect(await overview()).not.toHaveProperty('host');
  });
});

test("the console's page allows only its own scripts, and has a new nonce each time", async () => {
  const pages = await Promise.all(['', '/'].map((end) => fetch(stack.description.console + end)));
  const [first, second] = pages.map(({ headers }) => headers.get('Content-Security-Policy')!);
  expect(first).toMatch(/^default-src 'none'; script-src 'self'; .*frame-ancestors 'none'$/);
  expect(first).not.toMatch(/unsafe|\*/);
  expect(first).not.toBe(second);
});
