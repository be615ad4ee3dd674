import { randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { type Client, otherPool } from '../support/client.js';
import { damage } from '../support/damage.js';
import { needing, useStack } from '../support/needs.js';
import { until } from '../support/until.js';

const CONFIG = `
[DEFAULT]
enabled_share_backends = london,paris,vendor
[paris]
storage_availability_zone = slow
copy_bandwidth_limit = 15
[vendor]
share_driver = directory
storage_availability_zone = far
[quota]
backups = -1
`;

needing('storage')('backups', () => {
  const stack = useStack({ config: CONFIG });
  let user: Client;
  beforeAll(async () => void (user = await stack.tenant()));
  const open = (availability_zone = 'nova', fields: object = {}) =>
    user.createOpenShare({ availability_zone, ...fields });
  const midway = (operationId: string) =>
    until(
      () => user.get(`operations/${operationId}`),
      ({ operation }) => operation.progress.percent > 0,
    );

  describe.each(['zfs', 'restic'])('of type %s', (type) => {
    test('are incremental, can be deleted in any order, outlive their share, and restore byte for byte on any backend', async () => {
      const share = await open();
      const [big, small] = [randomBytes(20 << 20), randomBytes(1000)];
      await stack.nfs.write(share.path, 'big', big);
      await user.createSnapshot(share.id).then(async ({ id }) => {
        const first = await user.createBackup(share.id, type);
        await user.remove(`snapshots/${id}`);
        await stack.nfs.write(share.path, 'small', small);
        const second = await user.createBackup(share.id, type);
        expect(second).toMatchObject({ status: 'available', progress: '100', backup_type: type });
        if (type === 'zfs') expect(second.bytesCopied).toBeLessThan(first.bytesCopied / 10);
        await user.remove(`share-backups/${first.id}`);
        await user.remove(`shares/${share.id}`);

        for (const zone of ['nova', 'far']) {
          const copy = await open(zone, { backup_id: second.id });
          expect(copy.source_backup_id).toBe(second.id);
          expect(
            [await stack.nfs.bytes(copy.path, 'big'), await stack.nfs.bytes(copy.path, 'small')].map((bytes, n) =>
              bytes.equals([big, small][n]),
            ),
          ).toEqual([true, true]);
        }
        expect(await user.backup(second.id)).toMatchObject({ status: 'available', restore_progress: '100' });
        await user.remove(`share-backups/${second.id}`);
      });
    });

    test("overwrite the target's files, keep its others, and never write through a symlink", async () => {
      const share = await open();
      await stack.inShare(
        share.id,
        'mkdir dir; echo backed-up >dir/file; echo backed-up >same; echo backed-up >link; touch -d 2001-01-01 same',
      );
      const backup = await user.createBackup(share.id, type);
      const outside = join(stack.home, `outside-${type}`);
      await stack.inShare(
        share.id,
        `mkdir ${outside}; rm -r dir link; ln -s ${outside} dir; ln -s ${outside}/x link; echo different >same; touch -d 2001-01-01 same; echo mine >other`,
      );
      await user.succeed(user.restore(backup.id));
      expect(
        await Promise.all(['dir/file', 'same', 'link', 'other'].map((file) => stack.nfs.read(share.path, file))),
      ).toEqual(['backed-up\n', 'backed-up\n', 'backed-up\n', 'mine\n']);
      expect(readdirSync(outside)).toEqual([]);
      expect((await user.share(share.id)).source_backup_id).toBe(backup.id);
    });

    test('of an empty share can be taken, verified and restored', async () => {
      const share = await open();
      const { id } = await user.createBackup(share.id, type);
      await user.succeed(user.ok('POST', `share-backups/${id}/action`, { verify: null }));
      expect((await user.get(`share-backups/${id}/verification`)).verification).toEqual({
        result: 'intact',
        verified_at: expect.any(String),
      });
      await user.succeed(user.restore(id));
      expect(await stack.nfs.list(share.path)).toEqual([]);
    });

    test('that are damaged are reported, and never restored', async () => {
      const share = await open();
      const marker = randomBytes(16).toString('hex');
      await stack.nfs.write(share.path, 'file', Buffer.concat([Buffer.from(marker), randomBytes(3 << 20)]));
      const startedAt = Date.now();
      const { id } = await user.createBackup(share.id, type);
      const client = stack.nfs.mount(share.path, 3);
      await client(String.raw`share.call('unlink', '/file'), share.put('file', b'current\n')`).finally(client.end);
      await damage(stack, type, marker, startedAt);

      const { reason, cause } = (await stack.admin.finish(user.restore(id))).error;
      expect(reason, cause).toBe('backup_damaged');
      expect([await stack.nfs.read(share.path, 'file'), (await user.backup(id)).status]).toEqual([
        'current\n',
        'error',
      ]);
      await user.finish(user.ok('POST', `share-backups/${id}/action`, { verify: null }));
      expect((await user.get(`share-backups/${id}/verification`)).verification.result).toBe('damaged');
      await user.remove(`share-backups/${id}`);
    });

    test('leave the share writable, can be cancelled, and resume after a kill -9, as do their restores', async () => {
      const share = await open('slow');
      await stack.fill(share.id, 40);
      const data = await stack.nfs.bytes(share.path, 'filler');
      const start = () => user.ok('POST', 'share-backups', { share_backup: { share_id: share.id, backup_type: type } });
      const cancelled = await start();
      await midway(cancelled.operationId);
      expect([(await user.share(share.id)).status, await stack.nfs.access(share.path)]).toEqual([
        'backup_creating',
        'rw',
      ]);
      await user.post(`operations/${cancelled.operationId}/action`, { cancel: null });
      expect((await user.finish(cancelled)).state).toBe('cancelled');

      const started = await start();
      await midway(started.operationId);
      await stack.crash();
      await stack.start();
      await user.succeed(started);

      await stack.inShare(share.id, 'echo changed >filler');
      const restoring = await user.restore(started.body.share_backup.id);
      await midway(restoring.operationId);
      expect(await stack.nfs.access(share.path)).toBe('rw');
      expect((await user.try(share.id, 'extend', { new_size: 2 })).message).toContain('backup_restoring');
      await stack.crash();
      await stack.start();
      await user.succeed(restoring);
      expect((await stack.nfs.bytes(share.path, 'filler')).equals(data)).toBe(true);
    });
  });

  test('a restore that does not fit puts the target back as it was', async () => {
    const [source, target] = [await open(), await open()];
    await stack.fill(source.id, 60, 'theirs');
    await stack.inShare(source.id, 'echo new >both');
    const backup = await user.createBackup(source.id);
    await stack.inShare(target.id, 'echo old >both; head -c 980M /dev/zero >mine');
    expect((await user.finish(user.restore(backup.id, target.id))).error.message).toContain('do not fit');
    expect([await stack.nfs.list(target.path), await stack.nfs.read(target.path, 'both')]).toEqual([
      ['both', 'mine'],
      'old\n',
    ]);
    await user.remove(`shares/${target.id}`);
  });

  test('a restore is refused before anything changes, with the documented status', async () => {
    const [big, small, foreign] = [
      await open('nova', { size: 2 }),
      await open(),
      await (await stack.tenant()).createShare(),
    ];
    const { id } = await user.createBackup(big.id);
    const reader = await stack.tenant('reader', user.projectId);
    const replies = await Promise.all([
      user.restore(id, small.id),
      user.restore(id, foreign.id),
      user.restore(small.id),
      reader.restore(id),
    ]);
    expect(replies.map(({ status }) => status)).toEqual([400, 404, 404, 403]);
    expect(
      (
        await user.call('POST', 'share-backups', {
          share_backup: { share_id: (await open('far')).id, backup_type: 'zfs' },
        })
      ).message,
    ).toContain('restic');
  });

  test('stay incremental across a migration, and count against their quota', async () => {
    const owner = await stack.tenant();
    const { id } = await owner.createShare({ availability_zone: 'nova' });
    await stack.fill(id, 10);
    await owner.createBackup(id);
    await stack.admin.migrate(id, otherPool(await stack.admin.share(id)));
    expect((await owner.createBackup(id)).bytesCopied).toBeLessThan(2 ** 20);
    await stack.admin.setQuota(owner.projectId, { backups: 2 });
    expect((await owner.call('POST', 'share-backups', { share_backup: { share_id: id } })).status).toBe(413);
  });

  test("stay with their project when the share is transferred, and neither side reaches the other's", async () => {
    const [share, taker] = [await open(), await stack.tenant()];
    const before = await user.createBackup(share.id);
    const { transfer } = await user.post('share-transfers', { transfer: { share_id: share.id } });
    await taker.post(`share-transfers/${transfer.id}/accept`, { accept: { auth_key: transfer.auth_key } });
    expect(await stack.zfs('list', '-r', '-t', 'snapshot', '-H', (await stack.storageOf(share.id)).dataset)).toBe('');
    const after = await taker.createBackup(share.id);
    const attempts = [
      user.restore(before.id),
      taker.restore(before.id),
      user.restore(after.id, (await open()).id),
      stack.admin.restore(before.id),
    ];
    expect((await Promise.all(attempts)).map(({ status }) => status)).toEqual([404, 404, 404, 400]);
    await user.createShare({ backup_id: before.id });
  });
});
