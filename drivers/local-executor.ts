import { createReadStream } from 'node:fs';
import { open, readdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { text } from 'node:stream/consumers';
import type { Log } from '../domain/log.js';
import { Executor, type HostFiles, type Streaming, Unreachable } from './executor.js';
import { launch, type Outcome } from './launcher.js';
import { confirmLocks } from './lock-check.js';

async function flushFolderOf(path: string): Promise<void> {
  const folder = await open(dirname(path));
  await folder.sync().finally(() => folder.close());
}

const localFiles: HostFiles = {
  read: (path, start) => text(createReadStream(path, { start })),
  size: async (path) => (await stat(path)).size,
  list: (folder) => readdir(folder),
  async write(path, content) {
    // Beside the folder, not in it: whoever reads the folder must never see half a file.
    const draft = `${dirname(path)}.${crypto.randomUUID()}`;
    try {
      await writeFile(draft, content, { flush: true });
      await confirmLocks();
      await rename(draft, path);
    } catch (error) {
      await rm(draft, { force: true });
      throw error;
    }
    await flushFolderOf(path);
  },
  async remove(path) {
    await confirmLocks();
    await rm(path, { force: true });
    await flushFolderOf(path);
  },
};

/** Runs commands on this machine, in the mount namespace where the storage is if it has one of its own. */
export class LocalExecutor extends Executor {
  readonly id: string;
  readonly files = localFiles;

  constructor(
    log: Log,
    private readonly mountNamespace?: string,
  ) {
    super(log);
    this.id = mountNamespace ?? 'local';
  }

  signal(pid: number, signal: 'SIGHUP' | 'SIGTERM'): Promise<void> {
    return Promise.resolve().then(() => void process.kill(pid, signal));
  }

  start(argv: string[], { name = argv } = {}): Streaming {
    return this.startExactly(this.inNamespace(argv), name);
  }

  protected launch(argv: string[], input: string, timeoutMs: number): Promise<Outcome> {
    return launch(this.inNamespace(argv), input, timeoutMs);
  }

  private inNamespace(argv: string[]): string[] {
    return this.mountNamespace ? ['nsenter', `--mount=${this.mountNamespace}`, '--', ...argv] : argv;
  }

  protected failureOnTheWay(_exitCode: number, stderr: string): Error | undefined {
    const isAway = /^nsenter: (cannot open|reassociate)|Transport endpoint is not connected/m.test(stderr);
    return isAway ? new Unreachable(stderr) : undefined;
  }
}
