// The files through which people and programs find a stack.
import { stringify } from 'yaml';
import { versionedUrl } from '../../domain/addresses.js';
import { hostPart } from '../../domain/hosts.js';
import type { Config } from '../config/config.js';
import type { DataDir } from './data-dir.js';
import type { Infrastructure } from './infrastructure.js';
import { reachableAddress } from './settings.js';

export interface StackDescription {
  api: string;
  console?: string;
  identity: string;
  metrics: string;
  temporal: string;
  temporal_ui: string | null;
  nfs: { port: number; mount_port: number; lock_port?: number } | null;
  smb?: { port: number };
  admin: { username: string; password: string; project: string };
}

export function apiOriginOf({ general, ssl }: Config): string {
  const host = hostPart(reachableAddress(general.get('osapi_share_listen')));
  const listening = `${ssl.isSet('cert_file') ? 'https' : 'http'}://${host}:${general.get('osapi_share_listen_port')}`;
  return general.get('public_endpoint') ?? listening;
}

function describeStack({ config, state, nfs, smb }: Infrastructure): StackDescription {
  const { keystone, temporal } = config;
  const origin = apiOriginOf(config);
  const keystoneUrl = keystone.get('auth_url');
  return {
    api: `${origin}/v2`,
    console: config.general.get('enable_console') ? `${origin}/console` : undefined,
    identity: versionedUrl(keystoneUrl ?? `${origin}/identity`),
    metrics: `http://${hostPart(reachableAddress(config.monitoring.get('listen')))}:${state.ports.monitoring ?? 0}/metrics`,
    temporal: temporal.require('address'),
    temporal_ui: temporal.get('ui_url') ?? null,
    nfs: nfs ? { port: nfs.port, mount_port: nfs.mountPort, lock_port: nfs.lockPort } : null,
    smb,
    admin: keystoneUrl
      ? {
          username: keystone.get('username'),
          password: keystone.get('password'),
          project: keystone.get('project_name'),
        }
      : { username: 'admin', password: state.adminPassword, project: 'admin' },
  };
}

export function writeClientFiles(dir: DataDir, infrastructure: Infrastructure): StackDescription {
  const stack = describeStack(infrastructure);
  const { keystone } = infrastructure.config;
  const domain = (whose: 'user' | 'project'): Record<string, string> => {
    const name = keystone.get(`${whose}_domain_name`);
    return name ? { [`${whose}_domain_name`]: name } : { [`${whose}_domain_id`]: keystone.get(`${whose}_domain_id`) };
  };
  const { username, password, project } = stack.admin;
  const auth = {
    auth_url: stack.identity,
    username,
    password,
    project_name: project,
    ...domain('user'),
    ...domain('project'),
  };
  const exports = Object.entries({ ...auth, identity_api_version: '3' }).map(
    ([name, value]) => `export OS_${name.toUpperCase()}='${value.replaceAll("'", `'\\''`)}'\n`,
  );
  // For libnfs URLs, because a stack takes other ports when the usual ones are in use.
  if (stack.nfs) exports.push(`export SHAREFLOW_NFS='nfsport=${stack.nfs.port}&mountport=${stack.nfs.mount_port}'\n`);
  if (stack.smb) exports.push(`export SHAREFLOW_SMB_PORT=${stack.smb.port}\n`);
  dir.write('openrc', exports.join(''));
  dir.write('clouds.yaml', stringify({ clouds: { shareflow: { auth, identity_api_version: 3 } } }));
  dir.write('stack.json', `${JSON.stringify(stack, null, 2)}\n`);
  return stack;
}
