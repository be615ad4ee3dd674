// Keeps the label on each volume true, and notices one that is later than the database.
import { type Label, decodeLabel, encodeLabel, rowsOfNewShare, rowsOfShare } from '../../commands/recovery/labels.js';
import { poolsOf } from '../../commands/services/services.js';
import { isUuid } from '../../domain/values.js';
import type { Backend, FoundLabel } from '../../drivers/share-driver.js';
import {
  labelStamps,
  labelsDue,
  markLabelsDone,
  msUntilLabelIsDue,
  postponeLabels,
  stampLabel,
} from '../../models/labels.js';
import { Share } from '../../models/share.js';
import { unlessMissing } from '../access-rules/exports.js';
import type { Storage, Stored } from '../storage.js';

const BATCH = 100;
/** A volume that is being filled or restored can have its lock for hours. */
const LOCK_PATIENCE_MS = 200;
const [BUSY_SECONDS, FAILED_SECONDS] = [1, 10];

export interface Sighted extends FoundLabel {
  content: Label;
  /** It was written under a later state of the database than this one. */
  isNews: boolean;
}

export async function labelsOn({ driver }: Backend): Promise<Sighted[]> {
  const found = (await driver.labels()).filter(({ id }) => isUuid(id));
  // Read second, because a label is stamped before it is written.
  const stamps = await labelStamps(found.map(({ id }) => id));
  return found.flatMap((one) => {
    const content = decodeLabel(one.label);
    // A dataset that was let go and taken over again has its former label for a moment.
    if (content?.volumeId !== one.id) return [];
    return { ...one, content, isNews: content.writtenAt > (stamps.get(one.id) ?? 0) };
  });
}

/** Jobs that went by an older database would send replicas backwards, and give clients older rules. */
export async function holdOutdatedShares(backend: Backend): Promise<void> {
  const id = (await labelsOn(backend)).filter(({ isNews }) => isNews).map(({ content }) => content.share.id);
  if (id.length > 0) await Share.update({ outdated: true }, { where: { id }, silent: true });
}

/** Returns a function that gives a new volume's label, for the path that its clients will mount. */
export async function stampFirstLabel({ instance }: Stored): Promise<(path: string) => string> {
  const [rowsAt, writtenAt] = await Promise.all([rowsOfNewShare(instance), stampLabel(instance.id)]);
  return (path) => encodeLabel({ ...rowsAt(path), volumeId: instance.id, writtenAt });
}

async function writeLabel(storage: Storage, volumeId: string): Promise<void> {
  const stored = await storage.find(volumeId);
  if (!stored?.instance.provisioned) return;
  const rows = await rowsOfShare(stored.instance.shareId);
  const label = encodeLabel({ ...rows, volumeId, writtenAt: await stampLabel(volumeId) });
  await stored.backend.driver.writeLabel(stored.volume, label).catch(unlessMissing);
}

/** One that fails is tried again later, and holds up no other. Returns the milliseconds until the next is due. */
export async function writeDueLabels(storage: Storage, backend: string): Promise<number> {
  for (const [instanceId, ids] of await labelsDue(poolsOf(backend), BATCH)) {
    const patience = AbortSignal.timeout(LOCK_PATIENCE_MS);
    try {
      await storage.holding(`instance ${instanceId}`, () => writeLabel(storage, instanceId), patience);
      await markLabelsDone(ids);
    } catch (error) {
      await postponeLabels(ids, error === patience.reason ? BUSY_SECONDS : FAILED_SECONDS);
      if (error !== patience.reason) throw error;
    }
  }
  return msUntilLabelIsDue(poolsOf(backend));
}
