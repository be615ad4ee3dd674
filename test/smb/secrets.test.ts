import { expect, test } from 'vitest';
import { needing, useStack } from '../support/needs.js';
import { createSmbShare } from '../support/smb.js';

needing('storage')('stored passwords', () => {
  const [OLD, NEW] = ['old', 'new'].map((word) => word.repeat(11));
  const stack = useStack({ config: `[DEFAULT]\nsecret_keys = ${OLD}` });

  async function restartWith(keys: string[]) {
    await stack.stop();
    stack.setup.config = `[DEFAULT]\nsecret_keys = ${keys.join()}`;
    await stack.start();
  }

  test('those of 0.1.0 are encrypted at the next start, and all outlast a change of key', async () => {
    const { id, path, rule } = await createSmbShare(stack.admin);
    const { security_service } = await stack.admin.post('security-services', { security_service: { type: 'ldap' } });
    await stack.sql(`UPDATE security_services SET settings = '{"user": "u", "password": "in the clear"}'`);
    await restartWith([NEW, OLD]);
    expect(JSON.stringify(await stack.sql('SELECT * FROM security_services'))).not.toContain('in the clear');
    await restartWith([NEW]);
    const { admin, smb } = stack;
    const changed = await admin.ok('PUT', `security-services/${security_service.id}`, {
      security_service: { name: 'x' },
    });
    expect(changed.body.security_service).toMatchObject({ user: 'u', password: 'in the clear' });
    expect([(await admin.rules(id))[0].access_key, await smb.level(path, rule)]).toEqual([rule.access_key, 'rw']);
  });

  test('the doctor names a rule whose password no key opens, and it can be made again', async () => {
    const { admin, smb } = stack;
    const { id, path, rule } = await createSmbShare(admin, {}, 'carol');
    await stack.sql(`UPDATE access_rules SET sealed_key = reverse(sealed_key) WHERE id = $1`, [rule.id]);
    expect(await stack.doctor()).toContain(`no key in secret_keys opens the password of access rule ${rule.id}`);
    await admin.deny(id, rule.id);
    expect(await smb.level(path, await admin.allow(id, 'carol', 'rw', 'user'))).toBe('rw');
  });
});
