import { DOMAIN, type Session } from '../../commands/identity/sessions.js';
import type { Credential } from '../../models/identity.js';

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

const instant = (date: Date): string => date.toISOString().replace('Z', '000Z');
const roleViews = (roles: string[]): object[] => roles.map((name) => ({ id: name, name }));

export function sessionView({ user, project, roles, credential, expiresAt }: Session, origin: string): object {
  const token = {
    methods: [credential ? 'application_credential' : 'password'],
    issued_at: instant(new Date()),
    expires_at: instant(expiresAt),
    user: { id: user.id, name: user.name, domain: DOMAIN },
    ...(credential && {
      application_credential: { id: credential.id, name: credential.name, restricted: !credential.unrestricted },
    }),
    ...(project && {
      project: { id: project.id, name: project.name, domain: DOMAIN },
      roles: roleViews(roles),
      catalog: [
        catalogEntry('identity', 'keystone', identityUrl(origin)),
        catalogEntry('shared-file-system', 'manila', `${origin}/v2`),
        catalogEntry('sharev2', 'manilav2', `${origin}/v2`),
      ],
    }),
  };
  return { token };
}

export function credentialView(credential: Credential, origin: string): object {
  const { id, name, description, userId, projectId, roles, rules, unrestricted, expiresAt } = credential;
  return {
    ...{ id, name, description, unrestricted },
    user_id: userId,
    project_id: projectId,
    roles: roleViews(roles),
    access_rules: rules?.map((rule, index) => ({ id: `${id}-${index}`, ...rule })) ?? [],
    expires_at: expiresAt && instant(expiresAt).replace('Z', ''),
    links: { self: `${identityUrl(origin)}/users/${userId}/application_credentials/${id}` },
  };
}
