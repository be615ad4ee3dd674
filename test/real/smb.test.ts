import { describe, expect, test } from 'vitest';
import { LIVE } from '../support/client.js';
import { createSmbShare, Smb } from '../support/smb.js';
import { until } from '../support/until.js';
import { client, server } from './guest.js';
import { Mount } from './mounts.js';
import { backendsOverSsh, useStackOverSsh } from './site.js';

const CONFIG = `${backendsOverSsh('smb', ['alpha', 'beta'], 'nfs_exporter = kernel\nsmb_exporter = samba')}
[DEFAULT]
enabled_share_protocols = NFS,CIFS
[backup]
restic_repository = /root/restic-smb`;

describe("SMB on OpenZFS, with the kernel's client", () => {
  const [stack, smb] = [useStackOverSsh(CONFIG), new Smb(445)];

  async function mounted(specs: object = {}) {
    const share_type = (await stack.admin.createType(specs)).id;
    const share = await createSmbShare(stack.admin, { availability_zone: 'alpha', share_type });
    return { ...share, mount: await Mount.overSmb(share.path, share.rule) };
  }

  test('a client writes through a resize, other rules, a backup and a migration, and loses nothing', async () => {
    const { admin } = stack;
    const { id, path, rule, mount } = await mounted({ 'smb:encrypt': 'True' });
    await smb.write(path, rule, 'doc:stream', 'kept');
    await smb.acl(path, rule, 'doc', '--set', `ACL:${rule.login}:ALLOWED/0/FULL`);
    const acl = await smb.acl(path, rule, 'doc');
    const writer = await mount.startAppending('lines');
    await admin.succeed(admin.act(id, 'extend', { new_size: 2 }));
    await admin.deny(id, (await admin.allow(id, 'bobby', 'rw', 'user')).id);
    const backup = await admin.createBackup(id, 'restic');
    await writer.advance();
    const failedWrites = () => client.sh('cat "$1.failed" 2>/dev/null || true', writer.record);
    expect(await failedWrites()).toBe('');
    const { progress } = await admin.migrate(id, 'shareflow@beta#beta', LIVE);
    await writer.advance();
    console.log(
      `SMB clients waited for ${progress.pause_ms} ms. Writes that failed: ${(await failedWrites()) || 'none'}`,
    );
    const count = await writer.stop();

    const numbers = Array.from({ length: count }, (_, index) => `${index + 1}\n`).join('');
    expect([await admin.exportPath(id), await smb.read(path, rule, 'LINES')]).toEqual([path, numbers]);
    expect(await mount.sh('df --output=size -BG . | tail -n 1')).toMatch(/ 2G$/);
    const restored = await createSmbShare(admin, { backup_id: backup.id, size: 2 });
    for (const where of [path, restored.path])
      expect([await smb.read(where, rule, 'doc:stream'), await smb.acl(where, rule, 'doc')]).toEqual(['kept', acl]);
  });

  test('snapshots are Previous Versions, a revert shows in the mount, and a deny ends it', async () => {
    const { admin } = stack;
    const { id, path, rule, mount } = await mounted({ revert_to_snapshot_support: true });
    await mount.sh('mkdir folder; echo first >folder/file');
    await admin.createSnapshot(id);
    await mount.sh('echo second >folder/file');
    const latest = await admin.createSnapshot(id);
    await mount.sh('echo third >folder/file');
    await admin.createBackup(id, 'restic');
    const versions = (await smb.run(path, rule, 'allinfo folder/file')).match(/^@GMT-\S+/gm) ?? [];
    const texts = await Promise.all(versions.map((version) => smb.read(path, rule, `${version}/folder/file`)));
    expect(texts).toEqual(['second\n', 'first\n']);

    await admin.succeed(admin.act(id, 'revert', { snapshot_id: latest.id }));
    await expect.poll(() => mount.sh('cat folder/file')).toBe('second');
    await admin.remove(`snapshots/${latest.id}`);
    await admin.deny(id, rule.id);
    await expect(mount.sh('echo no >folder/new')).rejects.toThrow();
  });

  test('a mount works again by itself after its server has rebooted', async () => {
    const { mount } = await mounted();
    await mount.sh('echo kept >file; sync file');
    await server.reboot();
    expect(await until(() => mount.sh('echo too >>file; cat file'))).toMatch(/^kept\ntoo/);
  });
});
