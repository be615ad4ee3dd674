import { type AppOptions, createApp } from '../../api/app.js';
import type { Authenticator } from '../../api/http/dispatch.js';
import { KeystoneAuthenticator } from '../../api/identity/keystone.js';
import { builtInAuthenticator } from '../../api/identity/routes.js';
import type { Log } from '../../domain/log.js';
import type { Config } from '../config/config.js';
import { PolicyFile } from '../config/policy-file.js';
import { siteOf } from '../config/site.js';
import { keyPair } from '../config/tls.js';
import type { Background } from './background.js';
import { WorkerFileReader } from './files/client.js';
import { listen } from './listener.js';

const POLICY_POLL_MS = 250;

function keystoneOf({ keystone }: Config, log: Log): Authenticator | undefined {
  const authUrl = keystone.get('auth_url');
  if (authUrl === undefined) return undefined;
  const domainOf = (whose: 'user' | 'project'): { id: string } | { name: string } => {
    const name = keystone.get(`${whose}_domain_name`);
    return name === undefined ? { id: keystone.get(`${whose}_domain_id`) } : { name };
  };
  const options = {
    authUrl,
    publicUrl: keystone.get('www_authenticate_uri'),
    user: { name: keystone.require('username'), password: keystone.require('password'), domain: domainOf('user') },
    project: { name: keystone.require('project_name'), domain: domainOf('project') },
    cacheSeconds: keystone.get('token_cache_time'),
  };
  return new KeystoneAuthenticator(options, log);
}

/** Returns a function that lets the requests in progress finish, and closes the server. */
export async function startApi(
  config: Config,
  background: Background,
  watching: Pick<AppOptions, 'log' | 'health' | 'onAnswer'>,
): Promise<() => Promise<void>> {
  const { log } = watching;
  const { general, temporal } = config;
  const policy = new PolicyFile(config.policyFile, log);
  background.repeat('reload the policy', POLICY_POLL_MS, () => policy.refresh());
  const keystone = keystoneOf(config, log);
  const [ui, namespace] = [temporal.get('ui_url'), temporal.get('namespace')];
  const app = createApp({
    ...watching,
    site: siteOf(config),
    authenticator: keystone ?? builtInAuthenticator,
    tokenSeconds: keystone ? undefined : config.identity.get('token_expiration'),
    files: new WorkerFileReader(log),
    currentPolicy: () => policy.current,
    publicEndpoint: general.get('public_endpoint'),
    trustedProxies: general.get('trusted_proxies'),
    temporalUrl: (id) => (ui ? `${ui}/namespaces/${namespace}/workflows/${id}` : null),
  });

  return listen(app, {
    host: general.get('osapi_share_listen'),
    port: general.get('osapi_share_listen_port'),
    flag: '--port',
    tls: keyPair(config, config.ssl),
  });
}
