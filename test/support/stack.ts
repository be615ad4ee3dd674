import { execa } from 'execa';
import { randomInt, randomUUID } from 'node:crypto';
import { existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { digestOf, hashSecret, randomSecret } from '../../commands/secrets.js';
import { once } from '../../domain/values.js';
import { loadConfig } from '../../runtime/config/config.js';
import { DataDir } from '../../runtime/stack/data-dir.js';
import { Ports } from '../../runtime/stack/ports.js';
import { Client } from './client.js';
import { Nfs } from './nfs.js';
import { run } from './run.js';
import { Smb } from './smb.js';
import { until } from './until.js';

export const CHECKOUT = new URL('../..', import.meta.url).pathname;
export const SHAREFLOW = join(CHECKOUT, 'bin/shareflow');
export const PASSWORD = 'a-long-password';
const passwordHash = once(() => hashSecret('scrypt', PASSWORD));

export interface StackSetup {
  /** The text of a configuration file. */
  config?: string | ((stack: Stack) => string | Promise<string>);
  flags?: string[];
  /** A folder of programs to use before the system's. */
  path?: () => Promise<string>;
  /** For a client that mounts without `port=`. */
  usualPorts?: boolean;
  /** Another `shareflow` than this checkout's. */
  program?: string;
}

export async function freePort() {
  const ports = new Ports({}, console.warn);
  return ports.choose('test', randomInt(10_000, 20_000)).finally(() => ports.release());
}

/** Runs a command of Shareflow's that stays in the foreground, and waits for its `Ready:` line. */
export async function launch(argv: string[], options: object = {}) {
  const child = execa(argv[0], argv.slice(1), { all: true, reject: false, forceKillAfterDelay: false, ...options });
  let output = '';
  const ready = new Promise((resolve) =>
    child.all.on('data', (chunk) => /^Ready:/m.test((output += chunk)) && resolve(true)),
  );
  if ((await Promise.race([ready, child])) !== true) throw new Error(`${argv.join(' ')} ended:\n${output}`);
  return {
    pid: child.pid!,
    output: () => output,
    async stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return (await child).exitCode;
    },
  };
}

/** A real `shareflow up` in a temporary folder. */
export class Stack {
  home = '';
  port = 0;
  description: any;
  admin!: Client;
  nfs!: Nfs;
  smb!: Smb;
  private pool?: pg.Pool;
  process?: Awaited<ReturnType<typeof launch>>;

  constructor(public setup: StackSetup = {}) {}

  static async run<Result>(setup: StackSetup, work: (stack: Stack) => Promise<Result>) {
    const stack = new Stack(setup);
    try {
      await stack.start();
      return await work(stack);
    } finally {
      await stack.destroy();
    }
  }

  get dir() {
    return join(this.home, 'data');
  }

  get config() {
    return loadConfig(join(this.dir, 'effective.conf'));
  }

  /** Every new stack tries those first, and would take them from one that a test has just killed. */
  private async avoidUsualPorts() {
    const dir = new DataDir(this.dir);
    const state = dir.readState();
    for (const name of ['nfs', 'mount', 'lock', 'smb', 'postgres', 'temporal', 'temporal_ui', 'monitoring'])
      state.ports[name] = await freePort();
    dir.folder();
    dir.writeState(state);
  }

  async prepare() {
    if (!this.home) {
      this.home = mkdtempSync(join(tmpdir(), 'shareflow-test-'));
      if (!this.setup.usualPorts) await this.avoidUsualPorts();
    }
    this.port ||= await freePort();
    const { config = '' } = this.setup;
    const file = join(this.home, 'shareflow.conf');
    writeFileSync(
      file,
      `[identity]\ntoken_expiration = 86400\n${typeof config === 'string' ? config : await config(this)}`,
    );
    return file;
  }

  async start() {
    const file = await this.prepare();
    this.process = await launch(
      [
        this.setup.program ?? SHAREFLOW,
        'up',
        '--data-dir',
        this.dir,
        '--port',
        String(this.port),
        '--config',
        file,
        ...(this.setup.flags ?? []),
      ],
      { env: this.setup.path && { PATH: `${await this.setup.path()}:${process.env.PATH}` } },
    );
    await this.attach();
  }

  async attach() {
    this.pool = undefined;
    this.description = JSON.parse(readFileSync(join(this.dir, 'stack.json'), 'utf8'));
    const { username, password, project } = this.description.admin;
    this.admin = await this.logIn(username, password, project);
    this.nfs = new Nfs(this.description.nfs);
    this.smb = new Smb(this.description.smb?.port);
  }

  logIn(name: string, password: string, project: string) {
    return Client.logIn(this.description.identity, this.description.api, name, password, project);
  }

  async stop() {
    return this.process?.stop();
  }

  /** `kill -9`, of the stack and of every one of its servers at once. */
  async crash() {
    const children = await this.children();
    const ended = this.process!.stop('SIGKILL');
    for (const { pid } of children) kill(pid, 'SIGKILL');
    await ended;
  }

  async destroy() {
    await this.stop();
    // Node cannot remove a path of more than 4,096 bytes.
    if (this.home && !process.env.KEEP_STACKS) await execa('rm', ['-rf', '--one-file-system', this.home]);
  }

