// Who to log in as, from where the `openstack` command takes it: a cloud of clouds.yaml, or the OS_* variables.
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { parseDocument } from 'yaml';
import { messageOf, SetupError } from '../../../domain/errors.js';
import { isRecord, own } from '../../../domain/values.js';
import { readTextFile } from '../../config/text-file.js';
import type { Login } from './session.js';

const { env } = process;

/** By the names of clouds.yaml, which are those of the variables without `OS_`. */
type Settings = Partial<Record<string, string>>;

function authorityIn(file: string, what: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new SetupError(`${what} cannot be read: ${messageOf(error)}`);
  }
}

function cloudIn(kind: 'clouds' | 'secure', named: string | undefined, cloud: string): Settings | undefined {
  const folders = ['.', join(env.XDG_CONFIG_HOME ?? join(homedir(), '.config'), 'openstack'), '/etc/openstack'];
  const candidates = folders.flatMap((folder) => ['yaml', 'yml'].map((ending) => join(folder, `${kind}.${ending}`)));
  const file = named ?? candidates.find(existsSync);
  if (!file) return undefined;
  // Every value is text, so that a password of digits keeps its zeros.
  const document = parseDocument(readTextFile(file), { schema: 'failsafe', merge: true });
  // The parser's own message would quote the line, which may be a password.
  const [fault] = document.errors;
  if (fault) throw new SetupError(`${file} is not YAML, at line ${fault.linePos?.[0].line ?? 1}.`);
  const content: unknown = document.toJS();
  const entry = isRecord(content) && isRecord(content.clouds) ? own(content.clouds, cloud) : undefined;
  if (!isRecord(entry)) return undefined;
  const fields = Object.entries({ ...entry, ...(isRecord(entry.auth) && entry.auth) });
  return Object.fromEntries(fields.flatMap(([name, value]) => (typeof value === 'string' ? [[name, value]] : [])));
}

function settingsOf(cloud: string | undefined): Settings {
  if (!cloud) {
    const variables = Object.entries(env).filter(([name]) => name.startsWith('OS_'));
    return Object.fromEntries(variables.map(([name, value]) => [name.slice(3).toLowerCase(), value]));
  }
  const settings = cloudIn('clouds', env.OS_CLIENT_CONFIG_FILE, cloud);
  if (!settings) throw new SetupError(`No clouds.yaml has the cloud ${cloud}. OS_CLIENT_CONFIG_FILE names the file.`);
  return { password: env.OS_PASSWORD, ...settings, ...cloudIn('secure', env.OS_CLIENT_SECURE_FILE, cloud) };
}

function credentialsIn(settings: Settings): object {
  const { application_credential_id: id, application_credential_secret: secret, password } = settings;
  if (id) return { identity: { methods: ['application_credential'], application_credential: { id, secret } } };
  function identify(whose: 'user' | 'project', name: string | undefined): object {
    const [ownId, domainName] = [settings[`${whose}_id`], settings[`${whose}_domain_name`]];
    const domain = domainName ? { name: domainName } : { id: settings[`${whose}_domain_id`] ?? 'default' };
    return ownId ? { id: ownId } : { name, domain };
  }
  return {
    identity: { methods: ['password'], password: { user: { ...identify('user', settings.username), password } } },
    scope: { project: identify('project', settings.project_name) },
  };
}

export const hasLogin = (): boolean => Boolean(env.OS_AUTH_URL ?? env.OS_CLOUD);

export function loginFromEnvironment(cloud = env.OS_CLOUD): Login {
  const settings = settingsOf(cloud);
  const { auth_url: authUrl, cacert } = settings;
  if (!authUrl || !URL.canParse(authUrl)) {
    throw new SetupError(
      cloud
        ? `The cloud ${cloud} has no URL as its auth_url.`
        : 'OS_AUTH_URL is not set to a URL. Source your openrc file first, or give --os-cloud.',
    );
  }
  return {
    authUrl,
    login: credentialsIn(settings),
    tls: { ca: cacert ? authorityIn(cacert, cloud ? 'cacert' : 'OS_CACERT') : undefined },
    interface: settings.interface?.replace(/URL$/, ''),
    region: settings.region_name || undefined,
  };
}
