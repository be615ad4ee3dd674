import type { Failure } from './failures.js';
import type { Leftover } from './jobs/leftovers.js';

export type MigrationMethod = 'driver' | 'host';

/** What a migration must honour, under the names that the API gives them. */
export const MIGRATION_FLAGS = ['writable', 'preserve_metadata', 'preserve_snapshots', 'nondisruptive'] as const;
export type MigrationFlags = Record<(typeof MIGRATION_FLAGS)[number], boolean>;

/** A share instance and the backend whose worker reaches it. */
export interface InstanceRef {
  instanceId: string;
  backend: string;
  /** Its share has passive replicas. */
  replicated?: boolean;
}

export interface ServerRef {
  serverId: string;
  backend: string;
}

export interface Move {
  shareId: string;
  source: InstanceRef;
  destination: InstanceRef;
}

interface Moves {
  moves: Move[];
  autoComplete?: boolean;
  syncSeconds: number;
}

export interface MigrationInput extends Moves {
  pool: string;
  flags: MigrationFlags;
  forceHostAssisted: boolean;
}

export type Migration = Job<'migrateShare' | 'migrateServer' | 'migrateGroup'>;

export interface GroupPlace {
  pool: string;
  serverId: string | null;
}

/** How a job that moves many shares runs their migrations. */
export interface Campaign {
  concurrency: number;
  autoComplete: boolean;
  flags: MigrationFlags;
}

export interface PlannedMove {
  shareId: string;
  from: string;
  to: string;
}

export interface Restoration {
  backupId: string;
  /** The volume that the backup is fetched into. */
  scratchId: string;
}

export interface FileRestoration {
  from: { kind: 'backup' | 'snapshot'; id: string };
  /** As the API spells them. */
  paths: string[];
  into: string;
  /** The volume that a backup is fetched into, if it cannot be read where it is. */
  scratchId: string;
}

/** Without this, a promotion gives up the active replica's last writes only when that stays silent. */
export type LastWrites = 'insist' | 'give up';

export interface Failover {
  concurrency: number;
  lastWrites?: LastWrites;
}

/** Each kind of operation is run by the workflow of the same name. Temporal's UI shows inputs: ids, never secrets. */
export interface OperationInputs {
  createShare: {
    instanceId: string;
    inAnyZone?: boolean;
    snapshotId?: string;
    restoration?: Restoration;
    only?: string | null;
    /** The instance that the share had before its backend was written off. */
    replaces?: string;
  };
  revertShare: InstanceRef & { snapshotName: string; size: number };
  createBackup: InstanceRef & { shareId: string };
  deleteBackup: { shareId: string; force?: boolean };
  verifyBackup: object;
  restoreBackup: InstanceRef & Restoration & { exact?: boolean };
  restoreFiles: InstanceRef & FileRestoration;
  runSchedule: { scheduleId: string };
  createReplica: { shareId: string; only?: string };
  deleteReplica: { shareId: string; force?: boolean };
  replicate: InstanceRef & { everySeconds: number };
  resyncReplica: InstanceRef;
  promoteReplica: { from: InstanceRef; to: InstanceRef; lastWrites?: LastWrites };
  failOver: Failover;
  failBack: Failover;
  writeOff: { concurrency: number; rebuild: boolean };
  deleteSetAside: { backend: string };
  manageShare: InstanceRef & { location: string; size: number };
  unmanageShare: object;
  manageSnapshot: InstanceRef & { location: string };
  unmanageSnapshot: InstanceRef;
  importShare: InstanceRef & {
    /** Each instance, with where its storage is. */
    copies: (InstanceRef & { location: string })[];
    /** Manila's `HOST@BACKEND`. */
    service: string;
    fingerprint: string;
    purgeAt: string | null;
  };
  giveBackShare: InstanceRef;
  ensureShares: { backend: string };
  deleteShare: object;
  extendShare: InstanceRef & { size: number; force: boolean };
  shrinkShare: InstanceRef & { size: number };
  createSnapshot: InstanceRef;
  deleteSnapshot: InstanceRef;
  syncAccess: InstanceRef;
  migrateShare: MigrationInput;
  migrateGroup: MigrationInput & { places: Record<'source' | 'destination', GroupPlace> };
  evacuatePool: Campaign;
  /** It gives up what has not switched by `until`, which is in milliseconds since the epoch. */
  rebalancePools: Campaign & { planned: PlannedMove[]; until?: number };
  expireTransfer: { transferId: string };
  acceptTransfer: InstanceRef & { projectId: string; userId: string; clearRules: boolean; hasAccounts?: boolean };
  purgeShare: object;
  migrateServer: Moves & { servers: Record<'source' | 'destination', ServerRef>; keepsAddress?: boolean };
  manageServer: ServerRef;
  deleteServer: ServerRef & { keepStorage: boolean };
  createGroup: object;
  deleteGroup: { backend: string | null };
  createGroupSnapshot: { backend: string };
  deleteGroupSnapshot: { backend: string };
  cleanUp: Leftover;
}
export type OperationKind = keyof OperationInputs;

