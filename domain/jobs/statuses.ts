// The statuses from which each job can be asked for, and Manila's way of refusing it in the others.
import { Conflict, Forbidden, Invalid, Refusal } from '../errors.js';
import type { OperationKind } from '../operations.js';
import { BUSY_TASK_STATES, isOneOf, type ServerStatus, type ShareStatus, type TaskState } from '../share-states.js';
import { answerFor } from './answers.js';
import { CLAIMS } from './claims.js';

/** What a status says of a share that no job is changing. */
type Condition =
  | 'available'
  /** A job on it has failed, and its data is whole and served. */
  | 'usable'
  | 'error'
  | 'inactive'
  | 'half deleted'
  | 'half managed'
  /** Only an administrator's reset leads here. */
  | 'unknown';

/** A status is a condition, or shows a job. Then the table of jobs answers. */
const MEANINGS: Record<ShareStatus, Condition | { job: OperationKind }> = {
  available: 'available',
  reverting_error: 'usable',
  extending_error: 'usable',
  shrinking_error: 'usable',
  shrinking_possible_data_loss_error: 'usable',
  error: 'error',
  inactive: 'inactive',
  error_deleting: 'half deleted',
  manage_error: 'half managed',
  unmanage_error: 'half managed',
  backup_restoring_error: 'unknown',
  creating: { job: 'createShare' },
  creating_from_snapshot: { job: 'createShare' },
  deleting: { job: 'deleteShare' },
  extending: { job: 'extendShare' },
  shrinking: { job: 'shrinkShare' },
  migrating: { job: 'migrateShare' },
  migrating_to: { job: 'migrateShare' },
  server_migrating: { job: 'migrateServer' },
  awaiting_transfer: { job: 'expireTransfer' },
  reverting: { job: 'revertShare' },
  restoring: { job: 'revertShare' },
  backup_creating: { job: 'createBackup' },
  backup_restoring: { job: 'restoreBackup' },
  manage_starting: { job: 'manageShare' },
  unmanage_starting: { job: 'unmanageShare' },
  replication_change: { job: 'promoteReplica' },
};

export function jobShownBy(status: ShareStatus): OperationKind | undefined {
  const meaning = MEANINGS[status];
  return typeof meaning === 'string' ? undefined : meaning.job;
}

type RefusalClass = new (message: string) => Refusal;

interface ShareRequest {
  verb: string;
  from: Condition[] | 'any';
  /** If not a 400. */
  refusal?: RefusalClass;
  /** While the share has a task, if not a 409. */
  whenBusy?: RefusalClass;
}

const WHOLE: Condition[] = ['available', 'usable'];
const REMOVABLE: Condition[] = [...WHOLE, 'error', 'half deleted', 'inactive'];

/** Null for a job that nobody asks of an existing share. */
const SHARE_REQUESTS: Record<OperationKind, ShareRequest | null> = {
  deleteShare: { verb: 'delete', from: REMOVABLE, refusal: Forbidden },
  unmanageShare: { verb: 'unmanage', from: [...REMOVABLE, 'half managed'], refusal: Forbidden },
  giveBackShare: { verb: 'give back', from: WHOLE, refusal: Conflict },
  extendShare: { verb: 'extend', from: WHOLE },
  shrinkShare: { verb: 'shrink', from: WHOLE },
  revertShare: { verb: 'revert', from: WHOLE, refusal: Conflict },
  purgeShare: { verb: 'soft delete', from: ['available', 'error', 'inactive'] },
  expireTransfer: { verb: 'transfer', from: ['available'] },
  syncAccess: { verb: 'change the access rules of', from: WHOLE, whenBusy: Invalid },
  createSnapshot: { verb: 'snapshot', from: WHOLE },
  manageSnapshot: { verb: 'snapshot', from: WHOLE },
  deleteSnapshot: { verb: 'delete a snapshot of', from: 'any' },
  unmanageSnapshot: { verb: 'unmanage a snapshot of', from: 'any' },
  createBackup: { verb: 'back up', from: WHOLE },
  restoreBackup: { verb: 'restore into', from: WHOLE },
  restoreFiles: { verb: 'restore files into', from: WHOLE },
  createReplica: { verb: 'replicate', from: WHOLE },
  promoteReplica: { verb: 'promote a replica of', from: [...WHOLE, 'error'] },
  migrateShare: { verb: 'migrate', from: WHOLE },
  migrateServer: { verb: 'migrate', from: ['available'], refusal: Conflict },
  migrateGroup: { verb: 'migrate', from: WHOLE },
  createGroupSnapshot: { verb: 'snapshot', from: ['available'], refusal: Conflict },
  createShare: null,
  manageShare: null,
  importShare: null,
  acceptTransfer: null,
  verifyBackup: null,
  deleteBackup: null,
  runSchedule: null,
  deleteReplica: null,
  replicate: null,
  resyncReplica: null,
  evacuatePool: null,
  rebalancePools: null,
  manageServer: null,
  deleteServer: null,
  createGroup: null,
  deleteGroup: null,
  deleteGroupSnapshot: null,
  ensureShares: null,
  cleanUp: null,
  failOver: null,
  failBack: null,
  writeOff: null,
  deleteSetAside: null,
};

