import { randomInt } from 'node:crypto';
import { isIPv4 } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Grant } from '../../domain/access-rules.js';
import { messageOf, Unavailable } from '../../domain/errors.js';
import { hostPart } from '../../domain/hosts.js';
import type { Executor } from '../executor.js';
import type { Export, Exporter } from '../share-driver.js';
import { clientsOf, exportBody, pseudoPathOf } from './ganesha-config.js';

const RELOAD_TIMEOUT_MS = 30_000;
const MAX_EXPORT_ID = 65_535;
const FILE_NAME = /^(\d+)-(.+)\.conf$/;

export interface GaneshaOptions {
  /** The address that clients mount from. */
  exportIp: string;
  /** A folder that Ganesha's configuration includes with `%dir`. */
  exportDir: string;
  pidFile: string;
  logFile: string;
}

/** One file per export, named `EXPORT_ID-INSTANCE.conf`, and a SIGHUP that is confirmed in the log. */
export class GaneshaExporter implements Exporter {
  private lastReload: Promise<unknown> = Promise.resolve();
  private nextReload?: Promise<string[]>;

  constructor(
    private readonly executor: Executor,
    private readonly options: GaneshaOptions,
  ) {}

  locationOf({ name }: Pick<Export, 'name'>): string {
    return `${hostPart(this.options.exportIp)}:${pseudoPathOf(name)}`;
  }

  snapshotLocationOf(snapshotId: string): string {
    return this.locationOf({ name: snapshotId });
  }

  accepts(grant: Grant): boolean {
    // No IPv6 client reaches an IPv4 address, so there such a rule is met without being written.
    return clientsOf(grant) !== undefined || isIPv4(this.options.exportIp);
  }

  describe(served: Export): string {
    return exportBody(served);
  }

  async ensureExport(served: Export): Promise<void> {
    const files = await this.files();
    const exportId = files.get(served.id)?.exportId ?? this.freeId(files);
    const path = join(this.options.exportDir, `${exportId}-${served.id}.conf`);
    await this.executor.files.write(path, `EXPORT { Export_Id = ${exportId};\n${exportBody(served)}\n}\n`);
    if (
      !files.has(served.id) &&
      [...(await this.files())].some(([id, file]) => file.exportId === exportId && id !== served.id)
    ) {
      // Another call drew the same id at the same moment.
      await this.executor.files.remove(path);
      return this.ensureExport(served);
    }
    const complaint = (await this.reload()).find(
      (line) => /:(CRIT|MAJ) /.test(line) && line.includes(`(${pseudoPathOf(served.name)})`),
    );
    if (complaint) throw new Error(`Ganesha refused the export: ${complaint}`);
  }

  /** Reloads even if there was no file: an earlier call may have died between removing it and reloading. */
  async ensureNoExport(id: string): Promise<void> {
    const file = (await this.files()).get(id);
    if (file) await this.executor.files.remove(file.path);
    await this.reload();
  }

  async exportIds(): Promise<string[]> {
    return [...(await this.files()).keys()];
  }

  async inventory(): Promise<Map<string, string>> {
    const bodies = new Map<string, string>();
    for (const [id, { path }] of await this.files()) {
      bodies.set(id, (await this.executor.files.read(path)).trimEnd().split('\n').slice(1, -1).join('\n'));
    }
    return bodies;
  }

  private async files(): Promise<Map<string, { exportId: number; path: string }>> {
    const { exportDir } = this.options;
    return new Map(
      (await this.executor.files.list(exportDir)).map((name) => {
        const [, exportId, id = name] = FILE_NAME.exec(name) ?? [];
        return [id, { exportId: Number(exportId), path: join(exportDir, name) }];
      }),
    );
  }

  /** Drawn at random, so that a client's old file handle does not lead into the next share to be exported. */
  private freeId(files: Map<string, { exportId: number }>): number {
    const taken = new Set([...files.values()].map(({ exportId }) => exportId));
    if (taken.size >= MAX_EXPORT_ID) throw new Error(`Ganesha serves at most ${MAX_EXPORT_ID} exports.`);
    for (;;) {
      const id = randomInt(1, MAX_EXPORT_ID + 1);
      if (!taken.has(id)) return id;
    }
  }

  private async requireRunning(pid: number): Promise<void> {
    if (!(await this.executor.files.read(`/proc/${pid}/comm`)).startsWith('ganesha'))
      throw new Error(`process ${pid} is another program`);
  }

  /** Waits for a reload that began after this call did, and returns what it logged. */
  private reload(): Promise<string[]> {
    // All who ask while one reload runs share the next.
    this.nextReload ??= this.lastReload.then(() => {
      this.nextReload = undefined;
      return this.reloadNow();
    });
    this.lastReload = this.nextReload.catch(() => undefined);
    return this.nextReload;
  }

  private async reloadNow(): Promise<string[]> {
    const { files } = this.executor;
    const { pidFile, logFile } = this.options;
    try {
      const pid = parseInt(await files.read(pidFile));
      await this.requireRunning(pid);
      const start = await files.size(logFile);
      await this.executor.signal(pid, 'SIGHUP');
      const deadline = Date.now() + RELOAD_TIMEOUT_MS;
      for (let pause = 1; Date.now() < deadline; pause = Math.min(pause * 1.5, 50)) {
        await sleep(pause);
        const logged = /Received SIGHUP(.*?)Reread exports complete/s.exec(await files.read(logFile, start))?.[1];
        if (logged !== undefined) return logged.split('\n');
        await this.requireRunning(pid);
      }
      throw new Error(`${logFile} does not confirm the reload`);
    } catch (error) {
      throw new Unavailable(`NFS-Ganesha is not answering: ${messageOf(error)}`);
    }
  }
}