  async children(parent = this.process!.pid) {
    const stdout = await run('pgrep', '--list-full', '--parent', String(parent)).catch(() => '');
    return stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => ({ pid: parseInt(line), command: line }));
  }

  async child(pattern: RegExp) {
    return (await until(async () => (await this.children()).find(({ command }) => pattern.test(command))))!.pid;
  }

  /** Holds a server still while `work` runs. */
  async pausing<Result>(pattern: RegExp, work: () => Promise<Result>) {
    const pid = await this.child(pattern);
    kill(pid, 'SIGSTOP');
    return work().finally(() => kill(pid, 'SIGCONT'));
  }

  cli(args: string[], input?: string, env: Record<string, string> = {}) {
    return execa(SHAREFLOW, [...args, '--data-dir', this.dir], { reject: false, all: true, input, env });
  }

  async doctor() {
    const { stdout, all, exitCode } = await this.cli(['doctor']);
    return exitCode === 0 ? stdout : all;
  }

  /** Repeats `work` until the server that it needs is back. */
  async eventually<Result>(work: () => Promise<Result>) {
    return (await until(async () => [await work()]))[0];
  }

  answering() {
    return this.eventually(() => this.admin.get('shares'));
  }

  /** Waits until only timers are running, in one project or in all. */
  settled(projectId?: string) {
    const running = `SELECT id, failure, waiting FROM operations
      WHERE finished_at IS NULL AND deadline IS NULL AND ($1::text IS NULL OR project_id = $1)`;
    return until(
      () => this.sql(running, [projectId]),
      (rows) => rows.length === 0,
    );
  }

  useDatabase(connectionString = this.config.database.require('connection')) {
    return (this.pool = new pg.Pool({ connectionString, max: 3, allowExitOnIdle: true }).on('error', () => undefined));
  }

  async sql(text: string, values: unknown[] = []) {
    return (await (this.pool ?? this.useDatabase()).query(text, values)).rows;
  }

  /** Runs a command where the storage is. */
  async inside(...argv: string[]) {
    const namespace = join(this.dir, 'run/mount-namespace');
    const prefix = existsSync(namespace) ? ['nsenter', `--mount=${namespace}`] : [];
    return run(...prefix, ...argv);
  }

  zfs(...args: string[]) {
    return this.inside('flock', '/var/lock/zfs/shareflow.lock', 'zfs', ...args);
  }

  /** Waits until every volume says of itself what the database does. */
  labelled() {
    const due = `SELECT FROM labels_due JOIN share_instances ON share_instances.id = instance_id
      JOIN shares ON shares.id = share_id WHERE provisioned AND NOT outdated`;
    return until(async () => (await this.sql(due)).length === 0);
  }

  /** Where a share's files are, for looking behind the API. */
  async storageOf(shareId: string) {
    const [{ id, pool }] = await this.sql('SELECT id, pool FROM share_instances WHERE share_id = $1 AND active', [
      shareId,
    ]);
    const name = pool.split('#')[1];
    const dataset = (await this.sql('SELECT value FROM driver_private_data WHERE entity_id = $1', [id]))[0]?.value;
    const folder = join(this.dir, 'shares', name, id, 'files');
    return { instanceId: id, dataset, directory: existsSync(folder) ? folder : `/run/shareflow/${dataset}` };
  }

  /** Runs a shell script in a share's top folder. */
  async inShare(shareId: string, script: string) {
    return this.inside('sh', '-ec', `cd "$1"; ${script}`, 'sh', (await this.storageOf(shareId)).directory);
  }

  async fill(shareId: string, mebibytes: number, file = 'filler') {
    const { directory } = await this.storageOf(shareId);
    await this.inside(
      'dd',
      'if=/dev/urandom',
      `of=${directory}/${file}`,
      'bs=1M',
      `count=${mebibytes}`,
      'conv=fsync',
      'status=none',
    );
  }

  /** A new user, in a new project unless one is given. It has its token without a login, whose hash takes 0.1 s. */
  async tenant(role = 'member', projectId = randomUUID().replaceAll('-', '')) {
    const [name, token] = [randomUUID().replaceAll('-', ''), randomSecret()];
    await this.sql(
      `WITH project AS (INSERT INTO projects VALUES ($2, $2) ON CONFLICT DO NOTHING), person AS (INSERT INTO users VALUES ($1, $1, $4)),
            membership AS (INSERT INTO memberships VALUES ($1, $2, $3))
       INSERT INTO tokens VALUES ($5, $1, $2, now() + interval '1 day')`,
      [name, projectId, role, await passwordHash(), digestOf(token)],
    );
    return new Client(this.description.api, token, projectId, name);
  }
}

export function kill(pid: number, signal: NodeJS.Signals) {
  try {
    process.kill(pid, signal);
  } catch {
    // It has ended already.
  }
}

export const SERVERS = {
  shareflow: /shareflow serve/,
  postgres: /bin\/postgres/,
  temporal: /start-dev/,
  ganesha: /ganesha\.nfsd/,
  samba: /smb\.conf/,
  zfs: /zfs-fuse/,
};
