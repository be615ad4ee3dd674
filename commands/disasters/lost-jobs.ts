// Takes the jobs off a backend that has been written off.
import { backendOf } from '../../domain/hosts.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import { abandon } from '../operations/abandon.js';
import { revokeOperation } from '../operations/lifecycle.js';

const backendOfInstance = async (where: { id: string } | { shareId: string; active: true }): Promise<string> =>
  backendOf((await ShareInstance.findOne({ where }))?.pool ?? '');

/** The backend without which a job can neither go on nor be undone. */
async function homeOf(operation: Operation): Promise<string | null> {
  const { input, kind, resourceId, committed } = operation;
  if (operation.is('promoteReplica')) return operation.input.to.backend;
  if ('places' in input) return backendOf(input.places[committed ? 'destination' : 'source'].pool);
  if ('moves' in input) return input.moves[0]?.[committed ? 'destination' : 'source'].backend ?? null;
  if ('backend' in input) return input.backend;
  if (kind === 'evacuatePool') return backendOf(resourceId);
  if (kind === 'createGroup') return backendOf((await ShareGroup.findByPk(resourceId))?.pool ?? '');
  if (kind === 'createReplica' || kind === 'deleteReplica') return backendOfInstance({ id: resourceId });
  const isOnItsShare = ['createShare', 'deleteShare', 'unmanageShare'].includes(kind);
  return isOnItsShare ? backendOfInstance({ shareId: resourceId, active: true }) : null;
}

/** Returns whether any is yet to end. Rules and replicas' syncs go with the records of their instances. */
export async function endJobsOn(site: Site, backend: string): Promise<boolean> {
  const unfinished = await Operation.findAll({ where: { finishedAt: null, deadline: null } });
  let isAnyLeft = false;
  for (const operation of unfinished.filter(({ kind }) => kind !== 'syncAccess')) {
    const { id, input, failure } = operation;
    const isOnIt = (await homeOf(operation)) === backend;
    const leadsThere = 'moves' in input && input.moves.some(({ destination }) => destination.backend === backend);
    if (isOnIt) await transaction(() => abandon(site, id));
    else if (leadsThere && !failure) await transaction(() => revokeOperation(site, id));
    isAnyLeft ||= isOnIt || leadsThere;
  }
  return isAnyLeft;
}
