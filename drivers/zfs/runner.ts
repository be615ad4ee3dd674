import { AsyncLocalStorage } from 'node:async_hooks';
import PQueue from 'p-queue';
import pRetry from 'p-retry';
import type { Executor, Streaming } from '../executor.js';
import { CUT_SHORT, isZfsError, tolerate, translate } from './errors.js';
import type { Edition } from './listing.js';

const FUSE_LOCK_FILE = '/var/lock/zfs/shareflow.lock';

/** For the log and for errors. A label is long, and has what tenants wrote. */
const withoutLabels = (argv: string[]): string[] =>
  argv.map((word) => word.replace(/^(shareflow:label[.\d]*=).*/, '$1...'));

/** Runs the `zfs` commands of one host, as its edition needs them run. */
export class ZfsRunner {
  private knownEdition?: Edition;
  private readonly changes = new PQueue({ concurrency: 1 });
  private lastChange: Promise<unknown> = Promise.resolve();
  private readonly isSerialized = new AsyncLocalStorage<boolean>();

  constructor(readonly executor: Executor) {}

  async edition(): Promise<Edition> {
    this.knownEdition ??= await this.run(['zfs', 'version']).then(
      () => 'openzfs' as const,
      (error: unknown) => {
        tolerate('unknown_command')(error);
        return 'zfs-fuse' as const;
      },
    );
    return this.knownEdition;
  }

  /** Runs `work` while no other change of this process runs, where changes must run one at a time. */
  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.serialized(() => this.lastChange.then(work));
  }

  private async serialized<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.isSerialized.getStore() ?? (await this.edition()) === 'openzfs') return work();
    // The queue would run it in the context of whoever came before, and the log would name their request.
    return this.changes.add(AsyncLocalStorage.bind(() => this.isSerialized.run(true, work)));
  }

  protected async change(...args: string[]): Promise<void> {
    const argv = ['zfs', ...args];
    const isFuse = (await this.edition()) === 'zfs-fuse';
    this.executor.log.info({ argv: withoutLabels(argv) }, 'Changing ZFS');
    // A dataset stays busy for a moment after it is unmounted or unexported.
    await pRetry(() => (isFuse ? this.runInLine(argv) : this.run(argv)), {
      shouldRetry: ({ error }) => isZfsError(error, 'busy'),
      retries: 7,
      minTimeout: 5,
    });
  }

  /**
   * Parallel changes deadlock zfs-fuse. The file lock covers other processes, and commands that outlive a killed one.
   * The next change waits at that lock already, so that the daemon is never idle between two.
   */
  private async runInLine(argv: string[]): Promise<string> {
    const { outcome } = await this.serialized(async () => {
      const [before, started] = [this.lastChange, this.run(['flock', FUSE_LOCK_FILE, ...argv])];
      this.lastChange = started.catch(() => undefined);
      await before;
      return { outcome: started };
    });
    return outcome;
  }

  run(argv: string[]): Promise<string> {
    return this.executor.run(argv, '', { name: withoutLabels(argv), failsWith: CUT_SHORT }).catch((error: unknown) => {
      throw translate(error);
    });
  }

  start(argv: string[]): Streaming {
    const started = this.executor.start(argv);
    const exited = started.exited.catch((error: unknown) => {
      throw translate(error);
    });
    return { ...started, exited };
  }
}
