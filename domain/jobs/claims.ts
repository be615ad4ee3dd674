// The table of jobs: what each kind claims. The answer for every pair follows from it, in answers.ts.
import type { OperationKind, ResourceType } from '../operations.js';

/** What can be claimed. Before the dot stands the type of resource that two jobs must have in common to contest it. */
export const ASPECTS = {
  'share.status': 'The status that it shows',
  'share.data': 'Its files, as a whole',
  'share.exports': 'Its exports, and those of its snapshots',
  'share.place': 'Which instance is the active one, and so its pool and backend',
  'share.owner': 'Whose it is, and whether it stays',
  'share.settings': 'The size limit and the mark of its owner on its storage',
  'share.snapshots': 'Its set of snapshots',
  'share.replicas': 'Its set of replicas',
  'snapshot.status': 'The status that it shows',
  'snapshot.data': 'Its storage',
  'backup.data': 'What is stored of it',
  'replica.data': 'Its storage',
  'schedule.run': 'Its one run at a time',
  'group.status': 'The status that it shows',
  'group.members': 'Its set of shares',
  'group_snapshot.status': 'The status that it shows',
  'server.status': 'The status that it shows',
  'pool.shares': 'Where its shares go',
  'backend.role': 'Whether its replicas are the active ones',
  'set_aside.data': 'Its storage',
} as const satisfies Record<`${ClaimScope}.${string}`, string>;

export type Aspect = keyof typeof ASPECTS;
export type ClaimScope = ResourceType | 'schedule';

/** A resource that a job's claims apply to. */
export type Concern = `${ClaimScope}:${string}`;

export interface Claims {
  /** No other job may hold these. */
  alone: Aspect[];
  /** Others may share these, and none may hold them alone. */
  shared?: Aspect[];
  /** No job may hold these alone as this one starts. One that comes later may take them. */
  needs?: Aspect[];
  /** It cancels jobs of these kinds that are in its way, and starts when they have rolled back. */
  cancels?: OperationKind[];
  /** It waits for jobs of these kinds, where it would be refused. */
  waitsFor?: OperationKind[];
  /** It is refused while others share these, because what they do decides whether it is allowed at all. */
  cannotWaitFor?: Aspect[];
  /** What it records when it is asked for would upset the job that it waited for. */
  neverWaits?: true;
  /** It is always accepted, and looks for what it `needs` before each round of its work. */
  inRounds?: true;
  /** It is the way out of trouble, so it stops waiting for a job that is stuck. */
  overtakes?: true;
  /** It waits only this many seconds for a job that it has cancelled, which may hang on a host that is down. */
  patienceSeconds?: number;
  /** Its own resource is new, so no earlier job has a claim on that. */
  creates?: true;
  /** It ends only when somebody acts, or after days. */
  openEnded?: true;
}

const WHOLE_SHARE: Aspect[] = [
  'share.status',
  'share.data',
  'share.exports',
  'share.place',
  'share.owner',
  'share.settings',
  'share.snapshots',
  'share.replicas',
];
const WHOLE_SNAPSHOT: Aspect[] = ['snapshot.status', 'snapshot.data'];
const DEPENDANTS: Aspect[] = ['share.snapshots', 'share.replicas'];

const RESIZE: Claims = { alone: ['share.status', 'share.settings'], shared: ['share.place'] };
const REMOVE_SHARE: Claims = { alone: WHOLE_SHARE, cannotWaitFor: DEPENDANTS };
const SHARE_TIMER: Claims = {
  alone: ['share.status', 'share.owner', ...DEPENDANTS],
  cannotWaitFor: DEPENDANTS,
  openEnded: true,
};
const CHANGE_SNAPSHOT: Claims = { alone: WHOLE_SNAPSHOT, shared: ['share.snapshots', 'share.place'] };
const ADD_SNAPSHOT: Claims = { ...CHANGE_SNAPSHOT, needs: ['share.status'], creates: true };
const REMOVE_SNAPSHOT: Claims = { ...CHANGE_SNAPSHOT, cannotWaitFor: ['snapshot.data'] };
const USE_BACKUP: Claims = { alone: ['backup.data'], cancels: ['verifyBackup'] };
const MIGRATE: Claims = { alone: [...WHOLE_SHARE, ...WHOLE_SNAPSHOT], neverWaits: true, openEnded: true };

