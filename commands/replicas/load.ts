import { Op } from 'sequelize';
import { Actor } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import { phaseOf } from '../../domain/replication.js';
import type { Site } from '../../domain/site.js';
import type { Metadata } from '../../domain/values.js';
import { findByUuid } from '../../models/columns.js';
import {
  equalsUuid,
  type Filter,
  findPage,
  holds,
  type Listing,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import { ShareInstance } from '../../models/share-instance.js';
import { findInstance, lockShare } from '../../models/share.js';
import { changing } from '../changing.js';
import { ownerSteps } from '../operations/ownership.js';
import { projectScope, type ScopeQuery } from '../scope.js';
import { isBackendUp } from '../services/services.js';

export interface ReplicaQuery extends ScopeQuery, PageRequest {
  share_id?: string;
  /** Pairs, or texts of the form `KEY:VALUE`. */
  metadata?: Metadata | string[];
}

/** A replica is locked through its share. */
async function lockReplica(id: string): Promise<ShareInstance | null> {
  const unlocked = await findByUuid(ShareInstance, id);
  const share = unlocked && (await lockShare(unlocked.shareId));
  const replica = share && (await findInstance(id));
  if (replica) replica.share = share;
  return replica;
}

export async function getReplica(actor: Actor, id: string, forUpdate = false): Promise<ShareInstance> {
  const replica = await (forUpdate ? lockReplica(id) : findByUuid(ShareInstance, id, { include: ['share'] }));
  if (!replica?.replicaState) throw new NotFound('Share replica', id);
  actor.authorize({ projectId: replica.projectId, userId: replica.share.userId }, 'Share replica', id);
  return replica;
}

export const changeReplica = changing(getReplica);

export function passiveReplicasOf(shareId: string): Promise<ShareInstance[]> {
  return ShareInstance.findAll({
    where: { shareId, active: false, replicaState: { [Op.not]: null } },
    order: ['createdAt'],
  });
}

/** A key may have colons as well as a value, so any of them may be the one between the two. */
function holdsJoined(pair: string): Filter {
  const readings = [...pair.matchAll(/:/g)].map(({ index }) => ({ [pair.slice(0, index)]: pair.slice(index + 1) }));
  return { [Op.or]: readings.map((reading) => ({ metadata: { [Op.contains]: reading } })) };
}

export function listReplicas(actor: Actor, query: ReplicaQuery): Promise<Page<ShareInstance>> {
  const filters = [
    projectScope(actor, { all_tenants: true, ...query }, 'share:list_all_projects', '$share.project_id$'),
    equalsUuid('shareId', query.share_id),
    { replicaState: { [Op.not]: null } },
    ...(Array.isArray(query.metadata) ? query.metadata.map(holdsJoined) : [holds('metadata', query.metadata)]),
  ];
  const sortKeys: Listing['sortKeys'] = { status: ['status'], share_id: ['shareId'], replica_state: ['replicaState'] };
  return findPage(ShareInstance, { filters, sortKeys, include: ['share'] }, query);
}

export const {
  advance: advanceReplica,
  conclude: concludeReplica,
  succeed: succeedOnReplica,
} = ownerSteps(lockReplica);

/** One that was promoted away from may still be silent, though its backend does not yet show as down. */
export async function isWithinReach(site: Site, replica: ShareInstance): Promise<boolean> {
  return replica.pool !== null && phaseOf(replica) !== 'diverged' && isBackendUp(site, replica.ref.backend);
}
