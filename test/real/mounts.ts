// The client guest's kernel, with the options that `mount` gives it by default.
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import type { Login } from '../support/smb.js';
import { until } from '../support/until.js';
import { client } from './guest.js';

const VERSIONS = ['3', '4.2'];

/** Locks a file and says so. Then it writes through the lock each second, which fails if the lock was lost. */
const LOCKER = `import fcntl, os, sys, time
file = os.open(sys.argv[1], os.O_RDWR | os.O_CREAT | os.O_SYNC)
fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
while len(sys.argv) > 2:
    os.pwrite(file, b"x", 0); open(sys.argv[2], "a").write("1\\n"); time.sleep(1)`;

/** A write that is on its way when the server ends the connection fails. It is counted, and made again on a new descriptor. */
const APPENDER = `import contextlib, itertools, os, sys, time
file, offset = None, 0
for line in itertools.count(1):
    if os.path.exists(sys.argv[2] + ".stop"): break
    for attempt in itertools.count(1):
        try:
            file = file or os.open(sys.argv[1], os.O_WRONLY | os.O_CREAT | os.O_SYNC)
            offset += os.pwrite(file, b"%d\\n" % line, offset)
            break
        except OSError as error:
            open(sys.argv[2] + ".failed", "a").write(f"{error}\\n")
            if attempt == 3: raise
            with contextlib.suppress(OSError): file and os.close(file)
            file = None
    open(sys.argv[2] + ".steps", "a").write("1\\n"); time.sleep(0.1)`;

const RENAME = `import os, sys
while not os.path.exists(sys.argv[2] + ".stop"):
    os.mkdir(sys.argv[1]); os.rename(sys.argv[1], sys.argv[1] + "-2"); os.rmdir(sys.argv[1] + "-2")
    open(sys.argv[2] + ".steps", "a").write("1\\n")`;

/** A program in the background. It adds a line to RECORD.steps as it goes, and prints nothing unless it fails. */
class Program {
  readonly record = `/tmp/${randomUUID()}`;

  async start(...argv: string[]) {
    const supervised = `touch "$0.steps"; echo $$ >"$0.pid"; "$@" || echo "exit code $?"; touch "$0.ended"`;
    await client.sh('setsid -f bash -c "$1" "${@:2}" >"$2.errors" 2>&1 </dev/null', supervised, this.record, ...argv);
    onTestFinished(() => this.kill());
    await this.advance();
    return this;
  }

  private async state() {
    const [steps, ...errors] = (
      await client.sh('cat "$1.steps" 2>/dev/null | wc -l; cat "$1.errors"', this.record)
    ).split('\n');
    return { steps: Number(steps), errors };
  }

  /** Waits for a whole step that began after this call. */
  async advance() {
    const { steps: before } = await this.state();
    const { errors } = await until(
      () => this.state(),
      ({ steps, errors }) => steps > before + 1 || errors.length,
    );
    expect(errors).toEqual([]);
  }

  /** Returns how many steps it did. */
  async stop() {
    await client.sh('touch "$1.stop"; until [ -e "$1.ended" ]; do sleep 1; done', this.record);
    const { steps, errors } = await this.state();
    expect(errors).toEqual([]);
    return steps;
  }

  /** Returns when it has closed its files. */
  async kill() {
    await client.sh(
      `if [ ! -e "$1.ended" ] && [ -e "$1.pid" ]; then
        while kill -KILL -- -"$(cat "$1.pid")" 2>/dev/null; do sleep 0.2; done
      fi
      touch "$1.ended"`,
      this.record,
    );
  }
}

export class Mount {
  readonly folder = `/mnt/${randomUUID()}`;

  private constructor(readonly version: string) {}

  static async of(exportPath: string, version: string) {
    const mount = new Mount(version);
    await client.sh('mkdir "$1"; mount -t nfs -o "vers=$2" "$3" "$1"', mount.folder, version, exportPath);
    onTestFinished(() => mount.unmount());
    return mount;
  }

  static async overSmb(exportPath: string, { access_to, access_key }: Login, ...options: string[]) {
    const mount = new Mount('smb');
    const [source, all] = [exportPath.replaceAll('\\', '/'), [`user=${access_to}`, ...options].join()];
    await client.sh('mkdir "$1"; PASSWD=$4 mount -t cifs -o "$2" "$3" "$1"', mount.folder, all, source, access_key);
    onTestFinished(() => mount.unmount());
    return mount;
  }

  /** Over NFS 3 and NFS 4.2, which the server takes for two clients. */
  static async both(exportPath: string) {
    const mounts: Mount[] = [];
    for (const version of VERSIONS) mounts.push(await Mount.of(exportPath, version));
    return mounts;
  }

  sh(script: string, ...args: string[]) {
    return client.sh(`cd ${this.folder}; ${script}`, ...args);
  }

  /** git, tar and SQLite in a loop. */
  async startWork() {
    const program = new Program();
    await client.write('/root/workload.sh', readFileSync(new URL('workload.sh', import.meta.url), 'utf8'));
    return program.start('bash', '/root/workload.sh', `${this.folder}/work-${randomUUID()}`, program.record);
  }

  /** Without a pause, makes calls that fail if the server carries one out twice. */
  startRenaming() {
    const program = new Program();
    return program.start('python3', '-c', RENAME, `${this.folder}/${randomUUID()}`, program.record);
  }

  /** Adds numbered lines to a file that it keeps open, each of which is a step once it is acknowledged. */
  startAppending(file: string) {
    const program = new Program();
    return program.start('python3', '-c', APPENDER, `${this.folder}/${file}`, program.record);
  }

  holdLock(file: string) {
    const program = new Program();
    return program.start('python3', '-c', LOCKER, `${this.folder}/${file}`, `${program.record}.steps`);
  }

  /** Keeps a file open for writing, and does nothing with it. */
  holdOpen(file: string) {
    const program = new Program();
    return program.start(
      'sh',
      '-c',
      'exec 3>>"$0"; seq 2 >>"$1"; while sleep 1; do echo >>"$1"; done',
      `${this.folder}/${file}`,
      `${program.record}.steps`,
    );
  }

  async canLock(file: string) {
    const outcome = await this.sh('python3 -c "$1" "$2" 2>&1 | tail -n 1', LOCKER, file);
    expect(outcome).toMatch(/^$|temporarily unavailable|Permission denied/);
    return outcome === '';
  }

  async unmount() {
    await client.sh('if grep -q " $1 " /proc/mounts; then umount -f "$1"; fi', this.folder);
  }
}

export const onEach = <Item, Result>(items: Item[], work: (item: Item) => Promise<Result>) =>
  Promise.all(items.map(work));
