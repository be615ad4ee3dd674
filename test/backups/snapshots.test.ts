import { beforeAll, describe, expect, test } from 'vitest';
import { collect } from '../../domain/promises.js';
import { type Client, otherPool } from '../support/client.js';
import { needing, useSharedStack } from '../support/needs.js';
import { SERVERS } from '../support/stack.js';
import { withTemporal } from '../support/temporal-client.js';
import { until } from '../support/until.js';

needing('storage')('snapshots', () => {
  const stack = useSharedStack();
  let user: Client, share_type: string;
  beforeAll(async () => {
    user = await stack.tenant();
    share_type = (await stack.admin.createType({ revert_to_snapshot_support: true, mount_snapshot_support: true })).id;
  });

  test('a share is reverted to its latest snapshot, with its size, past the snapshot of a backup', async () => {
    const { id, path } = await user.createOpenShare({ share_type });
    const older = await user.createSnapshot(id);
    await stack.nfs.write(path, 'kept', 'x');
    const latest = await user.createSnapshot(id);
    await stack.nfs.write(path, 'dropped', 'x');
    const backup = await user.createBackup(id);
    await user.succeed(user.act(id, 'extend', { new_size: 2 }));
    expect((await user.try(id, 'revert', { snapshot_id: older.id })).status).toBe(409);
    await user.succeed(user.act(id, 'revert', { snapshot_id: latest.id }));
    expect([await stack.nfs.list(path), (await user.share(id)).size]).toEqual([['kept'], 1]);

    await user.createBackup(id);
    expect(await stack.nfs.list((await user.createOpenShare({ backup_id: backup.id })).path)).toEqual([
      'dropped',
      'kept',
    ]);
  });

  test('a snapshot is mounted read-only by its own rules, also after a migration', async () => {
    const share = await user.createOpenShare({ share_type });
    await stack.nfs.write(share.path, 'then', 'x');
    const { id } = await user.createSnapshot(share.id);
    await stack.nfs.write(share.path, 'now', 'x');
    const [{ path }] = (await user.get(`snapshots/${id}/export-locations`)).share_snapshot_export_locations;
    const act = (action: object) => user.ok('POST', `snapshots/${id}/action`, action);
    const allow = () => user.succeed(act({ allow_access: { access_type: 'ip', access_to: '127.0.0.1' } }));
    expect(await stack.nfs.access(path)).toBe('none');
    await allow();
    await stack.admin.migrate(share.id, otherPool(await stack.admin.share(share.id)));
    expect([await stack.nfs.access(path), await stack.nfs.list(path), await user.rules(share.id)]).toMatchObject([
      'ro',
      ['then'],
      [{}],
    ]);

    const [rule] = (await user.get(`snapshots/${id}/access-list`)).snapshot_access_list;
    await user.succeed(act({ deny_access: { access_id: rule.id } }));
    expect(await stack.nfs.access(path)).toBe('none');
    await allow();
    await user.remove(`snapshots/${id}`);
    expect(await stack.nfs.access(path)).toBe('none');
  });

  describe('schedules', () => {
    const create = async (who: Client, share_id: string, fields: object = {}) =>
      (
        await who.post('schedules', {
          schedule: { share_id, kind: 'snapshot', cron: '0 0 1 1 *', keep: { last: 2 }, ...fields },
        })
      ).schedule.id;
    const lastRun = async (who: Client, id: string) => (await who.get(`schedules/${id}`)).schedule.last_run;
    async function run(who: Client, id: string) {
      await who.finish(who.ok('POST', `schedules/${id}/action`, { run: null }));
      await stack.settled(who.projectId);
      return lastRun(who, id);
    }
    let byTheMinute: string;
    beforeAll(
      async () => void (byTheMinute = await create(user, (await user.createShare()).id, { cron: '* * * * *' })),
    );

    test.each([
      ['snapshot', 'snapshots'],
      ['backup', 'share-backups'],
    ])('of %ss prune only what they made, and respect quota', async (kind, path) => {
      const owner = await stack.tenant();
      const { id } = await owner.createShare();
      const manual = await (kind === 'backup' ? owner.createBackup(id) : owner.createSnapshot(id));
      const schedule = await create(owner, id, { kind });
      for (let n = 0; n < 3; n++) expect((await run(owner, schedule)).result).toBe('succeeded');
      const made = Object.values<any>(await owner.get(path))[0];
      expect(made.map((one) => one.id === manual.id)).toEqual([false, false, true]);
      // It may make room from one of its own, but not from its newest, nor from the owner's.
      await stack.admin.setQuota(owner.projectId, { [`${kind}s`]: 2, force: true });
      expect(await run(owner, schedule)).toMatchObject({
        result: 'failed',
        message: expect.stringContaining('Quota exceeded'),
      });
      expect(Object.values<any>(await owner.get(path))[0].map((one) => one.id)).toEqual([made[0].id, manual.id]);
    });

    test('wait out a busy share, and follow it through a transfer, the recycle bin and its deletion', async () => {
      const [giver, taker] = [await stack.tenant(), await stack.tenant()];
      const { id } = await giver.createShare();
      const schedule = await create(giver, id, { kind: 'backup' });
      await stack.pausing(SERVERS.zfs, async () => {
        await giver.act(id, 'extend', { new_size: 2 });
        await giver.ok('POST', `schedules/${schedule}/action`, { run: null });
      });
      expect(await until(() => lastRun(giver, schedule))).toMatchObject({ result: 'succeeded' });

      const { transfer } = await giver.post('share-transfers', { transfer: { share_id: id } });
      await taker.post(`share-transfers/${transfer.id}/accept`, { accept: { auth_key: transfer.auth_key } });
      expect((await giver.get('schedules')).schedules).toEqual([]);
      await run(taker, schedule);
      expect(
        (await Promise.all([giver, taker].map((who) => who.quota()))).map(({ backups }) => backups.in_use),
      ).toEqual([1, 1]);

      await taker.act(id, 'soft_delete');
      expect((await run(taker, schedule)).result).toBe('skipped');
      await taker.remove(`shares/${id}`);
      expect((await taker.get('schedules')).schedules).toEqual([]);
    });

    test.each(['* * *', '61 * * * *', '0 0 30 2 *', '0 0 1 * 1', '@reboot'])(
      'refuse the expression %j',
      async (cron) => {
        await expect(create(user, crypto.randomUUID(), { cron })).rejects.toThrow(/400 The cron expression/);
      },
    );

    test('keep their time zone, and refuse a name that is none', async () => {
      const { id } = await user.createShare();
      const schedule = await create(user, id, { cron: '30 3 * * *', time_zone: 'Asia/Kolkata' });
      expect((await user.get(`schedules/${schedule}`)).schedule).toMatchObject({
        time_zone: 'Asia/Kolkata',
        next_run_at: expect.stringContaining('T22:00:00'),
      });
      const nextInTemporal = () =>
        withTemporal(stack, async (client) => {
          const ours = (await collect(client.schedule.list())).find(({ scheduleId }) => scheduleId.includes(schedule));
          return ours?.info.nextActionTimes[0].toISOString();
        });
      await expect.poll(nextInTemporal).toContain('T22:00:00');
      for (const time_zone of ['Mars/Olympus', '+01:00'])
        await expect(create(user, id, { time_zone })).rejects.toThrow(/400 .* is no time zone/);
    });

    test('run once for all that fell due in an outage, also if 0.1.0 made them', async () => {
      const owner = await stack.tenant();
      const { id } = await owner.createShare();
      const schedules = [await create(owner, id), await create(owner, id)];
      await stack.sql(`UPDATE schedules SET due_at = now() - interval '3 years' WHERE id = $1`, [schedules[0]]);
      await stack.sql(`UPDATE schedules SET due_at = NULL, updated_at = now() - interval '3 years' WHERE id = $1`, [
        schedules[1],
      ]);
      for (const schedule of schedules) expect((await until(() => lastRun(owner, schedule))).result).toBe('succeeded');
      expect((await owner.get('snapshots')).snapshots).toHaveLength(2);
      expect(await stack.sql('SELECT FROM schedules WHERE share_id = $1 AND due_at > now()', [id])).toHaveLength(2);
    });

    test('of verifications read every backup of their share through', async () => {
      const owner = await stack.tenant();
      const { id } = await owner.createShare();
      const schedule = await create(owner, id, { kind: 'verification', keep: undefined });
      expect(await run(owner, schedule)).toMatchObject({
        result: 'skipped',
        message: 'The share has no backup to verify.',
      });
      const backups = [await owner.createBackup(id), await owner.createBackup(id)];
      expect((await run(owner, schedule)).result).toBe('succeeded');
      for (const backup of backups)
        expect((await owner.get(`share-backups/${backup.id}/verification`)).verification.result).toBe('intact');
    });

    test('are fired by Temporal', async () => {
      expect(await until(() => lastRun(user, byTheMinute))).toMatchObject({ result: 'succeeded' });
      await user.ok('DELETE', `schedules/${byTheMinute}`);
    });
  });
});
