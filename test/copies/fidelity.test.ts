import { describe, expect, test } from 'vitest';
import { ANY_WAY, poolOf } from '../support/client.js';
import { newestRestic } from '../support/conda.js';
import { needing, useStack } from '../support/needs.js';
import { Stack } from '../support/stack.js';
import { treesOn } from '../support/trees.js';
import { fidelitySuite, type Ground } from './suite.js';

const CONFIG = `[DEFAULT]
enabled_share_backends = london,paris,ash,birch
[paris]
storage_availability_zone = paris
[ash]
share_driver = directory
storage_availability_zone = ash
[birch]
share_driver = directory
storage_availability_zone = birch
[quota]
backups = -1`;

function groundsOn(stack: Stack) {
  const common = {
    trees: treesOn((...argv) => stack.inside(...argv)),
    directoryOf: async (id: string) => (await stack.storageOf(id)).directory,
  };
  return {
    zfs: {
      ...common,
      zones: ['nova', 'paris'],
      otherPool: poolOf('paris'),
      types: ['zfs', 'restic'],
      isZfs: true,
      full: false,
    },
    folders: {
      ...common,
      zones: ['ash', 'birch'],
      otherPool: poolOf('birch'),
      types: ['restic'],
      isZfs: false,
      full: true,
    },
  } satisfies Record<string, Ground>;
}

needing('storage')('copies', () => {
  const stack = useStack({ config: CONFIG });
  const { zfs, folders } = groundsOn(stack);
  const byHost = { ...ANY_WAY, force_host_assisted_migration: true };
  describe('on zfs-fuse', () => fidelitySuite(stack, zfs));
  describe('in folders', () => fidelitySuite(stack, folders));

  test('from ZFS into a folder keep everything', async () => {
    const { admin } = stack;
    const { id } = await admin.createShare({ availability_zone: 'nova' });
    await zfs.trees.make(await zfs.directoryOf(id));
    const copy = await admin.createShare({
      backup_id: (await admin.createBackup(id, 'zfs')).id,
      availability_zone: 'ash',
    });
    expect(await zfs.trees.describe(await zfs.directoryOf(copy.id))).toEqual(
      await zfs.trees.describe(await zfs.directoryOf(id)),
    );
  });

  async function failsAndNames(stack: Stack, script: string, what: string) {
    const { admin } = stack;
    const [{ id }, target] = [
      await admin.createShare({ availability_zone: 'ash' }),
      await admin.createShare({ availability_zone: 'nova' }),
    ];
    await stack.inShare(id, `mkdir a; echo x >a/file; ${script}`);
    const backup = await admin.createBackup(id, 'restic');
    for (const request of [
      () => admin.restore(backup.id, target.id),
      () => admin.act(id, 'migration_start', { host: poolOf('london'), ...byHost }),
    ])
      expect((await admin.finish(request())).error).toMatchObject({
        reason: 'unfaithful',
        message: expect.stringContaining(what),
      });
    expect([await stack.inShare(target.id, 'ls -A'), await stack.inShare(id, 'cat a/file')]).toEqual(['', 'x']);
  }

  test('to zfs-fuse fail, and name a time that it cannot hold', () =>
    failsAndNames(stack, 'touch -d 2100-01-01 a/file', 'modification time of /a/file'));

  test('to a zfs-fuse without SMB fail, and name an extended attribute', () =>
    Stack.run({ config: `${CONFIG}\n[DEFAULT]\nenabled_share_protocols = NFS` }, async (plain) => {
      expect(plain.description.smb).toBeUndefined();
      const script = `/usr/bin/python3 -c 'import os; os.setxattr("a/file", "user.origin", b"x")'`;
      await failsAndNames(plain, script, "extended attribute 'user.origin' of /a/file");
    }));

  test("have their dataset's own properties", async () => {
    const { admin } = stack;
    const { id } = await admin.createShare({ availability_zone: 'nova' });
    const properties = { compression: 'gzip', recordsize: '16K', 'org.example:team': 'ops' };
    for (const [name, value] of Object.entries(properties))
      await stack.zfs('set', `${name}=${value}`, (await stack.storageOf(id)).dataset);
    const expectKept = async (of: string) =>
      expect(
        await stack.zfs(
          'get',
          '-H',
          '-o',
          'value',
          Object.keys(properties).join(),
          (await stack.storageOf(of)).dataset,
        ),
      ).toBe(Object.values(properties).join('\n'));

    await admin.migrate(id, poolOf('paris'), byHost);
    await expectKept(id);
    await admin.migrate(id, poolOf('london'));
    await expectKept(id);
    for (const type of zfs.types)
      await expectKept(
        (await admin.createShare({ backup_id: (await admin.createBackup(id, type)).id, availability_zone: 'paris' }))
          .id,
      );
    await expectKept((await admin.createShare({ snapshot_id: (await admin.createSnapshot(id)).id })).id);
  });

  test('of a share that is full to its last byte succeed', async () => {
    const { admin } = stack;
    const share_type = (await admin.createType({ revert_to_snapshot_support: true })).id;
    const { id } = await admin.createShare({ availability_zone: 'nova', share_type });
    await expect(stack.inShare(id, 'exec cat /dev/zero >filler')).rejects.toThrow(/quota|space/);
    const size = await stack.inShare(id, 'stat -c %s filler');
    const backup = await admin.createBackup(id, 'zfs');
    await admin.migrate(id, poolOf('paris'), byHost);
    const snapshot_id = (await admin.createSnapshot(id)).id;
    await admin.succeed(admin.act(id, 'revert', { snapshot_id }));
    await stack.inShare(id, 'rm filler');
    await admin.succeed(admin.restore(backup.id));
    expect(await stack.inShare(id, 'stat -c %s filler')).toBe(size);
    for (const path of [`share-backups/${backup.id}`, `snapshots/${snapshot_id}`, `shares/${id}`])
      await admin.remove(path);
  });
});

needing('storage', 'conda')('copies by the newest restic', () => {
  const stack = useStack({ config: CONFIG, path: newestRestic });
  fidelitySuite(stack, groundsOn(stack).folders);
});
