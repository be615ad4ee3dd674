// The ssh command lines that log in to one host, from the worker or from another host.
import { execa } from 'execa';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { shellWords } from './launcher.js';

/** A command is tried again at little cost. A copy may have run for hours, so it sits out a longer stall. */
const SILENCE_SECONDS = { command: 30, copy: 120 };
const ALIVE_SECONDS = 5;

export type Traffic = keyof typeof SILENCE_SECONDS;

const settingsFor = (traffic: Traffic): string[] => [
  ...[`ServerAliveInterval=${ALIVE_SECONDS}`, `ServerAliveCountMax=${SILENCE_SECONDS[traffic] / ALIVE_SECONDS}`],
  ...['ConnectTimeout=5', 'StrictHostKeyChecking=yes', 'LogLevel=ERROR'],
];
const asOptions = (settings: string[]): string[] => settings.flatMap((setting) => ['-o', setting]);

/** Long enough for the other host to log in, after which the lent key is of no use to it. */
const LEND_KEY = 'SSH_ASKPASS_REQUIRE=force SSH_ASKPASS=false ssh-add -q -t 60 -- "$0" </dev/null; exec "$@"';
/** ssh-agent is set-gid, which undoes the wish to die with this process. */
const WITH_PARENT = ['setpriv', '--pdeathsig', 'KILL'];
/** ssh has read the file when it logs in. It takes no pipe in its place. */
const WITH_HOST_KEYS = `keys=$(mktemp); trap 'rm -f "$keys"' EXIT; trap exit TERM; printf '%s\\n' "$0" >"$keys"
ssh -o "UserKnownHostsFile=$keys ~/.ssh/known_hosts" "$@"`;

export interface SshOptions {
  host: string;
  port: number;
  user: string;
  keyFile?: string;
  password?: string;
  knownHostsFile?: string;
}

let privateFolder: string | undefined;

/** For connection sockets and the program that gives ssh a password. It is short, because a socket's path must be. */
function inPrivateFolder(name: string): string {
  if (privateFolder === undefined) {
    const folder = (privateFolder = mkdtempSync(join(tmpdir(), 'shareflow-ssh-')));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  }
  return join(privateFolder, name);
}

/** This keeps a password out of every argument list, and out of the folder, which a killed process leaves behind. */
function askpassProgram(): string {
  const path = inPrivateFolder('askpass');
  if (!existsSync(path)) writeFileSync(path, '#!/bin/sh\nexec printenv SHAREFLOW_SSH_PASSWORD\n', { mode: 0o700 });
  return path;
}

export class SshLogin {
  private readonly name = randomBytes(6).toString('hex');
  /** What its command lines must be run with. */
  readonly env: Record<string, string> = {};

  constructor(readonly options: SshOptions) {
    const { password } = options;
    if (password === undefined) return;
    this.env = { SSH_ASKPASS_REQUIRE: 'force', SSH_ASKPASS: askpassProgram(), SHAREFLOW_SSH_PASSWORD: password };
  }

  /** It exists while that connection is open. */
  socketOf(connection: number): string {
    return inPrivateFolder(`${this.name}-${connection}`);
  }

  /** Runs `argv` over one of the host's shared connections, which is opened if need be. */
  over(connection: number, traffic: Traffic, argv: string[]): string[] {
    const shared = ['ControlMaster=auto', 'ControlPersist=60', `ControlPath=${this.socketOf(connection)}`];
    return this.ssh([...settingsFor(traffic), ...shared], argv);
  }

  /** Runs `argv` over a connection of its own, through which it can use a key that never leaves this machine. */
  lendingKey(keyFile: string, argv: string[]): string[] {
    const ssh = this.ssh([...settingsFor('copy'), 'ControlPath=none', 'ForwardAgent=yes'], argv);
    return ['ssh-agent', 'sh', '-c', LEND_KEY, keyFile, ...WITH_PARENT, ...ssh];
  }

  /** For another host to run. It knows this host by the keys that the worker does, or by its own. */
  async hop(argv: string[]): Promise<string[]> {
    const { host, port, knownHostsFile } = this.options;
    const lookUp = ['-F', port === 22 ? host : `[${host}]:${port}`, ...(knownHostsFile ? ['-f', knownHostsFile] : [])];
    const { stdout: hostKeys } = await execa('ssh-keygen', lookUp, { reject: false });
    return [
      'sh',
      '-c',
      WITH_HOST_KEYS,
      hostKeys,
      ...asOptions([...settingsFor('copy'), 'BatchMode=yes']),
      ...this.target(argv),
    ];
  }

  private ssh(extra: string[], argv: string[]): string[] {
    const { keyFile, password, knownHostsFile } = this.options;
    const settings = [
      ...extra,
      ...(knownHostsFile ? [`UserKnownHostsFile="${knownHostsFile}"`] : []),
      ...(keyFile ? [`IdentityFile="${keyFile}"`, 'IdentitiesOnly=yes'] : []),
      password === undefined ? 'BatchMode=yes' : 'NumberOfPasswordPrompts=1',
    ];
    return ['ssh', ...asOptions(settings), ...this.target(argv)];
  }

  private target(argv: string[]): string[] {
    const { host, port, user } = this.options;
    return ['-p', String(port), '-l', user, '--', host, shellWords(argv)];
  }
}
