// The passwords of SMB users. A name has one in a project, for as long as any rule there has that name.
import { randomInt } from 'node:crypto';
import { Op } from 'sequelize';
import type { Keyring } from '../../domain/keyring.js';
import type { Account } from '../../domain/smb.js';
import { AccessRule } from '../../models/access-rule.js';
import { lockUntilCommit } from '../../models/database.js';
import { Share } from '../../models/share.js';
import { digestOf } from '../secrets.js';

/** Nothing that a shell or a mount option would read, and no two that look alike. */
const ALPHABET = 'abcdefghijkmnpqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ23456789';
const PASSWORD_LENGTH = 24;
/** Far above a host's own users, and low enough for Samba to derive a Windows id from. */
const [FIRST_UID, UID_COUNT] = [1_000_000_000, 1_000_000_000];

/** It does not depend on the database, so that files keep their owners through a recovery. */
export function uidOf(projectId: string, name: string, collisions: number): number {
  const digest = digestOf(JSON.stringify([projectId, name.toLowerCase(), collisions]));
  return FIRST_UID + (parseInt(digest.slice(0, 12), 16) % UID_COUNT);
}

const newPassword = (): string =>
  Array.from({ length: PASSWORD_LENGTH }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');

export async function accountFor(keyring: Keyring, projectId: string, name: string): Promise<Account> {
  await lockUntilCommit('SMB accounts');
  for (let collisions = 0; ; collisions++) {
    const uid = uidOf(projectId, name, collisions);
    const rules = await AccessRule.findAll({ where: { uid } });
    const id = rules.map(({ shareId }) => shareId);
    const isAnothers =
      rules.some(({ canonicalTo }) => canonicalTo !== name.toLowerCase()) ||
      (await Share.count({ where: { id, projectId: { [Op.ne]: projectId } } })) > 0;
    if (isAnothers) continue;
    const kept = rules.find(({ state, sealedKey }) => state !== 'queued_to_deny' && keyring.open(sealedKey));
    return { uid, sealedKey: kept?.sealedKey ?? keyring.seal(newPassword()) };
  }
}

/** For a share that has changed hands: its users become the new project's. */
export async function reissueAccounts(keyring: Keyring, { id: shareId, projectId }: Share): Promise<void> {
  for (const rule of await AccessRule.findAll({ where: { shareId, uid: { [Op.not]: null } } }))
    await rule.update(await accountFor(keyring, projectId, rule.accessTo));
}
