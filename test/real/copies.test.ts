// Copies on OpenZFS, with all that zfs-fuse cannot hold, and to a store that never has the key.
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { completeTree, copyTree, verifyTree } from '../../drivers/tree/tree.js';
import { fidelitySuite } from '../copies/suite.js';
import { treesOn } from '../support/trees.js';
import { client, IMAGE, server, WORK } from './guest.js';
import { backendsOverSsh, mountPointOf, openShare, useStackOverSsh } from './site.js';

const STORES = `[quota]\nbackups = -1
[backup]
enabled_types = offsite,restic
restic_repository = /var/tmp/restic
[backup_offsite]
driver = zfs
zfs_dataset = beta/offsite
zfs_use_ssh = True
zfs_service_ip = ${server.ip}
zfs_ssh_private_key_path = ${join(IMAGE, 'key')}
zfs_ssh_known_hosts_file = ${join(WORK, 'known_hosts')}`;

describe('copies on OpenZFS', () => {
  afterAll(() => server.sh('rm -f /etc/exports.d/copies.*; exportfs -r'));
  const backends = backendsOverSsh(
    'copies',
    ['alpha', 'beta', 'vault'],
    'nfs_exporter = kernel\nkernel_export_prefix = copies',
  );
  const stack = useStackOverSsh(
    `${backends}[alpha]\nzfs_dataset_creation_options = acltype=posix,xattr=sa\n[beta]\nzfs_dataset_creation_options = acltype=posix\n${STORES}`,
  );
  const directoryOf = async (id: string) => mountPointOf((await stack.storageOf(id)).dataset);
  const trees = treesOn((...argv) => server.sh('"$@"', ...argv));
  const act = (id: string, action: object) => stack.admin.ok('POST', `share-backups/${id}/action`, action);

  fidelitySuite(stack, {
    zones: ['alpha', 'beta'],
    otherPool: 'shareflow@beta#beta',
    types: ['offsite', 'restic'],
    isZfs: true,
    full: true,
    trees,
    directoryOf,
  });

  test("through the kernel's NFS client, as between two hosts, are made whole at the switch", async () => {
    const shares = [await openShare(stack.admin, 'alpha'), await openShare(stack.admin, 'beta')];
    const [source, destination] = await Promise.all(shares.map(({ id }) => directoryOf(id)));
    const mounts = ['/mnt/from', '/mnt/to'];
    for (const [index, { path }] of shares.entries())
      await client.sh('mkdir -p "$2"; mount -o vers=3,actimeo=0 "$1" "$2"', path, mounts[index]);
    const [from, to] = mounts.map((directory) => ({ executor: client.executor, directory }));
    const { signal } = new AbortController();
    // The second pass finds a different tree, as one does that follows a write.
    for (const seed of [4, 5]) {
      await server.sh('find "$1" -mindepth 1 -delete', source);
      await trees.make(source, { full: true, seed });
      await copyTree(from, to, { overNfs: true }, { signal });
    }
    await verifyTree(from, to, {}, signal);
    await client.sh('umount "$@"', ...mounts);
    const [original, copy] = [source, destination].map((directory) => ({ executor: server.executor, directory }));
    await completeTree(original, copy, {}, signal);
    expect(await trees.describe(destination)).toEqual(await trees.describe(source));
  });

  test('of an encrypted share reach the store raw, and come back under a kernel client that stays mounted', async () => {
    const { admin } = stack;
    const { id, path } = await openShare(admin, 'vault');
    const inShare = (script: string) => client.sh(`cd /mnt/copies; ${script}`);
    await client.sh('mkdir -p /mnt/copies; mount -o vers=4.2,actimeo=0 "$1" /mnt/copies', path);
    await inShare('head -c 2M /dev/urandom >big');
    const first = await admin.createBackup(id, 'offsite');
    await inShare('echo secret >file');
    const second = await admin.createBackup(id, 'offsite');
    expect(second.bytesCopied).toBeLessThan(first.bytesCopied / 4);
    expect(await server.sh('timeout 60 zfs get -H -o value keystatus "$1"', `beta/offsite/chain_${first.id}`)).toBe(
      'unavailable',
    );
    await admin.succeed(act(second.id, { verify: null }));
    expect((await admin.call('GET', `share-backups/${second.id}/files`)).message).toContain('its store has no key');

    await inShare('echo changed >file; touch later');
    await admin.succeed(act(second.id, { restore_files: { paths: ['file'] } }));
    expect(await inShare('cat file; ls')).toBe('secret\nbig\nfile\nlater');
    await admin.succeed(act(second.id, { restore: { exact: true } }));
    expect(await inShare('touch again; ls')).toBe('again\nbig\nfile');
    await client.sh('umount /mnt/copies');

    const copy = await directoryOf((await admin.createShare({ backup_id: second.id, availability_zone: 'vault' })).id);
    expect(await server.sh('cat "$1/file"; timeout 60 zfs get -H -o value encryptionroot "$1"', copy)).toBe(
      'secret\nvault',
    );
    expect(
      (await admin.finish(admin.requestShare({ backup_id: second.id, availability_zone: 'alpha' }))).error.reason,
    ).toBe('cleartext');
  });
});
