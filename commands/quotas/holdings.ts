import type { ShareFeatures } from '../../domain/extra-specs.js';
import { type Account, type Entry, shareEntries, snapshotEntries } from '../../domain/quota.js';
import type { Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import type { QuotaChange } from './ledger.js';

type Alteration = Partial<Account & { size: number; features: ShareFeatures; replicaCount: number }>;

/** A share's account and size, as they are or would be after an alteration. */
export function accountOf(share: Share, altered: Alteration = {}): Account & { size: number } {
  const { projectId = share.projectId, userId = share.userId, size = share.size } = altered;
  return { projectId, userId, shareTypeId: altered.shareTypeId ?? share.instance.shareTypeId, size };
}

export function heldByShare(share: Share, altered: Alteration = {}): Entry[] {
  const { size, ...account } = accountOf(share, altered);
  // The active instance of a replicated share counts as a replica too.
  const replicated = (altered.features ?? share.features).replicationType !== null;
  return shareEntries(account, size, replicated ? 1 + (altered.replicaCount ?? share.replicaCount) : 0);
}

/** A snapshot counts against whoever took it, under its share's type. */
export function heldBySnapshot(share: Share, snapshot: Snapshot, altered: Alteration = {}): Entry[] {
  const { projectId, userId, shareTypeId } = accountOf(share, { userId: snapshot.userId, ...altered });
  return snapshotEntries({ projectId, userId, shareTypeId }, snapshot.size);
}

const countedSnapshotsOf = ({ id }: Share): Promise<Snapshot[]> =>
  Snapshot.findAll({ where: { shareId: id, groupSnapshotId: null } });

const heldWith = (share: Share, snapshots: Snapshot[], altered: Alteration): Entry[] => [
  ...heldByShare(share, altered),
  ...snapshots.flatMap((snapshot) => heldBySnapshot(share, snapshot, altered)),
];

export async function heldWithSnapshots(share: Share): Promise<Entry[]> {
  return heldWith(share, await countedSnapshotsOf(share), {});
}

/** What altering a share's size, owner or type does to quota, its snapshots included. */
export async function effectOf(share: Share, altered: Alteration): Promise<QuotaChange> {
  const snapshots = await countedSnapshotsOf(share);
  const [before, after] = [heldWith(share, snapshots, {}), heldWith(share, snapshots, altered)];
  return { before, after, share: accountOf(share, altered) };
}
