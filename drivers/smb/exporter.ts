import { createHash } from 'node:crypto';
import { join } from 'node:path';
import type { Grant } from '../../domain/access-rules.js';
import { booleanSpec } from '../../domain/extra-specs.js';
import type { Keyring } from '../../domain/keyring.js';
import { ENCRYPTION_SPEC, isUserName } from '../../domain/smb.js';
import { isRecord } from '../../domain/values.js';
import type { Executor } from '../executor.js';
import type { Export, Exporter, SmbExporter, SmbShare } from '../exporters/exporter.js';
import { packageText } from '../package-files.js';
import { type SambaExport, sambaExportOf, withinLimits } from './rights.js';
import type { SambaServer } from './server.js';

/** Its arguments are the program and its folder. Passwords' hashes are its input, which no other process can see. */
const PYTHON = 'PATH=$PATH:/usr/sbin:/sbin; exec python3 -I -S -c "$0" "$1"';

export interface SambaOptions {
  home: string;
  /** Those that export paths have. */
  addresses: string[];
  keyring: Keyring;
  /** Absent if something else keeps it running. */
  server?: SambaServer;
}

/** A UNC path cannot have colons. */
const uncHostOf = (address: string): string =>
  address.includes(':') ? `${address.replaceAll(':', '-')}.ipv6-literal.net` : address;

export class SambaExporter implements SmbExporter {
  readonly withinLimits = withinLimits;

  constructor(
    private readonly executor: Executor,
    private readonly options: SambaOptions,
    private readonly share: SmbShare = { projectId: '', specs: {} },
  ) {}

  /** Samba has one password for a name at an address, so projects are spread over the addresses that it has. */
  private get address(): string {
    const { addresses } = this.options;
    return (
      addresses[createHash('sha256').update(this.share.projectId).digest().readUInt32BE() % addresses.length] ?? ''
    );
  }

  of(share: SmbShare): Exporter {
    return new SambaExporter(this.executor, this.options, share);
  }

  locationOf({ name }: Pick<Export, 'name'>): string {
    return `\\\\${uncHostOf(this.address)}\\${name}`;
  }

  accepts({ user, accessTo }: Grant): boolean {
    if (!user) return true;
    return isUserName(accessTo) && (!user.account || this.options.keyring.open(user.account.sealedKey) !== undefined);
  }

  describe(served: Export): string {
    return JSON.stringify(this.translate(served));
  }

  async ensureExport(served: Export): Promise<void> {
    await this.change(served.id, this.translate(served));
    // It starts by itself later. Clients that are to wait need no server.
    if (!served.grants.some(({ held }) => held)) await this.options.server?.ensureRunning();
  }

  ensureNoExport(id: string): Promise<void> {
    return this.change(id, null);
  }

  ensureRetired(id: string): Promise<void> {
    return this.ensureNoExport(id);
  }

  async exportIds(): Promise<string[]> {
    return [...(await this.inventory()).keys()];
  }

  async inventory(): Promise<Map<string, string>> {
    const file = join(this.options.home, 'exports.json');
    const state: unknown = JSON.parse(
      await this.executor.run(['sh', '-c', '[ -e "$0" ] && exec cat "$0"; echo {}', file]),
    );
    const exports = isRecord(state) && isRecord(state.exports) ? state.exports : {};
    return new Map(Object.entries(exports).map(([id, served]) => [id, JSON.stringify(served)]));
  }

  private translate(served: Export): SambaExport {
    const encrypted = booleanSpec(this.share.specs[ENCRYPTION_SPEC]) ?? false;
    return sambaExportOf(served, { address: this.address, encrypted, keyring: this.options.keyring });
  }

  private async change(id: string, served: SambaExport | null): Promise<void> {
    const program = ['sh', '-c', PYTHON, packageText('drivers/smb/program.py'), this.options.home];
    await this.executor.run(program, JSON.stringify({ id, export: served }), { name: ["change Samba's export", id] });
  }
}
