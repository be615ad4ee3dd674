import { Op } from 'sequelize';
import type { Keyring } from '../../domain/keyring.js';
import { AccessRule } from '../../models/access-rule.js';
import { inBatches } from '../../models/batches.js';
import { SecurityService } from '../../models/security-service.js';

export async function checkSecrets(keyring: Keyring): Promise<string[]> {
  const unopened: string[] = [];
  const tryOn = (what: string, sealed: string | null): void => {
    if (keyring.open(sealed) === undefined) unopened.push(`no key in secret_keys opens the password of ${what}`);
  };
  for await (const rules of inBatches(AccessRule, { where: { sealedKey: { [Op.not]: null } } }))
    for (const { id, sealedKey } of rules) tryOn(`access rule ${id}`, sealedKey);
  for (const { id, sealedPassword } of await SecurityService.findAll({ where: { sealedPassword: { [Op.not]: null } } }))
    tryOn(`security service ${id}`, sealedPassword);
  return unopened;
}
