import type { Grant } from '../../domain/access-rules.js';

export interface ServedGrant extends Grant {
  /** Its clients get no answer for now. An exporter that cannot make them wait shuts them out. */
  held?: boolean;
}

export interface Export {
  /** The instance that it serves. */
  id: string;
  /** The last part of the path that clients mount. */
  name: string;
  /** Unless all grants are held, the volume is mounted there. */
  directory: string;
  grants: ServedGrant[];
}

/** Serves volumes over NFS. When a call returns, clients see its effect. */
export interface Exporter {
  /** `HOST:/PATH` */
  locationOf(served: Pick<Export, 'name' | 'directory'>): string;
  accepts(grant: Grant): boolean;
  ensureExport(served: Export): Promise<void>;
  /** It keeps its identity, so its clients' file handles work again if it comes back. */
  ensureNoExport(id: string): Promise<void>;
  /** For an export that will never come back. */
  ensureRetired(id: string): Promise<void>;
  /** Makes a server that caches files forget them, after a change on the host. `ensureExport` must follow. */
  dropCache?(id: string): Promise<void>;
  /** The same for a share whose clients must not be disturbed: returns when it shows what has changed until now. */
  outwaitCache?(id: string): Promise<void>;
  exportIds(): Promise<string[]>;
  /** Every export of the server, by instance, as text that equals `describe` of the export that made it. */
  inventory(): Promise<Map<string, string>>;
  describe(served: Export): string | undefined;
  /** Present if clients' opens, locks and delegations outlive an export, and keep its volume busy. */
  readonly clientState?: ClientState;
}

/** What an NFS server keeps for its clients on the file system that is mounted at a directory. */
export interface ClientState {
  /** Asks clients to stop trusting what they have cached. It costs them nothing else. */
  recall(directory: string): Promise<void>;
  /** Throws `Waiting` unless `end` would succeed. Clients need the export in order to close their files. */
  requireEndable(directory: string): Promise<void>;
  /** Takes it all away, or throws `Waiting` if that would harm the users of other file systems. */
  end(directory: string): Promise<void>;
}
