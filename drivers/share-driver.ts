import type { Capabilities } from '../domain/extra-specs.js';
import type { Domain } from '../domain/smb.js';
import type { Metadata } from '../domain/values.js';
import type { Executor } from './executor.js';
import type { Exporter, SmbExporter } from './exporters/exporter.js';
import type { MoverProfile } from './mover/mounts.js';

/** A share instance, as a driver sees it. */
export interface Volume {
  id: string;
  projectId: string;
  /** The pool's name within its backend. */
  pool: string;
  /** Infinity is no limit. */
  sizeGb: number;
  specs: Metadata;
  /** What it is kept in, outermost first. */
  folders: Folder[];
  /** Those of the volume that it is a copy of. They count only when it is made. */
  properties?: Metadata;
}

export interface Folder {
  kind: 'server' | 'group';
  id: string;
}

/** The parts of a pool that hold one share server's or one group's volumes. */
export interface Folders {
  ensure(folder: Folder): Promise<void>;
  exists(folder: Folder): Promise<boolean>;
  /** Leaves it, with all that it holds, to the operator. */
  release(path: Folder[]): Promise<void>;
  /** In every pool, unless one is named. */
  ensureGone(path: Folder[], pool?: string): Promise<void>;
}

/** Something on the storage host still has the volume open. */
export class VolumeInUse extends Error {}

/** What `zfs send` writes for a snapshot in which nothing has changed. */
export const EMPTY_STREAM_BYTES = 624;

/** Governs one copy of data. */
export interface CopyControl {
  signal: AbortSignal;
  /** For a copy that cannot change its pace, or has no `currentRate`. */
  bytesPerSecond?: number;
  /** The bytes per second that the other copies leave it for now. */
  currentRate?: () => number;
  /** Called once, before any bytes move, with an estimate of all that there is and of what has arrived earlier. */
  onEstimate?: (totalBytes: number, arrivedBytes: number) => void;
  onBytes?: (count: number) => void;
  /**
   * With this, a mounted target stays mounted where it can. It is called before the target goes back to an earlier
   * snapshot, or is replaced whole. It must unmount the target, unless that goes back and `changesInPlace`.
   */
  beforeUnmount?: (change: 'goes back' | 'replaced') => Promise<unknown>;
}

export interface DriverPool {
  name: string;
  totalBytes: number;
  freeBytes: number;
  usedBytes?: number;
  capabilities: Capabilities;
  /** It is encrypted, and its key is not loaded. */
  locked?: boolean;
}

export interface StoredVolume {
  /** The instance that it is marked with. */
  id: string;
  location: string;
  /** Where its files are when it is mounted. */
  directory: string;
  /** The size that is enforced, if the driver enforces one. */
  sizeBytes?: number;
  mounted: boolean;
  /** The storage itself exports it, by no access rule. */
  exportsItself?: boolean;
  usedBytes?: number;
  /** Without what only its snapshots hold. */
  fileBytes?: number;
  snapshots: { name: string; released?: boolean; viewDirectory?: string }[];
}

/** Data that is no share's any more, and that is the operator's to delete. */
export interface LeftStorage {
  location: string;
  usedBytes?: number;
}

/** What a volume or a backup says of itself, for when the database does not know. */
export interface FoundLabel {
  id: string;
  label: string;
  /** Makes the driver's private data lead to it again. */
  adopt: () => Promise<void>;
}

/** The last pass of a copy, worked out before clients are held. Names and commands are those of the storage hosts. */
export interface LastPass {
  /** Where the source is mounted. */
  directory: string;
  source: string;
  target: string;
  /** It is yet to be taken. */
  snapshot: string;
  send: string[];
  receive: string[];
}

/** A driver's own way to copy volumes to another backend, with their snapshots and while they are written to. */
export interface Mirror {
  /** It gets the properties of `source`. */
  ensureTarget(target: Volume, source?: Volume): Promise<void>;
  /** Makes the target equal to the source as it is now, sending only what the target lacks. */
  sync(source: Volume, target: Volume, control: CopyControl): Promise<void>;
  /** True only if it is certain that `sync` would bring the target nothing. */
  isCurrent?(source: Volume, target: Volume): Promise<boolean>;
  /** For a target that has just been synced. */
  planLastPass(source: Volume, target: Volume): Promise<LastPass>;
  /** Takes the snapshot of a source that is unmounted. */
  snapshotForLastPass(pass: LastPass): Promise<void>;
  sendLastPass(pass: LastPass, signal: AbortSignal): Promise<void>;
  /** The target is to be mounted where its source was. */
  ensureAtPathOfSource(pass: LastPass): Promise<void>;
  /** For a volume of the target backend, which is not mounted. */
  ensureWritable(target: Volume, writable: boolean): Promise<void>;
  /** Keeps what a target has that `source` lacks, for good and elsewhere. Returns nothing if there is no such thing. */
  ensureSetAside(target: Volume, source?: Volume): Promise<LeftStorage | undefined>;
  /** Removes what passes that failed have left on the source. */
  dropUnsent(source: Volume, target: Volume): Promise<void>;
  /** Removes what only the passes before the last one needed. */
  prune(source: Volume, target: Volume): Promise<void>;
  /**
   * Keeps this process's other changes to the storage waiting, so that `work` is not queued behind them. It must take
   * no lock, as the holder may be among those that wait.
   */
  exclusively<Result>(work: () => Promise<Result>): Promise<Result>;
}