export type ResourceType =
  | 'share'
  | 'snapshot'
  | 'backup'
  | 'replica'
  | 'server'
  | 'group'
  | 'group_snapshot'
  | 'pool'
  | 'backend'
  | 'set_aside';

interface KindFacts {
  resource: ResourceType;
  title: string;
  /** The `action_id` of the user message that a failure leaves. */
  actionId: string;
  /** When it takes a cancel request, up to its point of no return. Else what to do instead. */
  cancel: 'always' | 'while it waits' | { never: string };
}

const HALFWAY = { never: 'It cannot be undone halfway, so it goes on to its end.' };

export const OPERATION_KINDS: Record<OperationKind, KindFacts> = {
  createShare: { resource: 'share', title: 'create share', actionId: '002', cancel: 'always' },
  revertShare: { resource: 'share', title: 'revert to snapshot', actionId: '006', cancel: 'while it waits' },
  createBackup: { resource: 'backup', title: 'create backup', actionId: '002', cancel: 'always' },
  deleteBackup: { resource: 'backup', title: 'delete backup', actionId: '007', cancel: 'while it waits' },
  verifyBackup: { resource: 'backup', title: 'verify backup', actionId: '005', cancel: 'always' },
  restoreBackup: { resource: 'share', title: 'restore backup', actionId: '028', cancel: 'always' },
  restoreFiles: { resource: 'share', title: 'restore files', actionId: '028', cancel: 'always' },
  runSchedule: { resource: 'share', title: 'run schedule', actionId: '002', cancel: 'always' },
  createReplica: { resource: 'replica', title: 'create replica', actionId: '002', cancel: 'while it waits' },
  deleteReplica: { resource: 'replica', title: 'delete replica', actionId: '007', cancel: 'while it waits' },
  replicate: {
    resource: 'replica',
    title: 'replicate',
    actionId: '005',
    cancel: { never: 'Delete or promote the replica instead.' },
  },
  resyncReplica: { resource: 'replica', title: 'resync replica', actionId: '005', cancel: 'while it waits' },
  promoteReplica: { resource: 'share', title: 'promote replica', actionId: '004', cancel: 'while it waits' },
  failOver: { resource: 'backend', title: 'fail over', actionId: '004', cancel: 'always' },
  failBack: { resource: 'backend', title: 'fail back', actionId: '004', cancel: 'always' },
  writeOff: { resource: 'backend', title: 'write off', actionId: '007', cancel: HALFWAY },
  deleteSetAside: { resource: 'set_aside', title: 'delete set aside', actionId: '007', cancel: 'while it waits' },
  manageShare: { resource: 'share', title: 'manage share', actionId: '002', cancel: 'while it waits' },
  unmanageShare: { resource: 'share', title: 'unmanage share', actionId: '007', cancel: HALFWAY },
  manageSnapshot: { resource: 'snapshot', title: 'manage snapshot', actionId: '002', cancel: 'while it waits' },
  unmanageSnapshot: { resource: 'snapshot', title: 'unmanage snapshot', actionId: '007', cancel: HALFWAY },
  importShare: { resource: 'share', title: 'import share', actionId: '002', cancel: 'while it waits' },
  giveBackShare: { resource: 'share', title: 'give back share', actionId: '007', cancel: HALFWAY },
  ensureShares: { resource: 'backend', title: 'ensure shares', actionId: '005', cancel: 'while it waits' },
  deleteShare: { resource: 'share', title: 'delete share', actionId: '007', cancel: 'while it waits' },
  extendShare: { resource: 'share', title: 'extend share', actionId: '008', cancel: 'while it waits' },
  shrinkShare: { resource: 'share', title: 'shrink share', actionId: '009', cancel: 'while it waits' },
  createSnapshot: { resource: 'snapshot', title: 'create snapshot', actionId: '002', cancel: 'while it waits' },
  deleteSnapshot: { resource: 'snapshot', title: 'delete snapshot', actionId: '007', cancel: 'while it waits' },
  syncAccess: {
    resource: 'share',
    title: 'update access rules',
    actionId: '010',
    cancel: { never: 'Deny the rule, or allow it again, instead.' },
  },
  migrateShare: { resource: 'share', title: 'migrate share', actionId: '005', cancel: 'always' },
  evacuatePool: { resource: 'pool', title: 'evacuate pool', actionId: '005', cancel: 'always' },
  rebalancePools: { resource: 'pool', title: 'rebalance pools', actionId: '005', cancel: 'always' },
  migrateGroup: { resource: 'group', title: 'migrate group', actionId: '005', cancel: 'always' },
  expireTransfer: {
    resource: 'share',
    title: 'expire transfer',
    actionId: '005',
    cancel: { never: 'Delete the transfer instead.' },
  },
  acceptTransfer: { resource: 'share', title: 'accept transfer', actionId: '026', cancel: 'while it waits' },
  purgeShare: {
    resource: 'share',
    title: 'purge share',
    actionId: '007',
    cancel: { never: 'Restore the share instead.' },
  },
  migrateServer: { resource: 'server', title: 'migrate server', actionId: '005', cancel: 'always' },
  manageServer: { resource: 'server', title: 'manage server', actionId: '002', cancel: 'while it waits' },
  deleteServer: { resource: 'server', title: 'delete server', actionId: '007', cancel: HALFWAY },
  createGroup: { resource: 'group', title: 'create group', actionId: '002', cancel: 'while it waits' },
  deleteGroup: { resource: 'group', title: 'delete group', actionId: '007', cancel: 'while it waits' },
  createGroupSnapshot: {
    resource: 'group_snapshot',
    title: 'create group snapshot',
    actionId: '002',
    cancel: 'while it waits',
  },
  deleteGroupSnapshot: {
    resource: 'group_snapshot',
    title: 'delete group snapshot',
    actionId: '007',
    cancel: 'while it waits',
  },
  cleanUp: { resource: 'share', title: 'clean up', actionId: '007', cancel: 'always' },
};

