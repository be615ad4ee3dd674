import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { ANY_WAY, type Client, LIVE, otherPool } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { run } from '../support/run.js';
import { createSmbShare, type Login } from '../support/smb.js';
import { kill, SERVERS } from '../support/stack.js';

const STREAM = 'longer than any first buffer. '.repeat(500);

needing('storage')('jobs on SMB shares', () => {
  const stack = useStack({ config: '[DEFAULT]\nmigration_last_pass_timeout = 30' });
  const typeWith = async (specs: object) => ({ share_type: (await stack.admin.createType(specs)).id });

  /** A share whose file `doc` has a stream, a DOS attribute and an ACL that keeps bobby out. */
  async function windowsShare(user: Client, fields: object = {}) {
    const { smb } = stack;
    const share = await createSmbShare(user, fields);
    const bobby = await user.allow(share.id, 'bobby', 'rw', 'user');
    await smb.write(share.path, share.rule, 'doc', 'text');
    await smb.write(share.path, share.rule, 'doc:Zone.Identifier', STREAM);
    await smb.run(share.path, share.rule, 'setmode doc +s');
    await smb.acl(share.path, share.rule, 'doc', '--set', `ACL:${share.rule.login}:ALLOWED/0/FULL`);
    const look = async (path: string, login: Login = share.rule) => [
      await smb.read(path, login, 'doc'),
      await smb.read(path, login, 'doc:Zone.Identifier'),
      /^attributes: .*/m.exec(await smb.run(path, login, 'allinfo doc'))![0],
      await smb.acl(path, login, 'doc', '--numeric'),
    ];
    expect(await smb.attempt(smb.read(share.path, bobby, 'doc'))).toBe('ACCESS_DENIED');
    const original = await look(share.path);
    expect(original.slice(0, 2)).toEqual(['text', STREAM]);
    return { ...share, look, original };
  }

  async function opened(user: Client, fields: object) {
    return (await createSmbShare(user, fields)).path;
  }

  test('a file that a client has closed outlives a crash of the storage, though it asked for no flush', async () => {
    const { path, rule } = await createSmbShare(await stack.tenant());
    const zfs = await stack.child(SERVERS.zfs);
    await stack.smb.write(path, rule, 'saved', 'text');
    kill(zfs, 'SIGKILL');
    await stack.crash();
    await stack.start();
    expect(await stack.smb.read(path, rule, 'saved')).toBe('text');
  });

  test('no close is answered with success while the storage crashes in its flush', async () => {
    const [{ smb }, { path, rule }] = [stack, await createSmbShare(await stack.tenant())];
    const [zfs, samba] = [await stack.child(SERVERS.zfs), await stack.child(SERVERS.samba)];
    // Only the first close on a mount asks zfs-fuse, and so would notice.
    await smb.write(path, rule, 'first', 'text');
    const [{ pid: init }] = await stack.children(samba);
    const flushing = `grep -qs fuse_fsync /proc/${init}/root/proc/[0-9]*/stack`;
    let hasCrashed = false;
    const crash = run('timeout', '100', 'sh', '-c', `until ${flushing}; do :; done; kill -s KILL ${zfs}`).finally(
      () => (hasCrashed = true),
    );
    const [text, acknowledged] = [randomBytes(8 << 20).toString('hex'), [] as string[]];
    for (let count = 0; !hasCrashed; count++)
      if ((await smb.attempt(smb.write(path, rule, `w${count}`, text))) === 'ok') acknowledged.push(`w${count}`);
    await crash;
    await stack.eventually(() => smb.run(path, rule, 'ls'));
    for (const name of acknowledged) expect((await smb.read(path, rule, name)).length).toBe(text.length);
  });

  test('the free space is that of the share, also after a resize', async () => {
    const user = await stack.tenant();
    const { id, path, rule } = await createSmbShare(user);
    async function gibibytes() {
      const [, blocks, size] = /(\d+) blocks of size (\d+)/.exec(await stack.smb.run(path, rule, 'ls'))!;
      return Math.round((Number(blocks) * Number(size)) / 2 ** 30);
    }
    expect(await gibibytes()).toBe(1);
    await user.succeed(user.act(id, 'extend', { new_size: 3 }));
    expect(await gibibytes()).toBe(3);
  });

  test("one user reads and shortens another's stream", async () => {
    const [user, { smb }] = [await stack.tenant(), stack];
    const { id, path, rule } = await createSmbShare(user);
    const bobby = await user.allow(id, 'bobby', 'rw', 'user');
    await smb.write(path, rule, 'doc:note', STREAM);
    expect(await smb.read(path, bobby, 'doc:note')).toBe(STREAM);
    await smb.write(path, bobby, 'doc:note', 'short');
    expect(await smb.read(path, rule, 'doc:note')).toBe('short');
    await smb.run(path, bobby, 'rm doc');
  });

  test('snapshots that are asked for at once are each a Previous Version of their own', async () => {
    const { admin } = stack;
    const { id } = await createSmbShare(admin);
    const snapshots = await Promise.all([1, 2, 3, 4].map(() => admin.createSnapshot(id)));
    expect(new Set(snapshots.map(({ provider_location }) => provider_location.split('_GMT-')[1])).size).toBe(4);
  });

  test('snapshots keep ACLs and streams: mounted, copied and reverted to under an open file', async () => {
    const [user, { smb }] = [await stack.tenant(), stack];
    const share = await windowsShare(
      user,
      await typeWith({ revert_to_snapshot_support: true, mount_snapshot_support: true }),
    );
    const { id, provider_location } = await user
      .createSnapshot(share.id)
      .then(async ({ id }) => (await stack.admin.get(`snapshots/${id}`)).snapshot);
    expect(provider_location).toMatch(/_GMT-\d{4}\.\d\d\.\d\d-\d\d\.\d\d\.\d\d$/);
    await smb.run(share.path, share.rule, 'setmode doc -s; rm doc');

    const allowed = await user.ok('POST', `snapshots/${id}/action`, {
      allow_access: { access_type: 'user', access_to: share.rule.access_to },
    });
    await user.succeed(allowed);
    const [{ path }] = (await user.get(`snapshots/${id}/export-locations`)).share_snapshot_export_locations;
    expect(await share.look(path, allowed.body.snapshot_access)).toEqual(share.original);
    expect(await smb.level(path, share.rule)).toBe('ro');
    expect(await share.look(await opened(user, { snapshot_id: id }))).toEqual(share.original);

    await smb.write(share.path, share.rule, 'open', 'x');
    await using client = await smb.connect(share.path, share.rule);
    await client.ask('open open');
    await user.succeed(user.act(share.id, 'revert', { snapshot_id: id }));
    expect(await share.look(share.path)).toEqual(share.original);
    await using viewer = await smb.connect(path, share.rule);
    await user.remove(`snapshots/${id}`);
    expect([await viewer.works(), await smb.level(path, share.rule)]).toEqual([false, 'BAD_NETWORK_NAME']);
  });

  test.each(['zfs', 'restic'])('a %s backup keeps them: in place, in a new share, and for one file', async (type) => {
    const [user, { smb }] = [await stack.tenant(), stack];
    const share = await windowsShare(user);
    const backup = await user.createBackup(share.id, type);
    const damage = () => smb.run(share.path, share.rule, 'setmode doc -s; rm doc');
    await damage();
    await user.succeed(user.restore(backup.id));
    expect(await share.look(share.path)).toEqual(share.original);
    await damage();
    await user.succeed(user.ok('POST', `share-backups/${backup.id}/action`, { restore_files: { paths: ['/doc'] } }));
    expect(await share.look(share.path)).toEqual(share.original);
    expect(await share.look(await opened(user, { backup_id: backup.id }))).toEqual(share.original);
    expect((await user.requestShare({ backup_id: backup.id })).message).toMatch(/of CIFS/);
  });

  test.each([
    ['live', LIVE],
    ['host-assisted', { ...ANY_WAY, force_host_assisted_migration: true }],
  ])('a %s migration keeps them, the path, and every acknowledged write', async (_, flags) => {
    const { admin, smb } = stack;
    const share = await windowsShare(admin);
    const writer = smb.startWriter(share.path, share.rule);
    await using client = await smb.connect(share.path, share.rule);
    await client.ask('open doc');
    await writer.advance();
    await admin.migrate(share.id, otherPool(share), flags);
    await writer.advance().finally(() => writer.stop());
    expect(await admin.share(share.id)).toMatchObject({ host: otherPool(share) });
    expect([await admin.exportPath(share.id), await writer.lost()]).toEqual([share.path, []]);
    expect(await share.look(share.path)).toEqual(share.original);
  });

  test('a replica can be read with the same password, and written once it is promoted', async () => {
    const [user, { smb }] = [await stack.tenant(), stack];
    const share = await windowsShare(user, await typeWith({ replication_type: 'readable' }));
    const replica = await user.createReplica(share.id);
    expect(await share.look(replica.path)).toEqual(share.original);
    expect(await smb.level(replica.path, share.rule)).toBe('ro');
    await smb.write(share.path, share.rule, 'last', 'write');
    await user.succeed(user.promote(replica.id));
    expect(await smb.read(replica.path, share.rule, 'last')).toBe('write');
    expect([await smb.level(replica.path, share.rule), await smb.level(share.path, share.rule)]).toEqual(['rw', 'ro']);
  });

  test('it goes through the recycle bin, is let go and taken over, and is deleted under its client', async () => {
    const { admin, smb } = stack;
    const share = await windowsShare(admin);
    await admin.act(share.id, 'soft_delete');
    await admin.act(share.id, 'restore');
    expect(await share.look(share.path)).toEqual(share.original);
    await admin.succeed(admin.act(share.id, 'unmanage'));
    const request = { service_host: share.host, protocol: 'CIFS', export_path: share.path };
    const managed = await admin.ok('POST', 'shares/manage', { share: request });
    await admin.succeed(managed);
    const { id } = managed.body.share;
    const [rule, path] = [await admin.allow(id, share.rule.access_to, 'rw', 'user'), await admin.exportPath(id)];
    expect(await share.look(path, rule)).toEqual(share.original);
    await using client = await smb.connect(path, rule);
    await client.ask('open doc');
    await admin.remove(`shares/${id}`);
    expect(await client.works()).toBe(false);
  });

  test('a type that asks for either protocol by name still finds a pool that has both', async () => {
    expect((await stack.admin.get('scheduler-stats/pools/detail')).pools[0].capabilities.storage_protocol).toBe(
      'NFS_CIFS',
    );
    for (const storage_protocol of ['NFS', 'NFS_CIFS'])
      expect((await stack.admin.createShare(await typeWith({ storage_protocol }))).status).toBe('available');
  });
});
