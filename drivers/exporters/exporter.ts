import type { Grant } from '../../domain/access-rules.js';
import type { Metadata } from '../../domain/values.js';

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

/** Serves volumes over NFS or SMB. When a call returns, clients see its effect. */
export interface Exporter {
  /** `HOST:/PATH`, or `\\HOST\NAME` */
  locationOf(served: Pick<Export, 'name' | 'directory'>): string;
  accepts(grant: Grant): boolean;
  /** Leaves out the later of those that it accepts, but cannot serve together. */
  withinLimits?<One extends Grant>(grants: One[]): One[];
  ensureExport(served: Export): Promise<void>;
  /** It keeps its identity, so its clients' file handles work again if it comes back. */
  ensureNoExport(id: string): Promise<void>;
  /** For an export that will never come back. */
  ensureRetired(id: string): Promise<void>;
  /** The same where another export of the same directory has taken its place, and its clients. */
  ensureYielded?(id: string): Promise<void>;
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
  /** Present if its clients' file handles also fit a volume's copy. */
  readonly succession?: Succession;
}

export interface SmbShare {
  projectId: string;
  specs: Metadata;
}

/** By itself it only lists and removes exports. How one is served depends on its share. */
export interface SmbExporter extends Exporter {
  of(share: SmbShare): Exporter;
}

/** What the storage host needs in order to hold an export, and to give it to another instance. */
export interface HeldExport {
  file: string;
  heirFile: string;
  open: string;
  held: string;
  /** A command that lets the requests go on that have been waiting. */
  answer: string[];
}

export interface HeldServer {
  /** A share server's folder. Without it, the server is the host's own. */
  home?: string;
  /** The interface of a server that is giving its address away, and the command that brings it up again. */
  link?: { name: string; up: string[] };
}

export interface Succession {
  readonly server: HeldServer;
  /** Gives the heir the export's identity on the wire. Returns nothing for an export without clients. */
  bequeath(served: Export, heir: { id: string; succession: Succession }): Promise<HeldExport | undefined>;
  /** Takes an identity over, and returns the path of the export's file. */
  inherit(id: string, fsid: string): Promise<string>;
}

/** What an NFS server keeps for its clients on the file system that is mounted at a directory. */
export interface ClientState {
  /** Asks clients to stop trusting what they have cached. It costs them nothing else. */
  recall(directory: string): Promise<void>;
  /** Throws `Waiting` unless `end` would succeed. Clients need the export in order to close their files. */
  requireEndable(directory: string): Promise<void>;
  /** Takes it all away, or throws `Waiting` if that would harm the users of other file systems. */
  end(directory: string): Promise<void>;
  /** Unmounts it while the server restarts, if there is any. Clients claim it again from whatever is mounted next. */
  shed(directory: string): Promise<void>;
}
