import { randomUUID } from 'node:crypto';
import { type Grant, parseNetwork } from '../../domain/access-rules.js';
import { hostPart } from '../../domain/hosts.js';
import { coalesced } from '../../domain/promises.js';
import type { WireIdentities } from '../../domain/wire-identity.js';
import type { Commands } from '../executor.js';
import type { ShareDriver } from '../share-driver.js';
import { ExportFolder, withHeader } from './export-folder.js';
import type { ClientState, Export, Exporter, HeldExport, HeldServer, ServedGrant, Succession } from './exporter.js';
import { reloadExports } from './kernel-cache.js';
import { KernelClientState } from './kernel-clients.js';
import { clientsOf, escapePath, exportLines, parseExportfs, textOf, unescapePath } from './kernel-exports.js';

export const EXPORTS_DIR = '/etc/exports.d';

const FIRST_LINES = 'cd "$0" 2>/dev/null || exit 0; grep -s -m 1 -H ^/ -- "$1".*.exports; true';
/** The kernel asks mountd about a file system once in two minutes. This answers what mountd left unanswered. */
const ANSWER_WAITING = `channel=/proc/net/rpc/nfsd.fh/channel; [ -e $channel ] || exit 0
grep -i -- "$0\\$" $channel | while read -r asked; do
  printf '%s %s %s\\n' "$asked" $(($(date +%s) + 60)) "$1" >$channel
done; true`;
/** Prints nothing for a bare folder, whose file system is its parent's. */
const FILE_SYSTEM_ID = 'if mountpoint -q "$0"; then stat -f -c %i "$0"; fi';

const answerWaiting = (fsid: string, directory: string): string[] => [
  ...['sh', '-c', ANSWER_WAITING],
  ...[fsid.replaceAll('-', ''), escapePath(directory)],
];

export interface KernelOptions {
  exportIp: string;
  /** Tells this installation's files from those of others on the host. */
  filePrefix: string;
  identities: WireIdentities;
  /** A share server's folder, and where the host sees its exports. Its commands run in its namespaces. */
  server?: HeldServer & { exportsDir: string };
}

/** The kernel's NFS server, through one file for each export. Every change is confirmed by `exportfs -v`. */
export class KernelExporter implements Exporter {
  readonly clientState: ClientState;
  readonly succession: Succession;
  private readonly folder: ExportFolder;
  private readonly reload = coalesced(() => reloadExports(this.executor));
  private hasFolder = false;

  constructor(
    private readonly executor: Commands,
    private readonly driver: Pick<ShareDriver, 'ensureNotSelfExported'>,
    private readonly options: KernelOptions,
  ) {
    this.folder = new ExportFolder(executor, options.server?.exportsDir ?? EXPORTS_DIR);
    this.clientState = new KernelClientState(executor);
    this.succession = {
      server: { home: options.server?.home, link: options.server?.link },
      bequeath: (served, heir) => this.bequeath(served, heir),
      inherit: (id, fsid) => this.inherit(id, fsid),
    };
  }

  locationOf({ directory }: Pick<Export, 'directory'>): string {
    return `${hostPart(this.options.exportIp)}:${directory}`;
  }

  /** No IPv6 client reaches an IPv4 address, so there such a rule is met without being written. */
  accepts(grant: Grant): boolean {
    return parseNetwork(grant.accessTo) !== undefined;
  }

  describe({ grants }: Export): string | undefined {
    return textOf(clientsOf(this.reachable(grants))) || undefined;
  }

  async ensureExport({ id, directory, grants }: Export): Promise<void> {
    const clients = clientsOf(this.reachable(grants));
    if (clients.size === 0) return this.ensureNoExport(id);
    const fsid = await this.fsidOf(id, directory);
    await this.ensureFolder();
    await this.folder.write(this.fileOf(id), exportLines(directory, fsid, clients));
    // Only now, so that an export which `sharenfs` made never lapses.
    await this.driver.ensureNotSelfExported?.({ id });
    await this.confirm(directory, textOf(clients));
    if (!grants.some(({ held }) => held)) await this.executor.run(answerWaiting(fsid, directory));
  }