export const OPERATION_STATES = ['pending', 'running', 'succeeded', 'failed', 'cancelled'] as const;
export type OperationState = (typeof OPERATION_STATES)[number];

/** What can be asked of a running operation, over REST or as a signal of the same name. */
export type OperationRequest = 'complete' | 'cancel';

export interface Progress {
  percent?: number;
  method?: MigrationMethod;
  bytes_copied?: number;
  /** The part of `bytes_copied` that the latest attempt had to send. */
  bytes_sent?: number;
  bytes_total?: number;
  bytes_per_second?: number;
  seconds_left?: number;
  passes?: number;
  cutover_attempts?: number;
  /** How long clients could not write at the switch. */
  pause_ms?: number;
  /** Of a switch that its host ran: the commands while clients were held, and whether the NFS server was restarted. */
  held_commands?: number;
  server_restarted?: boolean;
  /** Why the latest attempt to switch was given up. */
  abandoned_because?: string;
  /** The longest pause of a cutover attempt that ran out of time and gave writes back. */
  abandoned_pause_ms?: number;
  /** Of a promotion: how much older than the share the replica may have been. It is 0 if no write was given up. */
  replica_age_seconds?: number | null;
  /** The shares whose only copy a write-off has given up. */
  lost?: string[];
  /** By share: the replica that an evacuation is replacing, and the one that it has made for that. */
  replacements?: Record<string, { formerId: string; heirId: string }>;
  /** The shares that an evacuation, a failover or a rebuild leaves as they are, with the reason. */
  skipped?: Record<string, string>;
}

/** A workflow's one argument: its operation's row at the moment it was started. */
export interface Job<Kind extends OperationKind = OperationKind> {
  id: string;
  resourceId: string;
  requestId: string;
  input: OperationInputs[Kind];
  /** Milliseconds since the epoch. */
  deadline: number | null;
  /** An earlier run may have done any of the steps. */
  resumed: boolean;
  /** It was cancelled while it waited for another job, so there is nothing to undo. */
  withdrawn?: boolean;
  /** Its storage is lost, so it only records its end. */
  abandoned?: boolean;
}

/** What the database says of an operation, which a workflow must follow. */
export interface Verdict {
  request: OperationRequest | null;
  /** It is past its point of no return. */
  committed: boolean;
  /** It is being rolled back, for this reason. */
  failure: Failure | null;
}

/** The deadline of an operation that runs until its resource is taken from it. */
export const NEVER = new Date('9999-01-01');

export const CONTROL_QUEUE = 'shareflow';

export function backendQueue(backend: string): string {
  return `shareflow-backend-${backend}`;
}

/** The header that carries a job's `requestId` from its workflow to its activities. */
export const REQUEST_ID_HEADER = 'requestId';

/** The pause between a step's attempts grows up to this. */
export const LONGEST_RETRY_MS = 2000;
