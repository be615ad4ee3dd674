// The steps that touch only the database. Workflows run them as local activities, which saves a hop each.
import { failSync, recordSync, rejectQueuedRules } from '../commands/access-rules/sync.js';
import { forgetBackup, leaveBackupIn, markBackupComplete } from '../commands/backups/lifecycle.js';
import { failRestore, markRestored } from '../commands/backups/restore.js';
import { endVerification } from '../commands/backups/verdicts.js';
import { leaveBehind } from '../commands/clean-up/leftovers.js';
import { advanceFailover, recallFailover } from '../commands/disasters/failover.js';
import { failSetAsideDeletion, forgetSetAside } from '../commands/disasters/set-asides.js';
import { advanceRebuilds, advanceWriteOff } from '../commands/disasters/write-off.js';
import { recallMigrations } from '../commands/evacuations/campaign.js';
import { advanceEvacuation, endEvacuation, recallEvacuation } from '../commands/evacuations/evacuation.js';
import { advanceRebalancing } from '../commands/evacuations/rebalancing.js';
import { failFileRestore, markFilesRestored } from '../commands/files/restore.js';
import { areMembersMade, forgetGroup, leaveGroupIn, placeGroup } from '../commands/groups/groups.js';
import { endGroupSnapshot, forgetGroupSnapshot } from '../commands/groups/snapshots.js';
import { finishGiveBack } from '../commands/imports/give-back.js';
import { failImport, finishImport, markImported } from '../commands/imports/take.js';
import { markManaged } from '../commands/manage/shares.js';
import { postponeCutover, switchEmptyGroup } from '../commands/migration/cutover.js';
import { endMigration, enterPhase, placeDestination } from '../commands/migration/steps.js';
import { endUnowned } from '../commands/operations/ownership.js';
import { beginRollback, readVerdict } from '../commands/operations/requests.js';
import { failReplica, finishReplicaCreation, forgetReplica, placeReplica } from '../commands/replicas/lifecycle.js';
import { failPromotion } from '../commands/replicas/promote.js';
import { pruneRun } from '../commands/schedules/prune.js';
import { advanceRun, endRun, openRun } from '../commands/schedules/run.js';
import { forgetServer, leaveServerIn } from '../commands/servers/lifecycle.js';
import { failShareCreation, finishShareCreation, placeShare } from '../commands/shares/create.js';
import { finishShareDeletion, placedInstances } from '../commands/shares/delete.js';
import { purgeShare } from '../commands/shares/recycle-bin.js';
import { claimExtension, failResize, finishResize } from '../commands/shares/resize.js';
import { markReverted } from '../commands/shares/revert.js';
import { leaveShareIn } from '../commands/shares/update.js';
import { finishSnapshotCreation, finishSnapshotDeletion, leaveSnapshotIn } from '../commands/snapshots/lifecycle.js';
import { failAccept, handOverShare } from '../commands/transfers/accept.js';
import { expireTransfer } from '../commands/transfers/offer.js';
import type { Site } from '../domain/site.js';
import { step } from './step.js';

export function createRecordActivities(site: Site) {
  const sited = <Args extends unknown[], Result>(command: (site: Site, ...args: Args) => Promise<Result>) =>
    step((...args: Args) => command(site, ...args));
  return {
    readVerdict: step(readVerdict),
    beginRollback: step(beginRollback),

    leaveBehind: sited(leaveBehind),
    placeShare: sited(placeShare),
    placedInstances: step(placedInstances),
    finishShareCreation: sited(finishShareCreation),
    failShareCreation: sited(failShareCreation),
    finishShareDeletion: sited(finishShareDeletion),
    leaveShareIn: sited(leaveShareIn),
    claimExtension: sited(claimExtension),
    finishResize: sited(finishResize),
    failResize: sited(failResize),
    purgeShare: sited(purgeShare),

    finishSnapshotCreation: sited(finishSnapshotCreation),
    finishSnapshotDeletion: sited(finishSnapshotDeletion),
    leaveSnapshotIn: sited(leaveSnapshotIn),

    markReverted: step(markReverted),
    markManaged: step(markManaged),
    endUnowned: sited(endUnowned),

    markImported: step(markImported),
    finishImport: sited(finishImport),
    failImport: sited(failImport),
    finishGiveBack: sited(finishGiveBack),

    placeReplica: sited(placeReplica),
    finishReplicaCreation: sited(finishReplicaCreation),
    failReplica: sited(failReplica),
    forgetReplica: step(forgetReplica),
    failPromotion: sited(failPromotion),

    advanceFailover: sited(advanceFailover),
    recallFailover: sited(recallFailover),
    advanceWriteOff: sited(advanceWriteOff),
    advanceRebuilds: sited(advanceRebuilds),
    forgetSetAside: sited(forgetSetAside),
    failSetAsideDeletion: sited(failSetAsideDeletion),

    markBackupComplete: step(markBackupComplete),
    forgetBackup: step(forgetBackup),
    leaveBackupIn: sited(leaveBackupIn),
    endVerification: sited(endVerification),
    markRestored: step(markRestored),
    failRestore: sited(failRestore),
    markFilesRestored: step(markFilesRestored),
    failFileRestore: sited(failFileRestore),
    openRun: sited(openRun),
    advanceRun: sited(advanceRun),
    pruneRun: sited(pruneRun),
    endRun: sited(endRun),

    recordSync: sited(recordSync),
    rejectQueuedRules: step(rejectQueuedRules),
    failSync: sited(failSync),

    expireTransfer: sited(expireTransfer),
    handOverShare: sited(handOverShare),
    failAccept: sited(failAccept),

    leaveServerIn: sited(leaveServerIn),
    forgetServer: sited(forgetServer),

    placeGroup: sited(placeGroup),
    areMembersMade: step(areMembersMade),
    leaveGroupIn: sited(leaveGroupIn),
    forgetGroup: sited(forgetGroup),
    endGroupSnapshot: sited(endGroupSnapshot),
    forgetGroupSnapshot: sited(forgetGroupSnapshot),

    placeDestination: sited(placeDestination),
    enterPhase: step(enterPhase),
    postponeCutover: sited(postponeCutover),
    endMigration: sited(endMigration),
    advanceEvacuation: sited(advanceEvacuation),
    recallEvacuation: sited(recallEvacuation),
    advanceRebalancing: sited(advanceRebalancing),
    recallMigrations: step(recallMigrations),
    switchEmptyGroup: sited(switchEmptyGroup),
    endEvacuation: sited(endEvacuation),
  };
}

export type RecordActivities = ReturnType<typeof createRecordActivities>;
