import { AsyncLocalStorage } from 'node:async_hooks';
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import PQueue from 'p-queue';
import { StepFailed } from '../domain/failures.js';
import type { Log } from '../domain/log.js';
import { Executor, type HostFiles, type Streaming, Unreachable } from './executor.js';
import { Launcher, type Outcome } from './launcher.js';
import { withoutLockChecks } from './lock-check.js';
import { endingWithSession, meteredPipe } from './shell.js';
import { SshLogin, type SshOptions } from './ssh-login.js';

const SSH_FAILED = 255;
/** Trying again will not mend these. */
const LOGIN_REFUSED =
  /Host key verification failed|Permission denied \(|Too many authentication failures|Unable to negotiate|Bad owner or permissions|bad configuration option/i;

/** A stock sshd allows 10, and takes a moment to notice that one has ended. */
const SESSIONS_PER_CONNECTION = 8;
/** Short commands have this connection to themselves, so that none waits for a copy. Streams use the further ones. */
const COMMAND_CONNECTION = 0;

/** Runs commands over OpenSSH, on shared connections. The host's key must be known already. */
export class SshExecutor extends Executor {
  readonly id: string;
  private readonly login: SshLogin;
  private readonly launcher: Launcher;
  private readonly commands = new PQueue({ concurrency: SESSIONS_PER_CONNECTION });
  private readonly urgent = new PQueue({ concurrency: 1 });
  private readonly streamSlots = new Set<number>();
  private loggingIn?: Promise<unknown>;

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

  constructor(log: Log, options: SshOptions) {
    super(log);
    this.id = `${options.host}:${options.port}`;
    this.login = new SshLogin(options);
    this.launcher = new Launcher(this.login.over(COMMAND_CONNECTION, 'command', this.asRoot(['sh'])), this.login.env);
  }

  override async run(...command: Parameters<Executor['run']>): Promise<string> {
    await this.logIn();
    return this.commands.add(AsyncLocalStorage.bind(() => super.run(...command)));
  }

  override async runAhead(argv: string[]): Promise<string> {
    await this.logIn();
    return this.urgent.add(() => super.run(argv));
  }

  start(argv: string[], { name = argv } = {}): Streaming {
    return this.startStream(this.asRoot(endingWithSession(argv)), name);
  }

  async signal(pid: number, signal: 'SIGHUP' | 'SIGTERM'): Promise<void> {
    await this.run(['sh', '-c', 'kill -s "$0" "$1"', signal.slice(3), String(pid)]);
  }

  /** Pipes a command on this host into one on another, or on the same, without passing through the worker. */
  async startPipe(
    from: string[],
    other: SshExecutor,
    to: string[],
    bytesPerSecond: number | undefined,
  ): Promise<Streaming> {
    const [sender, receiver] = [this.asRoot(endingWithSession(from)), other.asRoot(endingWithSession(to))];
    const name = [...from, '|', ...to];
    if (other.id === this.id) return this.startStream(meteredPipe(sender, receiver, bytesPerSecond), name);
    const pipe = meteredPipe(sender, endingWithSession(await other.login.hop(receiver)), bytesPerSecond);
    const { keyFile } = other.login.options;
    if (!keyFile) return this.startStream(pipe, name);
    return this.startExactly(this.login.lendingKey(keyFile, pipe), name, this.login.env);
  }

  /** With `env`, a shell takes no command for a builtin of its own. */
  protected launch(argv: string[], input: string, timeoutMs: number): Promise<Outcome> {
    return this.launcher.launch(['env', ...argv], input, timeoutMs);
  }

  protected failureOnTheWay(exitCode: number, stderr: string): Error | undefined {
    if (exitCode !== SSH_FAILED) return undefined;
    return LOGIN_REFUSED.test(stderr)
      ? new StepFailed('login_refused', { cause: `SSH through ${this.id} failed: ${stderr.trim().slice(-1000)}` })
      : new Unreachable(stderr);
  }

  /** A stock sshd drops logins past 10 at once, so all who find the connection closed share one. */
  private async logIn(): Promise<void> {
    if (existsSync(this.login.socketOf(COMMAND_CONNECTION))) return;
    await (this.loggingIn ??= withoutLockChecks(() => super.run(['true'])).finally(() => (this.loggingIn = undefined)));
  }

  private startStream(remote: string[], name: string[]): Streaming {
    let slot = 0;
    while (this.streamSlots.has(slot)) slot++;
    this.streamSlots.add(slot);
    const connection = COMMAND_CONNECTION + 1 + Math.floor(slot / SESSIONS_PER_CONNECTION);
    const stream = this.startExactly(this.login.over(connection, 'copy', remote), name, this.login.env);
    return { ...stream, exited: stream.exited.finally(() => this.streamSlots.delete(slot)) };
  }

  private asRoot(argv: string[]): string[] {
    return [...(this.login.options.user === 'root' ? [] : ['sudo', '-n', '--']), 'env', 'LC_ALL=C', ...argv];
  }
}
