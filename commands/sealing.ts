import { Op } from 'sequelize';
import type { Keyring } from '../domain/keyring.js';
import { AccessRule } from '../models/access-rule.js';
import { transaction } from '../models/database.js';
import { SecurityService } from '../models/security-service.js';

/** Puts every stored password under the first key. Returns how many stay in the clear, because there is none. */
export function sealStoredSecrets(keyring: Keyring): Promise<number> {
  return transaction(async () => {
    const services = await SecurityService.findAll({ order: ['id'], lock: true });
    if (keyring.isEmpty) return services.filter(({ settings }) => settings.password).length;
    for (const service of services) {
      const { settings, sealedPassword } = service;
      const resealed = sealedPassword && keyring.reseal(sealedPassword);
      if (settings.password) await service.update(service.withSettings(keyring, settings), { silent: true });
      else if (resealed) await service.update({ sealedPassword: resealed }, { silent: true });
    }
    const keys = await AccessRule.findAll({
      where: { sealedKey: { [Op.not]: null } },
      attributes: ['sealedKey'],
      group: 'sealed_key',
    });
    for (const { sealedKey } of keys) {
      const resealed = sealedKey && keyring.reseal(sealedKey);
      if (resealed) await AccessRule.update({ sealedKey: resealed }, { where: { sealedKey }, silent: true });
    }
    return 0;
  });
}
