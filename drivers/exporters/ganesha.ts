import { randomInt, randomUUID } from 'node:crypto';
import { isIPv4 } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Grant } from '../../domain/access-rules.js';
import { hostPart } from '../../domain/hosts.js';
import type { WireIdentities, WireIdentity } from '../../domain/wire-identity.js';
import type { Executor } from '../executor.js';
import { ExportFolder, HEADER } from './export-folder.js';
import type { Export, Exporter } from './exporter.js';
import { ATTRIBUTE_SECONDS, clientsOf, directoryIn, exportBlock, exportBody, pseudoPathOf } from './ganesha-config.js';
import type { GaneshaControl } from './ganesha-control.js';

const MAX_EXPORT_ID = 65_535;
/** After this many misses, hardly any export id is left that was never used. */
const DRAWS = 200;
const FILE_NAME = /^(\d+)-(.+)\.conf$/;

/** The folder beneath a mount can be reached only in a mount namespace that lacks the mount. */
const CHATTR_BENEATH = 'umount --no-mtab "$1" && chattr "$0" "$1"';

export interface GaneshaOptions {
  /** The address that clients mount from. */
  exportIp: string;
  /** A folder that Ganesha's configuration includes with `%dir`. */
  exportDir: string;
  control: GaneshaControl;
  identities: WireIdentities;
  /** Ganesha may start before a volume is mounted, and then serves the bare folder. This keeps writes out of that. */
  sealsMountPoints: boolean;
}

type Identity = WireIdentity & { exportId: number };

const fileName = (id: string, exportId: number): string => `${exportId}-${id}.conf`;

/** Ganesha cannot make one export's clients wait. */
const unheld = (served: Export): Export => ({ ...served, grants: served.grants.filter(({ held }) => !held) });

/** One file per export, named `EXPORT_ID-INSTANCE.conf`. */
export class GaneshaExporter implements Exporter {
  private readonly folder: ExportFolder;

  constructor(
    private readonly executor: Executor,
    private readonly options: GaneshaOptions,
  ) {
    this.folder = new ExportFolder(executor, options.exportDir);
  }

  locationOf({ name }: Pick<Export, 'name'>): string {
    return `${hostPart(this.options.exportIp)}:${pseudoPathOf(name)}`;
  }

  accepts(grant: Grant): boolean {
    // No IPv6 client reaches an IPv4 address, so there such a rule is met without being written.
    return clientsOf(grant) !== undefined || isIPv4(this.options.exportIp);
  }

  describe(wanted: Export): string | undefined {
    const served = unheld(wanted);
    return served.grants.length === 0 ? undefined : exportBody(served);
  }

  async ensureExport(wanted: Export): Promise<void> {
    const served = unheld(wanted);
    if (served.grants.length === 0) return this.ensureNoExport(served.id);
    const { exportId, fsid } =
      (await this.servedIdentity(served.id)) ?? (await this.identityOf(served.id, await this.files()));
    const name = fileName(served.id, exportId);
    await this.seal(served.directory, '+i');
    await this.folder.write(name, exportBlock(served, exportId, fsid));
    await this.options.control.load({ exportId, path: this.folder.pathOf(name) }, pseudoPathOf(served.name));
  }

  /** The file is emptied first and removed last, so a call that dies halfway leaves the next one something to find. */
  async ensureNoExport(id: string): Promise<void> {
    const exportId = (await this.servedIdentity(id))?.exportId ?? (await this.files()).get(id);
    if (exportId === undefined) return;
    const name = fileName(id, exportId);
    const path = this.folder.pathOf(name);
    const text = await this.executor.files.read(path);
    if (!text.startsWith(HEADER)) await this.options.identities.claim(id, { exportId, fsid: null });
    // ZFS could not remove a sealed folder with its dataset.
    await this.seal(directoryIn(text), '-i');
    await this.folder.write(name, '# Being removed');
    await this.options.control.unload({ exportId, path });
    await this.executor.files.remove(path);
  }

  async ensureRetired(id: string): Promise<void> {
    await this.ensureNoExport(id);
    await this.options.identities.retire(id);
  }

  /** It counts whole seconds. */
  async outwaitCache(id: string): Promise<void> {
    if ((await this.files()).has(id)) await sleep((ATTRIBUTE_SECONDS + 1) * 1000);
  }

  dropCache(id: string): Promise<void> {
    return this.ensureNoExport(id);
  }

  async exportIds(): Promise<string[]> {
    return [...(await this.files()).keys()];
  }

  async inventory(): Promise<Map<string, string>> {
    const bodies = new Map<string, string>();
    for (const [id, exportId] of await this.files()) {
      const text = await this.executor.files.read(this.folder.pathOf(fileName(id, exportId)));
      bodies.set(id, text.startsWith(HEADER) ? text.trimEnd().split('\n').slice(2, -1).join('\n') : text);
    }
    return bodies;
  }

  /** It does nothing where the folder is no mount point, or its file system has no immutable flag. */
  private async seal(directory: string | undefined, change: '+i' | '-i'): Promise<void> {
    if (directory === undefined || !this.options.sealsMountPoints) return;
    await this.executor.succeeds(['unshare', '--mount', 'sh', '-c', CHATTR_BENEATH, change, directory]);
  }

  /** The export id of each export that has a file. The operator's own files are not among them. */
  private async files(): Promise<Map<string, number>> {
    const names = await this.executor.files.list(this.folder.path);
    return new Map(
      names.flatMap((name): [string, number][] => {
        const [, exportId, id] = FILE_NAME.exec(name) ?? [];
        return id === undefined ? [] : [[id, Number(exportId)]];
      }),
    );
  }

  /** The usual case, which needs no list of all files: it is stored, and its file is there. */
  private async servedIdentity(id: string): Promise<Identity | undefined> {
    const { exportId = null, fsid = null } = (await this.options.identities.find(id)) ?? {};
    return exportId !== null && (await this.folder.surelyHas(fileName(id, exportId))) ? { exportId, fsid } : undefined;
  }

  /** An export that has a file keeps that file's export id, because clients are using it. */
  private async identityOf(id: string, files: Map<string, number>): Promise<Identity> {
    const { identities } = this.options;
    const inFile = files.get(id);
    const stored = await identities.find(id);
    if (inFile !== undefined) {
      if (!stored) await identities.claim(id, { exportId: inFile, fsid: null });
      return { exportId: inFile, fsid: stored?.fsid ?? null };
    }
    const { exportId, fsid } = stored ?? (await this.drawIdentity(id, new Set(files.values())));
    if (exportId === null) throw new Error(`Export ${id} has no export id.`);
    return { exportId, fsid };
  }

  /** At random, since the low numbers are the ones that an operator gives to exports of their own. */
  private async drawIdentity(id: string, inFiles: Set<number>): Promise<WireIdentity> {
    const { identities } = this.options;
    for (let draws = 0; ; draws++) {
      const exportId = draws < DRAWS ? randomInt(1, MAX_EXPORT_ID + 1) : await identities.freeOldest();
      if (exportId === undefined) throw new Error(`Ganesha serves at most ${MAX_EXPORT_ID} exports.`);
      const claimed = inFiles.has(exportId) ? undefined : await identities.claim(id, { exportId, fsid: randomUUID() });
      if (claimed) return claimed;
    }
  }
}
