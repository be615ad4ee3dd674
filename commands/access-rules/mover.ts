// The data mover's own access rules. They show in the share's list while it has the share mounted.
import { canonicalTarget } from '../../domain/access-rules.js';
import { AccessRule } from '../../models/access-rule.js';

export async function grantMover(
  shareId: string,
  identities: { accessType: string; accessTo: string }[],
): Promise<void> {
  for (const identity of identities) {
    const defaults = { shareId, ...identity, canonicalTo: canonicalTarget(identity.accessTo), metadata: {} };
    const where = { shareId, ...identity, forMover: true };
    if ((await AccessRule.count({ where })) === 0) {
      await AccessRule.create({ ...defaults, forMover: true, accessLevel: 'rw', state: 'active' });
    }
  }
}

export async function revokeMover(shareId: string): Promise<void> {
  await AccessRule.destroy({ where: { shareId, forMover: true } });
}
