import { afterAll, beforeAll, expect, test } from 'vitest';
import { needing, useStack } from '../support/needs.js';
import { RemoteSite } from '../support/remote-hosts.js';
import { treesOn } from '../support/trees.js';
import { until } from '../support/until.js';

needing('storage')('backups across hosts', () => {
  const site = new RemoteSite();
  beforeAll(() => site.create(2));
  afterAll(() => site.destroy());
  const stack = useStack({
    config: () => `[DEFAULT]
enabled_share_backends = london,east,folders
[folders]
share_driver = directory
storage_availability_zone = folders
${site.section('east', site.hosts[0], 'key')}
[backup]
enabled_types = zfs,vault,folder
[backup_folder]
driver = restic
restic_repository = /run/repository
restic_password = secret
[backup_vault]
driver = zfs
zfs_dataset = tank/vault
zfs_use_ssh = True
zfs_service_ip = ${site.hosts[1].ip}
zfs_ssh_username = storage
zfs_ssh_private_key_path = ${site.home}/key
zfs_ssh_known_hosts_file = ${site.home}/known_hosts`,
  });
  const [here, east] = [treesOn((...argv) => stack.inside(...argv)), treesOn((...argv) => site.hosts[0].run(...argv))];
  const onEast = async (id: string) => `/run/${(await stack.storageOf(id)).dataset}`;
  const newShare = async (availability_zone: string, backup_id?: string) =>
    (await stack.admin.createShare({ availability_zone, backup_id })).id;
  const act = (id: string, action: object) => stack.admin.ok('POST', `share-backups/${id}/action`, action);

  test('go to a zfs store on a host of its own, and come back whole to any backend', async () => {
    const { admin } = stack;
    const id = await newShare('east');
    await east.make(await onEast(id));
    const first = await admin.createBackup(id, 'vault');
    await site.hosts[0].run('cp', '/etc/hostname', `${await onEast(id)}/later`);
    const [second, original] = [await admin.createBackup(id, 'vault'), await east.describe(await onEast(id))];
    expect(second.backup_type).toBe('vault');
    expect(second.bytesCopied).toBeLessThan(first.bytesCopied / 5);
    await admin.remove(`share-backups/${first.id}`);
    await admin.succeed(act(second.id, { verify: null }));

    expect(await east.describe(await onEast(await newShare('east', second.id)))).toEqual(original);
    for (const zone of ['nova', 'folders'])
      expect(await here.describe((await stack.storageOf(await newShare(zone, second.id))).directory)).toEqual(original);
    expect((await admin.get(`share-backups/${second.id}/files?path=one`)).files.map(({ name }) => name)).toEqual([
      'holes',
      'large',
    ]);
    await site.hosts[0].run('rm', '-r', `${await onEast(id)}/odd`);
    await admin.succeed(act(second.id, { restore_files: { paths: ['odd'] } }));
    expect((await east.describe(await onEast(id))).slice(1)).toEqual(original.slice(1));
  });

  test('wait for a zfs store whose host is down', async () => {
    const id = await newShare('nova');
    await site.hosts[1].powerOff();
    const started = await stack.admin.ok('POST', 'share-backups', {
      share_backup: { share_id: id, backup_type: 'vault' },
    });
    await until(async () => (await stack.admin.get(`operations/${started.operationId}`)).operation.waiting);
    await site.hosts[1].boot();
    await stack.admin.succeed(started);
  });

  test('in a folder on the storage host are verified and deleted there', async () => {
    const { admin } = stack;
    const share = await newShare('east');
    await site.hosts[0].run('cp', '/etc/hostname', await onEast(share));
    const { id } = await admin.createBackup(share, 'folder');
    await admin.succeed(act(id, { verify: null }));
    await admin.succeed(admin.restore(id));
    expect((await admin.finish(admin.restore(id, await newShare('nova')))).error.message).toContain(
      'not where it was written',
    );
    await admin.remove(`share-backups/${id}`);
    await expect
      .poll(() => site.hosts[0].run('find', '/run/repository/data', '/run/repository/snapshots', '-type', 'f'))
      .toBe('');
  });
});
