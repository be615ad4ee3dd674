// Carries out the table in domain/attachments.ts. What `ends` goes with the share's row, by its foreign key.
import { Op } from 'sequelize';
import { type Attachment, ATTACHMENTS, type ShareChange } from '../../domain/attachments.js';
import { Conflict, Forbidden, Invalid } from '../../domain/errors.js';
import type { ShareFeatures } from '../../domain/extra-specs.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { keysOf } from '../../domain/values.js';
import { AccessRule } from '../../models/access-rule.js';
import { Backup } from '../../models/backup.js';
import { Operation } from '../../models/operation.js';
import { type LockAction, ResourceLock } from '../../models/resource-lock.js';
import { Schedule } from '../../models/schedule.js';
import type { Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { requireUngrouped } from '../groups/members.js';
import { passiveReplicasOf } from '../replicas/load.js';

interface Handling {
  /** Throws if the share has one. */
  refuse?: (share: Share, change: ShareChange) => Promise<void> | void;
  /** Throws if one could not work in the share as it will be, which has these features. */
  requireFit?: (share: Share, change: ShareChange, features: ShareFeatures) => Promise<void>;
  /** Runs in the transaction in which the share has changed hands. */
  afterTransfer?: (share: Share) => Promise<unknown>;
}

const VERBS: Record<ShareChange, string> = {
  transfer: 'transfer',
  retype: 'migrate',
  migration: 'migrate',
  promotion: 'promote a replica of',
  'soft delete': 'soft delete',
  unmanage: 'unmanage',
  delete: 'delete',
};

function refuseLocks(action: LockAction): Handling {
  return {
    async refuse({ id }) {
      const locks = await ResourceLock.findAll({ where: { shareId: id, action } });
      if (locks.length > 0)
        throw new Forbidden(`Share ${id} is held by resource locks: ${locks.map((lock) => lock.id).join(', ')}.`);
    },
  };
}

function requireAvailable(what: string, share: Share, rows: { id: string; status: string }[]): void {
  const unready = rows.find(({ status }) => status !== 'available');
  if (unready) throw new Invalid(`${what} ${unready.id} of share ${share.id} is ${unready.status}, not available.`);
}

const unsupported = ({ id }: Share, what: string): Invalid =>
  new Invalid(`Share ${id} has ${what}, which the new share type does not support.`);

const HANDLING: Record<Attachment, Handling> = {
  'group membership': { refuse: (share, change) => requireUngrouped(share, VERBS[change]) },
  'share network': {
    refuse({ id, instance }) {
      if (instance.networkId !== null)
        throw new Invalid(`Cannot transfer share ${id}: it is on a share network, which stays with its project.`);
    },
  },
  replicas: {
    refuse({ id, replicaCount }) {
      if (replicaCount > 0) throw new Conflict(`Share ${id} still has ${replicaCount} replicas. Delete them first.`);
    },
    async requireFit(share) {
      if (share.replicaCount > 0) requireAvailable('Replica', share, await passiveReplicasOf(share.id));
    },
  },
  // A rule that may not be deleted holds its share too.
  'delete locks': refuseLocks('delete'),
  // Its maker could still turn it into a delete lock, and lifting it would give away the address that it hides.
  'show locks': refuseLocks('show'),
  snapshots: {
    async refuse({ id }, change) {
      const count = await Snapshot.count({ where: { shareId: id } });
      const refusal = change === 'soft delete' ? Invalid : Forbidden;
      if (count > 0) throw new refusal(`Share ${id} still has ${count} snapshots. Delete them first.`);
    },
    async requireFit(share, change, features) {
      const snapshots = await Snapshot.findAll({ where: { shareId: share.id } });
      if (change === 'transfer') requireAvailable('Snapshot', share, snapshots);
      if (snapshots.length > 0 && share.features.snapshots && !features.snapshots)
        throw unsupported(share, 'snapshots');
    },
    afterTransfer: ({ id, projectId, userId }) => Snapshot.update({ projectId, userId }, { where: { shareId: id } }),
  },
  // Their snapshots do the refusing.
  'snapshot exports': {
    async requireFit(share, _change, features) {
      const where = { shareId: share.id, snapshotId: { [Op.not]: null } };
      if (!features.mountSnapshot && (await AccessRule.count({ where })))
        throw unsupported(share, 'access rules for snapshots');
    },
  },
  'access rules': {},
  schedules: {
    async requireFit(share, _change, features) {
      if (!features.snapshots && (await Schedule.count({ where: { shareId: share.id, kind: 'snapshot' } })))
        throw unsupported(share, 'a schedule of snapshots');
    },
  },
  backups: {
    // The schedules are now another project's, and must not prune them.
    afterTransfer: ({ id }) => Backup.update({ scheduleId: null }, { where: { shareId: id } }),
  },
  // They are jobs, for which the table of jobs answers.
  'backups in flight': {},
};

/** The caller has the share locked. */
export async function requireAttachmentsAllow(
  share: Share,
  change: ShareChange,
  features = share.features,
): Promise<void> {
  for (const attachment of keysOf(ATTACHMENTS)) {
    const fate = ATTACHMENTS[attachment][change];
    if (fate === 'refuses') await HANDLING[attachment].refuse?.(share, change);
    if (fate === 'must fit') await HANDLING[attachment].requireFit?.(share, change, features);
  }
}

export async function transferAttachments(share: Share): Promise<void> {
  for (const { afterTransfer } of Object.values(HANDLING)) await afterTransfer?.(share);
  // Its schedules' runs and its replicas' syncs go on, and the former project must no longer see or cancel them.
  const underWay = { finishedAt: null, concerns: { [Op.contains]: concernsOf('share', [share]) } };
  await Operation.update(
    { projectId: share.projectId },
    { where: { ...underWay, resourceType: ['share', 'replica'], projectId: { [Op.not]: null } } },
  );
}
