import { ROLES } from '../../commands/identity/accounts.js';
import { DOMAIN, type Session } from '../../commands/identity/sessions.js';

const REGION = 'RegionOne';

export function identityUrl(origin: string): string {
  return `${origin}/identity/v3`;
}

export function identityVersionView(origin: string): object {
  return {
    id: 'v3.14',
    status: 'stable',
    updated: '2020-04-07T00:00:00Z',
    links: [{ rel: 'self', href: `${identityUrl(origin)}/` }],
    'media-types': [{ base: 'application/json', type: 'application/vnd.openstack.identity-v3+json' }],
  };
}

export function namedView({ id, name }: { id: string; name: string }, collectionUrl: string): object {
  return { id, name, domain_id: DOMAIN.id, enabled: true, description: '', links: { self: `${collectionUrl}/${id}` } };
}

function catalogEntry(type: string, name: string, url: string): object {
  const endpoint = (face: string): object => ({
    id: `${type}-${face}`,
    interface: face,
    region: REGION,
    region_id: REGION,
    url,
  });
  return { id: type, type, name, endpoints: ['public', 'internal', 'admin'].map(endpoint) };
}

export function sessionView({ membership: { user, project, role }, expiresAt }: Session, origin: string): object {
  const instant = (date: Date): string => date.toISOString().replace('Z', '000Z');
  const token = {
    methods: ['password'],
    issued_at: instant(new Date()),
    expires_at: instant(expiresAt),
    user: { id: user.id, name: user.name, domain: DOMAIN },
    project: { id: project.id, name: project.name, domain: DOMAIN },
    roles: (ROLES[role] ?? []).map((name) => ({ id: name, name })),
    catalog: [
      catalogEntry('identity', 'keystone', identityUrl(origin)),
      catalogEntry('shared-file-system', 'manila', `${origin}/v2`),
      catalogEntry('sharev2', 'manilav2', `${origin}/v2`),
    ],
  };
  return { token };
}
