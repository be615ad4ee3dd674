/** What a client's file handles know an export by, besides its path. It is fixed at the first export, for good. */
export interface WireIdentity {
  /** A UUID. Ganesha's exports of release 0.1.0 have none, and keep their file system's own. */
  fsid: string | null;
  /** Ganesha's Export_Id. */
  exportId: number | null;
}

/** One NFS server's identities, by `Export.id`. */
export interface WireIdentities {
  find(id: string): Promise<WireIdentity | undefined>;
  /** Returns what is stored afterwards: nothing if another export has, or has had, that export id. */
  claim(id: string, identity: WireIdentity): Promise<WireIdentity | undefined>;
  /** The export is gone for good. Its export id stays taken, since clients may still hold it. */
  retire(id: string): Promise<void>;
  /** For when no unused export id is left: frees the one that was retired first, and returns it. */
  freeOldest(): Promise<number | undefined>;
}