export const isAskedOfShares = (kind: OperationKind): boolean => SHARE_REQUESTS[kind] !== null;

export interface ShareState {
  id: string;
  status: ShareStatus;
  taskState: TaskState | null;
  inRecycleBin: boolean;
  operationId: string | null;
}

export function requireOutsideRecycleBin({ id, inRecycleBin }: Pick<ShareState, 'id' | 'inRecycleBin'>): void {
  if (inRecycleBin) throw new Forbidden(`Share ${id} is in the recycle bin. Restore it first.`);
}

function allows({ status, operationId }: ShareState, kind: OperationKind, from: ShareRequest['from']): boolean {
  const meaning = MEANINGS[status];
  if (typeof meaning === 'string') return from === 'any' || from.includes(meaning);
  return answerFor({ kind: meaning.job }, kind, ['share']) !== 'refused' || (from === 'any' && operationId === null);
}

/** Judges by what the share shows. Jobs that it does not show are met when the operation starts. */
export function requireShareAllows(share: ShareState, kind: OperationKind): void {
  const request = SHARE_REQUESTS[kind];
  if (!request) return;
  const { verb, from, refusal = Invalid, whenBusy = Conflict } = request;
  if (!CLAIMS[kind].cancels?.includes('purgeShare')) requireOutsideRecycleBin(share);
  if (!allows(share, kind, from))
    throw new refusal(`Cannot ${verb} share ${share.id} while its status is ${share.status}.`);
  if (isOneOf(BUSY_TASK_STATES, share.taskState))
    throw new whenBusy(`Share ${share.id} is busy with a task: ${share.taskState}.`);
}

const DELETABLE = ['available', 'error', 'error_deleting'];
const SERVER_AT_REST: ServerStatus[] = ['active', 'error', 'inactive'];

/** The same for the other resources. */
const OTHER_REQUESTS = {
  'delete snapshot': [DELETABLE, Invalid],
  'unmanage snapshot': [[...DELETABLE, 'manage_error', 'unmanage_error'], Forbidden],
  'revert to snapshot': [['available'], Conflict],
  'create a share from snapshot': [['available'], Invalid],
  'change the access rules of snapshot': [['available'], Invalid],
  'read the files of snapshot': [['available'], Conflict],
  'delete backup': [DELETABLE, Invalid],
  'add a share to share group': [['available'], Invalid],
  'snapshot share group': [['available'], Conflict],
  'migrate share group': [['available'], Conflict],
  'delete share group': [DELETABLE, Conflict],
  'create a group from share group snapshot': [['available'], Conflict],
  'delete share group snapshot': [DELETABLE, Conflict],
  'delete share server': [SERVER_AT_REST, Forbidden],
  'unmanage share server': [[...SERVER_AT_REST, 'manage_error', 'unmanage_error'], Invalid],
  'migrate share server': [['active'], Conflict],
  'manage a share on share server': [['active'], Conflict],
} satisfies Record<string, [from: string[], RefusalClass]>;

export function requireStatusAllows(
  { id, status }: { id: string; status: string },
  request: keyof typeof OTHER_REQUESTS,
): void {
  const [from, refusal]: [string[], RefusalClass] = OTHER_REQUESTS[request];
  if (!from.includes(status)) throw new refusal(`Cannot ${request} ${id} while its status is ${status}.`);
}
