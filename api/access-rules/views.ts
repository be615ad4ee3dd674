import { QUEUED_STATES } from '../../domain/access-rules.js';
import type { AccessRule } from '../../models/access-rule.js';
import { changedAt, timestamp, type Viewer, when } from '../http/view.js';

const MASK = '******';

export function ruleSummary(rule: AccessRule, { version }: Viewer): object {
  return {
    id: rule.id,
    access_type: rule.accessType,
    access_to: rule.hidden ? MASK : rule.accessTo,
    access_level: rule.accessLevel,
    state: version < 28 && QUEUED_STATES.includes(rule.state) ? 'new' : rule.state,
    ...when(version >= 21, { access_key: rule.hidden ? MASK : null }),
    ...when(version >= 33, { created_at: timestamp(rule.createdAt), updated_at: changedAt(rule) }),
    ...when(version >= 45, { metadata: rule.metadata }),
  };
}

export function ruleView(rule: AccessRule, viewer: Viewer): object {
  return { ...ruleSummary(rule, viewer), share_id: rule.shareId };
}
