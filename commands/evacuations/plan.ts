// What an evacuation would do if it began now. It changes nothing.
import { Op } from 'sequelize';
import { NotFound, Refusal } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import { type Forecast, MAX_FORESEEN, type Prospect } from '../../domain/prospects.js';
import type { Site } from '../../domain/site.js';
import { readPools } from '../../models/pool.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import { Share, withInstance } from '../../models/share.js';
import { chooserFor } from '../groups/migration.js';
import { type Chooser, chooserForHeir, chooserForShare, nearestOf } from './destination.js';

async function wayOut(share: Share, former: ShareInstance): Promise<{ how: string; choose: Chooser }> {
  if (share.groupId) {
    const group = await ShareGroup.findByPk(share.groupId, { rejectOnEmpty: true });
    const members = await Share.findAll({ where: { groupId: group.id }, include: withInstance() });
    for (const member of members) requireShareAllows(member, 'migrateShare');
    return { how: 'migrate with its group', choose: await chooserFor(group, members) };
  }
  requireShareAllows(share, share.replicaCount ? 'createReplica' : 'migrateShare');
  if (!share.replicaCount) return { how: 'migrate', choose: await chooserForShare(share) };
  const instances = await ShareInstance.findAll({ where: { shareId: share.id } });
  const how = former.active ? 'promote a new replica' : 'replace its replica';
  return { how, choose: await chooserForHeir(share, former, instances) };
}

export async function planEvacuation(site: Site, poolName: string): Promise<Forecast> {
  const pools = await readPools(site.serviceDownSeconds);
  const source = pools.find(({ name }) => name === poolName);
  if (!source) throw new NotFound('Pool', poolName);
  source.open = false;
  const { rows, count } = await ShareInstance.findAndCountAll({
    where: { pool: poolName, [Op.or]: [{ active: true }, { replicaState: { [Op.not]: null } }] },
    order: ['createdAt'],
    limit: MAX_FORESEEN,
  });
  const shares = await Share.findAll({ where: { id: rows.map(({ shareId }) => shareId) }, include: withInstance() });
  const groupPlaces = new Map<string | null, string>();
  const prospects: Prospect[] = [];
  for (const former of rows) {
    const share = shares.find(({ id }) => id === former.shareId);
    if (!share) continue;
    const which = { shareId: share.id, name: share.name };
    try {
      const { how, choose } = await wayOut(share, former);
      const to = groupPlaces.get(share.groupId) ?? nearestOf(pools, poolName, choose).name;
      if (share.groupId) groupPlaces.set(share.groupId, to);
      for (const pool of pools) if (pool.name === to) pool.provisionedGb += share.size;
      prospects.push({ ...which, how, to });
    } catch (error) {
      if (!(error instanceof Refusal || error instanceof StepFailed)) throw error;
      prospects.push({ ...which, obstacle: error instanceof StepFailed ? error.failure.message : error.message });
    }
  }
  return { prospects, count };
}
