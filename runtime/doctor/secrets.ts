import { Op } from 'sequelize';
import type { Keyring } from '../../domain/keyring.js';
import { AccessRule } from '../../models/access-rule.js';
import { SecurityService } from '../../models/security-service.js';

export async function checkSecrets(keyring: Keyring): Promise<string[]> {
  const [rules, services] = await Promise.all([
    AccessRule.findAll({ where: { sealedKey: { [Op.not]: null } } }),
    SecurityService.findAll({ where: { sealedPassword: { [Op.not]: null } } }),
  ]);
  return [
    ...rules.map(({ id, sealedKey }) => ({ what: `access rule ${id}`, sealed: sealedKey })),
    ...services.map(({ id, sealedPassword }) => ({ what: `security service ${id}`, sealed: sealedPassword })),
  ].flatMap(({ what, sealed }) =>
    keyring.open(sealed) === undefined ? `no key in secret_keys opens the password of ${what}` : [],
  );
}