  /** The file keeps only its path until the end, so a call that dies halfway leaves the next one something to find. */
  async ensureNoExport(id: string): Promise<void> {
    await this.driver.ensureNotSelfExported?.({ id });
    if (!(await this.folder.surelyHas(this.fileOf(id))) && !(await this.exportIds()).includes(id)) return;
    const path = this.folder.pathOf(this.fileOf(id));
    const directory = /^#?(\/\S*)/m.exec(await this.executor.files.read(path))?.[1] ?? '';
    await this.folder.write(this.fileOf(id), `#${directory}`);
    await this.confirm(unescapePath(directory), '');
    await this.executor.files.remove(path);
  }

  async ensureRetired(id: string): Promise<void> {
    await this.ensureNoExport(id);
    await this.options.identities.retire(id);
  }

  async ensureYielded(id: string): Promise<void> {
    await this.executor.files.remove(this.folder.pathOf(this.fileOf(id)));
    await this.reload();
    await this.options.identities.retire(id);
  }

  async exportIds(): Promise<string[]> {
    await this.ensureFolder();
    return (await this.executor.files.list(this.folder.path)).flatMap((name) => this.idIn(name) ?? []);
  }

  async inventory(): Promise<Map<string, string>> {
    const [ids, firstLines, table] = await Promise.all([
      this.exportIds(),
      this.executor.run(['sh', '-c', FIRST_LINES, this.folder.path, this.options.filePrefix]),
      this.executor.run(['exportfs', '-v']).then(parseExportfs),
    ]);
    const exported = new Map(ids.map((id) => [id, '']));
    for (const [, name = '', path = ''] of firstLines.matchAll(/^([^:]*):(\S*)/gm))
      exported.set(this.idIn(name) ?? name, textOf(table.get(unescapePath(path))));
    return exported;
  }

  private async bequeath(
    { id, directory, grants }: Export,
    heir: { id: string; succession: Succession },
  ): Promise<HeldExport | undefined> {
    const fsid = await this.fsidOf(id, directory);
    const heirFile = await heir.succession.inherit(heir.id, fsid);
    const reachable = this.reachable(grants);
    if (reachable.length === 0) return undefined;
    const textFor = (held: boolean): string =>
      withHeader(exportLines(directory, fsid, clientsOf(reachable.map((grant) => ({ ...grant, held })))));
    const file = this.folder.pathOf(this.fileOf(id));
    return { file, heirFile, open: textFor(false), held: textFor(true), answer: answerWaiting(fsid, directory) };
  }

  private async inherit(id: string, fsid: string): Promise<string> {
    await this.options.identities.claim(id, { fsid, exportId: null });
    return this.folder.pathOf(this.fileOf(id));
  }

  private fileOf(id: string): string {
    return `${this.options.filePrefix}.${id}.exports`;
  }

  private idIn(name: string): string | undefined {
    const [, prefix, id] = /^([^.]*)\.(.+)\.exports$/.exec(name) ?? [];
    return prefix === this.options.filePrefix ? id : undefined;
  }

  private async ensureFolder(): Promise<void> {
    this.hasFolder ||= await this.executor.succeeds(['mkdir', '-p', this.folder.path]);
  }

  private reachable(grants: ServedGrant[]): ServedGrant[] {
    return grants.filter(({ accessTo }) => !accessTo.includes(':') || this.options.exportIp.includes(':'));
  }

  private async confirm(directory: string, wanted: string): Promise<void> {
    const output = await this.reload();
    const actual = textOf(parseExportfs(output).get(directory));
    const complaints = output.match(/^exportfs: .*/gm)?.join(' ') ?? '';
    if (actual !== wanted)
      throw new Error(
        `exportfs shows "${actual.slice(0, 300)}" for ${directory}, not "${wanted.slice(0, 300)}". ${complaints}`,
      );
  }

  /** It starts as what mountd derives when it is told none, so handles from the time of `sharenfs` stay good. */
  private async fsidOf(id: string, directory: string): Promise<string> {
    const { identities } = this.options;
    const stored = (await identities.find(id))?.fsid;
    if (stored) return stored;
    const own = (await this.executor.run(['sh', '-c', FILE_SYSTEM_ID, directory])).trim();
    const fsid = /^0*$/.test(own) ? randomUUID() : own.padStart(16, '0').padEnd(32, '0');
    return (await identities.claim(id, { fsid, exportId: null }))?.fsid ?? fsid;
  }
}
