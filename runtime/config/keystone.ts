import { createSecureContext } from 'node:tls';
import type { KeystoneOptions } from '../../api/identity/keystone-client.js';
import { messageOf } from '../../domain/errors.js';
import type { Config } from './config.js';
import { read } from './tls.js';

type Section = Config['keystone'];

function domainOf(section: Section, whose: 'user' | 'project'): object {
  const name = section.get(`${whose}_domain_name`);
  return name === undefined ? { id: section.get(`${whose}_domain_id`) } : { name };
}

function loginOf(section: Section): object {
  const user = (): object => ({ name: section.require('username'), domain: domainOf(section, 'user') });
  if (section.get('auth_type') === 'password') {
    return {
      identity: { methods: ['password'], password: { user: { ...user(), password: section.require('password') } } },
      scope: { project: { name: section.require('project_name'), domain: domainOf(section, 'project') } },
    };
  }
  const name = section.get('application_credential_name');
  const named =
    name && !section.isSet('application_credential_id')
      ? { name, user: user() }
      : { id: section.require('application_credential_id') };
  const credential = { ...named, secret: section.require('application_credential_secret') };
  return { identity: { methods: ['application_credential'], application_credential: credential } };
}

function tlsOf(config: Config): KeystoneOptions['tls'] {
  const { keystone } = config;
  const [ca, cert, key] = (['cafile', 'certfile', 'keyfile'] as const).map((option) => {
    const path = keystone.get(option);
    return path === undefined ? undefined : read(config, path);
  });
  const tls = { ca, cert, key: key ?? cert, rejectUnauthorized: !keystone.get('insecure') };
  try {
    createSecureContext(tls);
  } catch (error) {
    keystone.refuse('certfile', `it and keyfile are not a certificate and its key in PEM (${messageOf(error)})`);
  }
  return tls;
}

/** Returns nothing for a site that uses the built-in identity service. */
export function keystoneOptionsOf(config: Config): KeystoneOptions | undefined {
  const { keystone } = config;
  const authUrl = keystone.get('auth_url');
  if (authUrl === undefined) return undefined;
  const [face, region] = [keystone.get('interface'), keystone.get('region_name')];
  return {
    authUrl,
    publicUrl: keystone.get('www_authenticate_uri'),
    login: loginOf(keystone),
    endpoint: (face ?? region) ? { interface: face?.replace(/URL$/, '') ?? 'internal', region } : undefined,
    tls: tlsOf(config),
    cacheSeconds: keystone.get('token_cache_time'),
  };
}
