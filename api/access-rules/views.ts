import { QUEUED_STATES } from '../../domain/access-rules.js';
import { loginOf } from '../../domain/smb.js';
import type { AccessRule } from '../../models/access-rule.js';
import { changedAt, timestamp, type Viewer, when } from '../http/view.js';

const MASK = '******';

/** What an SMB user logs in with. Other rules have neither. */
export function credentialsOf(rule: AccessRule, { actor }: Viewer): object | undefined {
  const account = rule.user?.account;
  return (
    account && {
      access_key: rule.hidden || rule.keyHidden ? MASK : (actor.site.keyring.open(account.sealedKey) ?? null),
      login: rule.hidden ? MASK : loginOf(rule.accessTo, account.uid),
    }
  );
}

export function ruleSummary(rule: AccessRule, viewer: Viewer): object {
  const { version } = viewer;
  return {
    id: rule.id,
    access_type: rule.accessType,
    access_to: rule.hidden ? MASK : rule.accessTo,
    access_level: rule.accessLevel,
    state: version < 28 && QUEUED_STATES.includes(rule.state) ? 'new' : rule.state,
    ...when(version >= 21, { access_key: rule.hidden ? MASK : null, ...credentialsOf(rule, viewer) }),
    ...when(version >= 33, { created_at: timestamp(rule.createdAt), updated_at: changedAt(rule) }),
    ...when(version >= 45, { metadata: rule.metadata }),
  };
}

export function ruleView(rule: AccessRule, viewer: Viewer): object {
  return { ...ruleSummary(rule, viewer), share_id: rule.shareId };
}