export type MirrorPurpose = 'migration' | 'replication';

/** Storage within a backend's pools, whoever made it. */
export interface FoundStorage {
  location: string;
  pool: string;
  directory: string;
  snapshots: string[];
  /** Why it cannot be claimed. */
  obstacle?: string;
}

/** Taking over storage that exists already, and letting go of it. */
export interface Management {
  survey(): Promise<FoundStorage[]>;
  /** Marks what is at `location` as this volume, changes nothing else, and returns its size in GiB. */
  claim(volume: Volume, location: string): Promise<number>;
  /** Undoes whatever its former manager had set that would get in the way. */
  takeOver(volume: Volume): Promise<void>;
  /** Sets the limits and the storage's own export as they were at the claim. */
  restoreFormerSettings(volume: Volume): Promise<void>;
  /** Removes the mark. It can be claimed again by `formerLocation`. */
  release(volume: Volume, formerLocation?: string): Promise<void>;
  /** Returns the snapshot's name. */
  claimSnapshot(volume: Volume, location: string): Promise<string>;
  releaseSnapshot(volume: Volume, snapshotName: string): Promise<void>;
}

/** Every `ensure` can be repeated, and finishes what an interrupted call began. */
export interface ShareDriver {
  readonly name: string;
  /** Each volume and each view is a file system of its own. */
  readonly mountsVolumes: boolean;
  reportPools(): Promise<DriverPool[]>;
  /** Succeeds if the pool can be used. It waits in no queue, so its silence is the host's. */
  probe(pool: string): Promise<void>;
  inventory(): Promise<StoredVolume[]>;
  setAsides?(): Promise<LeftStorage[]>;
  /** For one of `setAsides`, or a volume of the inventory that no share has. */
  ensureLeftGone(location: string): Promise<void>;
  writeLabel(volume: Volume, label: string): Promise<void>;
  labels(): Promise<FoundLabel[]>;

  /** Returns the path of its files. `labelAt` gives the label that it is to have, for that path. */
  ensureVolume(volume: Volume, labelAt?: (directory: string) => string): Promise<string>;
  /** Makes an independent copy, so that the snapshot can still be deleted. */
  ensureVolumeFrom(volume: Volume, origin: Origin, control: CopyControl): Promise<void>;
  ensureVolumeGone(volume: Volume): Promise<void>;
  /** Fails if another program's hold or clone would keep the volume from going. */
  requireRemovable?(volume: Volume): Promise<void>;
  /** Fails with `data_loss` if the data does not fit, unless `atLeastData` allows the limit to stay above the size. */
  ensureSize(volume: Volume, options?: { atLeastData: boolean }): Promise<void>;
  /** The hook for a transfer: records the volume's project. */
  ensureOwner(volume: Volume): Promise<void>;
  usedBytes(volume: Volume): Promise<number>;
  /** What `ensureSize` compares with the size, if that is not `usedBytes`. */
  chargedBytes?(volume: Volume): Promise<number>;
  /** The storage's own settings for the volume, which its copies should have too. */
  propertiesOf(volume: Volume): Promise<Metadata>;
  /** While this is on, blocks of zeros that are written become holes. */
  ensureZerosElided?(volume: Volume, elided: boolean): Promise<void>;
  /** Whether the volume is encrypted, or would be if it were made now. */
  encrypts(volume: Volume): Promise<boolean>;

  /** The path of the volume's files on the storage host, whether it is mounted or not. */
  directoryOf(volume: Volume): Promise<string>;
  /** The same only while it is mounted. At other times the path may be another volume's. */
  mountOf(volume: Volume): Promise<string | undefined>;
  /** Undoes `exportsItself`. */
  ensureNotSelfExported?(volume: Pick<Volume, 'id'>): Promise<void>;
  /** Whether a mounted volume shows a revert or a receive without being mounted afresh. */
  changesInPlace(): Promise<boolean>;
  /** Returns the path of the volume's files on the storage host. */
  ensureMounted(volume: Volume): Promise<string>;
  /** Succeeds only when nothing has the volume open, as far as the driver can tell. */
  ensureUnmounted(volume: Volume): Promise<void>;
  /** Returns when all that was written to the volume would survive a power cut. */
  flush(volume: Volume): Promise<void>;

