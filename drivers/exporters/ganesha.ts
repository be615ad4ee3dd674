import { randomInt } from 'node:crypto';
import { isIPv4 } from 'node:net';
import { basename, dirname, join } from 'node:path';
import type { Grant } from '../../domain/access-rules.js';
import { hostPart } from '../../domain/hosts.js';
import type { Executor } from '../executor.js';
import type { Export, Exporter } from '../share-driver.js';
import { clientsOf, exportBody, pseudoPathOf } from './ganesha-config.js';
import type { ExportFile, GaneshaControl } from './ganesha-control.js';

const MAX_EXPORT_ID = 65_535;
const FILE_NAME = /^(\d+)-(.+)\.conf$/;

export interface GaneshaOptions {
  /** The address that clients mount from. */
  exportIp: string;
  /** A folder that Ganesha's configuration includes with `%dir`. */
  exportDir: string;
  control: GaneshaControl;
}

/** One file per export, named `EXPORT_ID-INSTANCE.conf`. */
export class GaneshaExporter implements Exporter {
  private hasRemovedDrafts = false;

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
    await this.removeOldDrafts();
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
    await this.options.control.load({ exportId, path }, pseudoPathOf(served.name));
  }

  /** The file is emptied first and removed last, so a call that dies halfway leaves the next one something to find. */
  async ensureNoExport(id: string): Promise<void> {
    const file = (await this.files()).get(id);
    if (!file) return;
    await this.executor.files.write(file.path, '# Being removed\n');
    await this.options.control.unload(file);
    await this.executor.files.remove(file.path);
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

  /** A process that is killed as it writes a file leaves its draft beside the folder. The next one clears up, once. */
  private async removeOldDrafts(): Promise<void> {
    if (this.hasRemovedDrafts) return;
    const { exportDir } = this.options;
    const drafts = [
      '-type',
      'f',
      '-name',
      `${basename(exportDir)}.????????-????-????-????-????????????`,
      '-mmin',
      '+1',
    ];
    this.hasRemovedDrafts = await this.executor.succeeds([
      'find',
      dirname(exportDir),
      '-maxdepth',
      '1',
      ...drafts,
      '-delete',
    ]);
  }

  private async files(): Promise<Map<string, ExportFile>> {
    const { exportDir } = this.options;
    return new Map(
      (await this.executor.files.list(exportDir)).map((name) => {
        const [, exportId, id = name] = FILE_NAME.exec(name) ?? [];
        return [id, { exportId: Number(exportId), path: join(exportDir, name) }];
      }),
    );
  }

  /** Drawn at random, so that a client's old file handle does not lead into the next share to be exported. */
  private freeId(files: Map<string, ExportFile>): number {
    const taken = new Set([...files.values()].map(({ exportId }) => exportId));
    if (taken.size >= MAX_EXPORT_ID) throw new Error(`Ganesha serves at most ${MAX_EXPORT_ID} exports.`);
    for (;;) {
      const id = randomInt(1, MAX_EXPORT_ID + 1);
      if (!taken.has(id)) return id;
    }
  }
}
