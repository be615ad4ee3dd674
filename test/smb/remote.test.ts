import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ANY_WAY, LIVE } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { RemoteSite } from '../support/remote-hosts.js';
import { createSmbShare, hostOf, Smb } from '../support/smb.js';
import { until } from '../support/until.js';

needing('storage')('SMB on hosts over SSH', () => {
  const [site, smb] = [new RemoteSite(), new Smb(445)];
  beforeAll(() => site.create(2));
  afterAll(() => site.destroy());
  const stack = useStack({
    config: () => `[DEFAULT]
enabled_share_backends = london,east,west
enabled_share_protocols = NFS,CIFS
report_interval = 1
migration_last_pass_timeout = 30
[london]
smb_exporter = none
${site.smbSection('east', site.hosts[0])}${site.smbSection('west', site.hosts[1])}`,
  });

  test('two projects with one name at one address: the first keeps it, and both have their logins', async () => {
    const shares = [];
    for (const user of [await stack.tenant(), await stack.tenant()])
      shares.push(await createSmbShare(user, { availability_zone: 'east' }, 'twin'));
    const [first, second] = shares;
    expect([await smb.level(first.path, first.rule), await smb.level(second.path, second.rule)]).toEqual([
      'rw',
      'LOGON_FAILURE',
    ]);
    expect(await smb.level(second.path, { ...second.rule, access_to: second.rule.login })).toBe('rw');
    expect(await smb.level(second.path, first.rule)).toBe('ACCESS_DENIED');
  });

  test('a share moves between hosts both ways with its ACLs, and is served again after a power cut', async () => {
    const { admin } = stack;
    const { id, path, rule } = await createSmbShare(admin, { availability_zone: 'east' });
    await smb.write(path, rule, 'doc:stream', 'kept');
    await smb.acl(path, rule, 'doc', '--set', `ACL:${rule.login}:ALLOWED/0/FULL`);
    const look = async (where: string) => [
      await smb.read(where, rule, 'doc:stream'),
      await smb.acl(where, rule, 'doc'),
    ];
    const original = await look(path);
    await admin.migrate(id, 'shareflow@west#tank', LIVE);
    expect(hostOf(await admin.exportPath(id))).toBe(site.hosts[1].ip);
    expect(await look(await admin.exportPath(id))).toEqual(original);
    await admin.migrate(id, 'shareflow@east#tank', { ...ANY_WAY, force_host_assisted_migration: true });
    await stack.settled();
    await site.hosts[0].powerOff();
    // What was not synced may be empty then.
    for (const name of ['shares.conf', 'passwd']) truncateSync(join(site.hosts[0].folder, 'samba/etc', name));
    await site.hosts[0].boot();
    expect(await until(() => look(path))).toEqual(original);
  });

  test('a backend without Samba takes no CIFS share, neither new nor moved', async () => {
    const { admin } = stack;
    const refused = await admin.requestShare({ share_proto: 'CIFS', availability_zone: 'nova' });
    expect((await admin.finish(refused)).error.cause).toMatch(/london lacks CIFS/);
    const { id } = await admin.createShare({ share_proto: 'CIFS', availability_zone: 'west' });
    const moved = await admin.finish(admin.act(id, 'migration_start', { host: 'shareflow@london#london', ...ANY_WAY }));
    expect(moved.error.cause).toMatch(/london lacks CIFS/);
    expect((await stack.children()).filter(({ command }) => command.includes('smbd'))).toEqual([]);
  });
});