  /** A snapshot keeps its name on every volume that it is mirrored to. */
  snapshotNameFor(snapshotId: string): string;
  ensureSnapshot(volume: Volume, snapshotName: string): Promise<void>;
  /** For the volumes of one group. It is one instant only where the pool reports consistent_snapshot_support. */
  ensureSnapshotOfAll(volumes: Volume[], snapshotName: string): Promise<void>;
  ensureSnapshotsGone(volume: Volume, doomed: (snapshotName: string) => boolean): Promise<void>;
  /** Returns the path at which the snapshot's files can be read. */
  ensureView(volume: Volume, snapshotName: string): Promise<string>;
  /** Returns the path of a fresh view that may be changed, of a snapshot that nothing else needs. It goes with that. */
  ensureDraft(volume: Volume, snapshotName: string): Promise<string>;
  /** What `ensureView` returns, or would. */
  viewDirectoryOf(volume: Volume, snapshotName: string): Promise<string>;
  /** One that is in use stays, at most until its snapshot goes. */
  ensureViewGone(volume: Volume, snapshotName: string): Promise<void>;
  /** Makes the volume equal to its latest snapshot. Unless it `changesInPlace`, nothing may have it open. */
  ensureReverted(volume: Volume, snapshotName: string): Promise<void>;

  snapshotsOf(volume: Volume): Promise<string[]>;

  readonly management?: Management;
  readonly folders?: Folders;
  mirrorTo(other: ShareDriver, purpose: MirrorPurpose): Mirror | undefined;
  /** Removes what mirroring to some volumes left on this one, be it their source or one of them. */
  ensureMirrorsForgotten(volume: Volume, spent: (targetId: string) => boolean): Promise<void>;
}

export interface Origin {
  driver: ShareDriver;
  volume: Volume;
  snapshotName: string;
}

export interface Backend {
  name: string;
  zone: string;
  executor: Executor;
  driver: ShareDriver;
  exporter: Exporter;
  /** Present with smb_exporter. */
  smb?: Smb;
  /** Present with driver_handles_share_servers. Each server then has an exporter of its own. */
  servers?: ShareServers;
  /** Backends that have the same one are served by one NFS server, which can take a volume's copy for the volume. */
  switchDomain?: string;
  /** What the configuration adds to each pool's report. */
  capabilities: Capabilities;
  reservedPercentage: number;
  maxOverSubscriptionRatio: number;
  maxCopies: number;
  /** Encrypted data may be copied to it even where that leaves the data in the clear. */
  takesCleartext: boolean;
  copyBytesPerSecond: number | undefined;
  mover: MoverProfile;
}

export interface Smb {
  isInstalled(): Promise<boolean>;
  /** Absent with share servers, until it is one server's. */
  exporter?: SmbExporter;
  /** Absent with share servers. `ensureRunning` is absent where something else sees to that. */
  host?: { isDown(): Promise<boolean>; ensureRunning?(): Promise<void> };
  servers?: SmbServers;
}

/** Called only to join or leave, so that a member runs on whatever becomes of its security service. */
export type FindDomain = () => Promise<Domain | undefined>;

/** Runs the SMB side of a backend's share servers. */
export interface SmbServers {
  exporterOf(server: Server): SmbExporter;
  /** Those of the ids whose servers have something to serve, and do not. */
  down(ids: string[]): Promise<string[]>;
  /** It joins the domain if it has not. Without one, or any export, it needs no process. */
  ensureRunning(server: Server, findDomain: FindDomain): Promise<void>;
  ensureLeft(server: Server, findDomain: FindDomain): Promise<void>;
  ensureStopped(server: Server): Promise<void>;
  stopChildren(): void;
}

export interface Server {
  id: string;
  address: string;
  vlan?: number | null;
}

/** Runs a backend's share servers. */
export interface ShareServers {
  exporterOf(server: Server): Exporter;
  /** Those of the ids whose servers run. */
  running(ids: string[]): Promise<string[]>;
  /** The ids of all that have anything on the host. */
  inventory(): Promise<string[]>;
  ensureRunning(server: Server): Promise<void>;
  ensureGone(server: Server): Promise<void>;
  /** Present if a server has a network of its own: a command that runs another in there. */
  enter?(server: Server): string[];
  /** Present if a server can take another's address, and its clients' claims. */
  readonly mobility?: ServerMobility;
  /** Ends the servers that cannot outlive this process. */
  stopChildren(): void;
}

export interface ServerMobility {
  /** Makes the server's folder, and starts nothing. */
  ensureDormant(server: Server): Promise<void>;
  /** What a server that is stopped knows of its clients, as text for `restoreClients`. */
  saveClients(server: Server): Promise<string>;
  restoreClients(server: Server, saved: string): Promise<void>;
}
