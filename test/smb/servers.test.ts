import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import type { Client } from '../support/client.js';
import { DOMAIN_PASSWORD, DomainController } from '../support/domain-controller.js';
import { needing, useStack } from '../support/needs.js';
import { SERVER_FLAGS, serverAction } from '../support/servers.js';
import { createSmbShare, hostOf } from '../support/smb.js';
import { kill } from '../support/stack.js';
import { until } from '../support/until.js';

needing('storage')('SMB on share servers', () => {
  const controller = new DomainController();
  let created: Promise<void>;
  beforeAll(() => void (created = controller.create()).catch(() => undefined));
  afterAll(() => controller.destroy());
  const stack = useStack({
    flags: ['--share-servers'],
    config: '[DEFAULT]\ndebug = True\nmigration_last_pass_timeout = 30',
  });

  async function networkWith(user: Client, settings: object) {
    await created;
    const body = { security_service: { ...controller.securityService, ...settings } };
    const [{ security_service }, { id }] = [await user.post('security-services', body), await user.createNetwork()];
    await user.post(`share-networks/${id}/action`, {
      add_security_service: { security_service_id: security_service.id },
    });
    return { share_network_id: id, serviceId: security_service.id };
  }

  test('each has its own users and address, is started again, and can be migrated', async () => {
    const { admin, smb } = stack;
    const [one, other] = await Promise.all(
      [admin, await stack.tenant()].map(async (user) =>
        createSmbShare(user, { share_network_id: (await user.createNetwork()).id }, 'alice'),
      ),
    );
    expect(hostOf(one.path)).not.toBe(hostOf(other.path));
    await smb.write(one.path, one.rule, 'file', 'kept');
    expect([await smb.level(other.path, other.rule), await smb.level(other.path, one.rule)]).toEqual([
      'rw',
      'LOGON_FAILURE',
    ]);

    const backend = /@(\w+)/.exec(one.host)![1];
    const pid = () =>
      parseInt(readFileSync(join(stack.dir, 'servers', backend, one.share_server_id, 'samba/pid'), 'utf8'));
    const before = pid();
    kill(before, 'SIGKILL');
    await until(async () => pid() !== before && (await smb.level(one.path, one.rule)) === 'rw');

    const host = `shareflow@${backend === 'london' ? 'paris' : 'london'}`;
    await serverAction(admin, one.share_server_id, 'migration_start', { host, ...SERVER_FLAGS });
    await until(async () =>
      /phase1_done/.test((await serverAction(admin, one.share_server_id, 'migration_get_progress')).body.task_state),
    );
    await admin.succeed(serverAction(admin, one.share_server_id, 'migration_complete'));
    expect(await smb.read(await admin.exportPath(one.id), one.rule, 'file')).toBe('kept');
  });

  test("one joins its network's domain, admits the domain's users and groups, and leaves when it is deleted", async () => {
    const { admin, smb } = stack;
    const { share_network_id, serviceId } = await networkWith(admin, {});
    for (const name of ['dora', 'egon', 'fred']) await controller.tool('user', 'create', name, DOMAIN_PASSWORD);
    await controller.tool('group', 'add', 'Back Office');
    await controller.tool('group', 'addmembers', 'Back Office', 'egon');
    const [dora, egon, fred] = ['dora', 'egon', 'fred'].map((name) => ({
      access_to: `OFFICE\\${name}`,
      access_key: DOMAIN_PASSWORD,
    }));

    const { id, path, rule, share_server_id } = await createSmbShare(admin, { share_network_id }, 'dora');
    const group = await admin.allow(id, 'Back Office', 'ro', 'user');
    expect([rule.access_key, await controller.members()]).toEqual([null, [expect.stringMatching(/^SF/)]]);
    const levels = () => Promise.all([dora, egon, fred].map((login) => smb.level(path, login)));
    expect(await levels()).toEqual(['rw', 'ro', 'ACCESS_DENIED']);
    await using open = await smb.connect(path, egon);
    await admin.deny(id, group.id);
    expect([await open.works(), ...(await levels())]).toEqual([false, 'rw', 'ACCESS_DENIED', 'ACCESS_DENIED']);
    expect(
      (await admin.call('PUT', `security-services/${serviceId}`, { security_service: { domain: 'other.test' } }))
        .status,
    ).toBe(403);

    await admin.remove(`shares/${id}`);
    await admin.remove(`share-servers/${share_server_id}`);
    expect(await controller.members()).toEqual([]);
    expect(readFileSync(join(stack.dir, 'logs/shareflow.log'), 'utf8')).not.toContain('S3cret');
  });

  test.each([
    ['a wrong password', () => ({ password: 'wrong' }), /refused the security service's user or password/],
    ['a controller that does not answer', () => ({ dns_ip: controller.silentIp }), /No domain controller answered/],
    ['an absent unit', () => ({ ou: 'OU=Absent,DC=corp,DC=example,DC=test' }), /Check the security service's ou/],
    ['a domain that is no name', () => ({ domain: 'x\nguest ok = yes' }), /needs a domain/],
  ])('%s gives a message that says so', async (_, settings, message) => {
    const user = await stack.tenant();
    const { share_network_id } = await networkWith(user, settings());
    const reply = await user.requestShare({ share_proto: 'CIFS', share_network_id });
    expect((await user.finish(reply)).state).toBe('failed');
    expect((await user.messages(reply.body.share.id))[0].user_message).toMatch(message);
    await user.remove(`shares/${reply.body.share.id}`);
  });

  test('one that cannot leave is deleted all the same, and says that its account is left', async () => {
    const { admin } = stack;
    const { share_network_id } = await networkWith(admin, { server: controller.ip });
    const { id, share_server_id } = await admin.createShare({ share_proto: 'CIFS', share_network_id });
    await controller.stop();
    await admin.remove(`shares/${id}`);
    await admin.remove(`share-servers/${share_server_id}`);
    expect((await admin.messages(share_server_id))[0].user_message).toMatch(
      /still there. No domain controller answered/,
    );
  });
});
