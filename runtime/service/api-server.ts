import { setMaxListeners } from 'node:events';
import { fileURLToPath } from 'node:url';
import { type AppOptions, createApp } from '../../api/app.js';
import { KeystoneAuthenticator } from '../../api/identity/keystone.js';
import { builtInAuthenticator } from '../../api/identity/routes.js';
import { packageFile } from '../../drivers/package-files.js';
import type { Config } from '../config/config.js';
import { keystoneOptionsOf } from '../config/keystone.js';
import { PolicyFile } from '../config/policy-file.js';
import { siteOf } from '../config/site.js';
import { keyPair } from '../config/tls.js';
import type { Background } from './background.js';
import { WorkerFileReader } from './files/client.js';
import { listen } from './listener.js';

const POLICY_POLL_MS = 250;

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
  const keystone = keystoneOptionsOf(config);
  const [ui, namespace] = [temporal.get('ui_url'), temporal.get('namespace')];
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const app = createApp({
    ...watching,
    stopping: stopping.signal,
    site: siteOf(config),
    authenticator: keystone ? new KeystoneAuthenticator(keystone, log) : builtInAuthenticator,
    tokenRules: {
      serviceTypes: config.keystone.get('service_type'),
      serviceRoles: config.keystone.get('service_token_roles'),
      serviceRoleRequired: config.keystone.get('service_token_roles_required'),
    },
    keystone,
    tokenSeconds: config.identity.get('token_expiration'),
    consoleFolder: general.get('enable_console') ? fileURLToPath(packageFile('dist/console')) : undefined,
    files: new WorkerFileReader(log),
    currentPolicy: () => policy.current,
    publicEndpoint: general.get('public_endpoint'),
    trustedProxies: general.get('trusted_proxies'),
    temporalUrl: (id) => (ui ? `${ui}/namespaces/${namespace}/workflows/${id}` : null),
  });

  const close = await listen(app, {
    host: general.get('osapi_share_listen'),
    port: general.get('osapi_share_listen_port'),
    flag: '--port',
    tls: keyPair(config, config.ssl),
  });
  return () => {
    stopping.abort();
    return close();
  };
}