export const CLAIMS: Record<OperationKind, Claims> = {
  // The snapshot, the backup and the group are those that it starts from, or joins.
  createShare: {
    alone: [...WHOLE_SHARE, 'backup.data'],
    shared: ['snapshot.data'],
    needs: ['snapshot.status', 'group.status', 'group.members'],
    cancels: ['verifyBackup'],
    creates: true,
  },
  manageShare: { alone: WHOLE_SHARE, creates: true },
  deleteShare: { ...REMOVE_SHARE, cancels: ['purgeShare'], overtakes: true },
  unmanageShare: REMOVE_SHARE,
  importShare: { alone: WHOLE_SHARE, creates: true },
  // What it waited for might change the share, which then must not go back.
  giveBackShare: { alone: WHOLE_SHARE, cancels: ['purgeShare'], neverWaits: true },
  extendShare: RESIZE,
  shrinkShare: RESIZE,
  revertShare: {
    alone: ['share.status', 'share.data', 'share.settings', 'share.snapshots', 'snapshot.status'],
    shared: ['share.place'],
    cannotWaitFor: ['share.snapshots'],
  },
  purgeShare: SHARE_TIMER,
  expireTransfer: SHARE_TIMER,
  acceptTransfer: {
    alone: ['share.status', 'share.owner', 'share.exports', 'share.settings', ...DEPENDANTS],
    shared: ['share.place'],
    cancels: ['expireTransfer'],
  },
  // A promotion may take the place from under it, and then starts it again on the new active replica.
  syncAccess: {
    alone: [],
    shared: ['share.exports'],
    needs: ['share.place', 'share.owner', 'share.data'],
    overtakes: true,
  },

  createSnapshot: ADD_SNAPSHOT,
  manageSnapshot: ADD_SNAPSHOT,
  deleteSnapshot: REMOVE_SNAPSHOT,
  unmanageSnapshot: REMOVE_SNAPSHOT,

  createBackup: { alone: ['share.status', 'backup.data'], shared: ['share.place', 'share.owner'], creates: true },
  restoreBackup: {
    ...USE_BACKUP,
    alone: ['share.status', 'share.data', 'share.settings', 'share.snapshots', 'backup.data'],
    shared: ['share.place'],
  },
  // It writes as a client does, so it only keeps the share and what it reads from being changed as a whole.
  restoreFiles: {
    alone: [],
    shared: ['share.data', 'share.place', 'share.owner', 'snapshot.data', 'backup.data'],
    cancels: ['verifyBackup'],
  },
  verifyBackup: USE_BACKUP,
  deleteBackup: USE_BACKUP,
  runSchedule: { alone: ['schedule.run'], needs: ['share.status'], inRounds: true },

  // These four look up the active replica at each step, so they follow a promotion.
  createReplica: { alone: ['replica.data'], shared: ['share.replicas'], needs: ['share.status'], creates: true },
  deleteReplica: {
    alone: ['replica.data'],
    needs: ['share.place'],
    cancels: ['createReplica', 'replicate', 'resyncReplica', 'deleteReplica'],
    overtakes: true,
  },
  replicate: { alone: [], shared: ['replica.data'], needs: ['share.data'], inRounds: true, openEnded: true },
  resyncReplica: {
    alone: [],
    shared: ['replica.data'],
    needs: ['share.data'],
    waitsFor: ['revertShare', 'restoreBackup', 'promoteReplica'],
  },
  // What it cancels may be waiting for the very host that is down.
  promoteReplica: {
    alone: ['share.status', 'share.place', 'share.data'],
    shared: ['replica.data'],
    cancels: ['extendShare', 'shrinkShare', 'createBackup', 'restoreFiles', 'createSnapshot', 'deleteSnapshot'],
    overtakes: true,
    patienceSeconds: 4,
  },
  // Each share changes sides by a promotion of its own.
  failOver: { alone: ['backend.role'], openEnded: true },
  failBack: { alone: ['backend.role'], openEnded: true },
  writeOff: { alone: ['backend.role'], cancels: ['failOver', 'failBack'] },
  deleteSetAside: { alone: ['set_aside.data'] },

  migrateShare: MIGRATE,
  migrateServer: { ...MIGRATE, alone: [...MIGRATE.alone, 'server.status'] },
  migrateGroup: { ...MIGRATE, alone: [...MIGRATE.alone, 'group.status', 'group.members'] },
  // Each share moves by a job of its own.
  evacuatePool: { alone: ['pool.shares'], openEnded: true },
  rebalancePools: { alone: ['pool.shares'], openEnded: true },
  manageServer: { alone: ['server.status'], creates: true },
  deleteServer: { alone: ['server.status'] },

  createGroup: { alone: ['group.status'], creates: true },
  deleteGroup: { alone: ['group.status', 'group.members'] },
  createGroupSnapshot: {
    alone: ['group_snapshot.status', 'group.members'],
    shared: ['share.snapshots', 'share.place'],
    needs: ['group.status', 'share.status'],
    waitsFor: ['createGroupSnapshot'],
    creates: true,
  },
  deleteGroupSnapshot: {
    ...REMOVE_SNAPSHOT,
    alone: ['group_snapshot.status', 'snapshot.data'],
    waitsFor: ['revertShare', 'restoreBackup'],
  },

  // It only makes storage equal to the database, under each instance's lock.
  ensureShares: { alone: [] },
  // It claims nothing, so that it never keeps anyone from a share.
  cleanUp: { alone: [], needs: ['share.place', 'share.data', 'share.settings'], inRounds: true },
};
