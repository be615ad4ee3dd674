import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Log } from '../domain/log.js';
import { Executor, type HostFiles, type Streaming } from './executor.js';
import { shellWords } from './launcher.js';
import { meteredPipe } from './shell.js';

const SSH_FAILED = 255;
const PATIENCE = ['ConnectTimeout=5', 'ServerAliveInterval=2', 'ServerAliveCountMax=3'];
const asOptions = (settings: string[]): string[] => settings.flatMap((setting) => ['-o', setting]);

export interface SshOptions {
  host: string;
  port: number;
  user: string;
  keyFile?: string;
  password?: string;
  knownHostsFile?: string;
}

let privateFolder: string | undefined;

/** For connection sockets and passwords. It is short, because a socket's path must be. */
function inPrivateFolder(name: string): string {
  if (privateFolder === undefined) {
    const folder = (privateFolder = mkdtempSync(join(tmpdir(), 'shareflow-ssh-')));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  }
  return join(privateFolder, name);
}

/** Runs commands over OpenSSH, on one shared connection. The host's key must be known already. */
export class SshExecutor extends Executor {
  readonly id: string;
  private readonly ssh: string[];

  readonly files: HostFiles = {
    read: (path, fromByte = 0) => this.run(['tail', '-c', `+${fromByte + 1}`, '--', path]),
    size: async (path) => Number(await this.run(['stat', '-c', '%s', '--', path])),
    list: async (folder) => (await this.run(['ls', '-A', '--', folder])).split('\n').filter(Boolean),
    write: async (path, text) => {
      const draft = `${dirname(path)}.${crypto.randomUUID()}`;
      await this.run(['sh', '-ec', 'cat >"$0"; sync "$0"; mv "$0" "$1"; sync "${1%/*}"', draft, path], text);
    },
    remove: async (path) => {
      await this.run(['sh', '-ec', 'rm -f "$0"; sync "${0%/*}"', path]);
    },
  };

  constructor(
    log: Log,
    private readonly options: SshOptions,
  ) {
    super(log);
    const { host, port, user, keyFile, password, knownHostsFile } = options;
    this.id = `${host}:${port}`;
    const settings = [
      ...PATIENCE,
      ...[
        'StrictHostKeyChecking=yes',
        'LogLevel=ERROR',
        'ControlMaster=auto',
        'ControlPersist=60',
        `ControlPath=${inPrivateFolder('%C')}`,
      ],
      ...(knownHostsFile ? [`UserKnownHostsFile="${knownHostsFile}"`] : []),
      ...(keyFile ? [`IdentityFile="${keyFile}"`, 'IdentitiesOnly=yes'] : []),
      password === undefined ? 'BatchMode=yes' : 'NumberOfPasswordPrompts=1',
    ];
    // ssh asks a program for the password, which keeps it out of every argument list.
    const askpass =
      password === undefined ? [] : ['env', 'SSH_ASKPASS_REQUIRE=force', `SSH_ASKPASS=${this.writeAskpass(password)}`];
    this.ssh = [...askpass, 'ssh', ...asOptions(settings), '-p', String(port), '-l', user, '--', host];
  }

  async signal(pid: number, signal: 'SIGHUP' | 'SIGTERM'): Promise<void> {
    await this.run(['sh', '-c', 'kill -s "$0" "$1"', signal.slice(3), String(pid)]);
  }

  /**
   * Pipes a command on this host into one on another, or on the same, without passing through the worker. The login
   * user must reach the other host without a password.
   */
  startPipe(from: string[], other: SshExecutor, to: string[], bytesPerSecond: number | undefined): Streaming {
    const { host, port, user } = other.options;
    const hop = ['ssh', ...asOptions([...PATIENCE, 'BatchMode=yes']), '-p', String(port), '-l', user, '--', host];
    const receiver = other.id === this.id ? other.asRoot(to) : [...hop, shellWords(other.asRoot(to))];
    return this.startExactly(
      [...this.ssh, shellWords(meteredPipe(this.asRoot(from), receiver, bytesPerSecond))],
      [...from, '|', ...to],
    );
  }

  protected wrap(argv: string[]): string[] {
    return [...this.ssh, shellWords(this.asRoot(argv))];
  }

  protected isUnreachable(exitCode: number): boolean {
    return exitCode === SSH_FAILED;
  }

  private asRoot(argv: string[]): string[] {
    return [...(this.options.user === 'root' ? [] : ['sudo', '-n', '--']), 'env', 'LC_ALL=C', ...argv];
  }

  private writeAskpass(password: string): string {
    const script = inPrivateFolder(`askpass-${crypto.randomUUID()}`);
    writeFileSync(script, `#!/bin/sh\nprintf '%s\\n' ${shellWords([password])}\n`, { mode: 0o700 });
    return script;
  }
}
