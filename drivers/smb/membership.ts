// A Samba as a member of an Active Directory domain.
import { join } from 'node:path';
import { StepFailed } from '../../domain/failures.js';
import type { Domain } from '../../domain/smb.js';
import { CommandFailed, type Executor } from '../executor.js';
import type { FindDomain } from '../share-driver.js';
import type { SambaServer } from './server.js';
import { domainSettings } from './settings.js';

const LOOKUP_SECONDS = '20';
const JOIN_SECONDS = '90';

/** Its input is the user and the password, which it hands on in a file that only its own namespace has. */
const AS_USER = `umask 077; cat >/run/samba/login; umask 022; exec "$@" --authentication-file=/run/samba/login >&2`;
const LOGIN_REFUSED =
  /logon is invalid|LOGON_FAILURE|Invalid credentials|Preauthentication failed|not found in Kerberos|account (is|has)|password (has expired|must)/i;
const NO_CONTROLLER =
  /failed to find DC|No logon servers|NO_LOGON_SERVERS|unreachable|refused|timeout|timed out|exit code 124/i;

function failureOf(error: unknown): unknown {
  if (!(error instanceof CommandFailed)) return error;
  const cause = error.stderr.trim().slice(-1000) || `exit code ${error.exitCode}`;
  if (LOGIN_REFUSED.test(cause)) return new StepFailed('domain_login', { cause });
  return new StepFailed(NO_CONTROLLER.test(cause) ? 'domain_unreachable' : 'domain_refused', { cause });
}

export class Membership {
  private readonly settingsFile: string;

  constructor(
    private readonly executor: Executor,
    private readonly server: SambaServer,
  ) {
    this.settingsFile = join(server.place.home, 'etc', 'domain.conf');
  }

  async ensureJoined(findDomain: FindDomain): Promise<void> {
    const domain = (await this.isMember()) ? undefined : await findDomain();
    if (!domain) return;
    const { executor, server } = this;
    const { realm, nameServers, organizationalUnit: unit } = domain;
    await server.ensureStopped();
    const etc = join(server.place.home, 'etc');
    await executor.run(['sh', '-ec', 'mkdir -p -m 700 "$0"; mkdir -p -m 755 "$0/etc"', server.place.home]);
    const resolver = [...nameServers.map((address) => `nameserver ${address}\n`), 'options timeout:2\n'].join('');
    const resolverFile = join(etc, 'resolv.conf');
    await (nameServers.length > 0
      ? executor.files.write(resolverFile, resolver)
      : executor.run(['rm', '-f', resolverFile]));
    const settings = domainSettings(domain, await this.workgroupOf(domain));
    const options = settings
      .trim()
      .split('\n')
      .map((line) => `--option=${line.replace(' = ', '=')}`);
    const place = [
      `dnshostname=${server.place.name}.${realm}`.toLowerCase(),
      ...(unit ? [`createcomputer=${unit}`] : []),
    ];
    await this.net(domain, ['join', '--no-dns-updates', ...place, ...options]);
    await executor.run(['sync', '-f', server.place.home]);
    await executor.files.write(this.settingsFile, settings);
  }

  /** The server is stopped first. */
  async ensureLeft(findDomain: FindDomain): Promise<void> {
    const domain = (await this.isMember()) ? await findDomain() : undefined;
    if (!domain) return;
    await this.server.ensureStopped();
    await this.net(domain, ['leave']);
    await this.executor.files.remove(this.settingsFile);
  }

  private isMember(): Promise<boolean> {
    return this.executor.succeeds(['test', '-e', this.settingsFile]);
  }

  /** The domain's short name need not be the first part of its long one. */
  private async workgroupOf({ realm, controller }: Domain): Promise<string> {
    const where = [
      `--option=realm=${realm}`,
      '--option=security=ads',
      ...(controller ? [`--server=${controller}`] : []),
    ];
    const answer = await this.server
      .runTool(['timeout', LOOKUP_SECONDS, 'net', 'ads', 'lookup', ...where])
      .catch((error: unknown) => {
        throw error instanceof CommandFailed ? new StepFailed('domain_unreachable', { cause: error.stderr }) : error;
      });
    const workgroup = /^Pre-Win2k Domain:\s+([\w.-]{1,15})$/m.exec(answer)?.[1];
    if (!workgroup) throw new StepFailed('domain_unreachable', { cause: answer.slice(0, 1000) });
    return workgroup;
  }

  private async net({ user, password, controller }: Domain, words: string[]): Promise<void> {
    const command = [
      'timeout',
      JOIN_SECONDS,
      'net',
      'ads',
      ...words,
      ...(controller ? [`--server=${controller}`] : []),
    ];
    await this.server
      .runTool(['sh', '-c', AS_USER, 'sh', ...command], `username = ${user}\npassword = ${password}\n`)
      .catch((error: unknown) => {
        throw failureOf(error);
      });
  }
}
