import Joi from 'joi';
import {
  createReplica,
  deleteReplica,
  type NewReplica,
  resetReplicaState,
  resetReplicaStatus,
  resyncReplica,
} from '../../commands/replicas/lifecycle.js';
import { getReplica, listReplicas, type ReplicaQuery } from '../../commands/replicas/load.js';
import { promoteReplica } from '../../commands/replicas/promote.js';
import { REPLICA_STATES, type ReplicaState, SHARE_STATUSES } from '../../domain/share-states.js';
import { ShareInstance } from '../../models/share-instance.js';
import { count, metadata, noArguments, pairsFilter, reference, since, text, wrapped } from '../http/fields.js';
import { listQuery, listRoutes, scopeFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import { metadataRoutes } from '../http/metadata-routes.js';
import { action, type Call, type Route, route } from '../http/route.js';
import { failureView, timestamp } from '../http/view.js';
import { exportLocationRoutes } from '../shares/export-location-routes.js';
import { replicaLocationFields, replicaSummary, replicaView } from './views.js';

const versions = { since: 11, experimentalUntil: 55 };

const member = memberRoutes({ collection: 'share-replicas', key: 'share_replica', versions, view: replicaView });

const newReplica = Joi.object<NewReplica>({
  share_id: text().required(),
  availability_zone: reference,
  share_network_id: reference,
  metadata: since(95, metadata.empty(null)),
  scheduler_hints: since(67, Joi.object({ only_host: reference }).empty(null)),
});

// A promotion holds the old replica's clients itself, so there is nothing to wait for.
const promoteBody = Joi.alternatives(
  Joi.valid(null),
  Joi.object({ quiesce_wait_time: since(75, count.min(1).empty(null)) }),
);

const load = ({ actor, id }: Call): Promise<ShareInstance> => getReplica(actor, id);

/** The command line sends `KEY:VALUE,KEY:VALUE`. A comma starts a pair only if a colon follows before the next. */
const joinedPairs = text(4096)
  .pattern(/^[^{:][^:]*:/, 'pairs')
  .custom((value: string) => value.split(/,(?=[^,:]+:)/));

export const replicaRoutes: Route[] = [
  ...listRoutes({
    ...versions,
    path: '/share-replicas',
    key: 'share_replicas',
    policy: 'share_replica:get_all',
    query: listQuery<ReplicaQuery>({
      ...scopeFilters,
      share_id: text(),
      metadata: Joi.alternatives(pairsFilter, joinedPairs),
    }),
    list: listReplicas,
    view: replicaSummary,
    detail: replicaView,
  }),
  member.create('share_replica:create', 202, newReplica, createReplica),
  member.show('share_replica:show', getReplica),
  member.delete('share_replica:delete', 202, deleteReplica),
  member.forceDelete('share_replica:force_delete', (actor, id) => deleteReplica(actor, id, { force: true })),
  member.resetStatus('share_replica:reset_status', SHARE_STATUSES, resetReplicaStatus),
  route({
    method: 'GET',
    path: '/share-replicas/:id/sync',
    policy: 'share_replica:show',
    returns: 'sync:sync',
    async handle(call) {
      const { replicaState, lastSyncedAt, active, syncFailure } = await load(call);
      const last_synced_at = timestamp(active ? null : lastSyncedAt);
      return { sync: { replica_state: replicaState, last_synced_at, error: failureView(syncFailure, call) } };
    },
  }),
  action('share-replicas', 'promote', {
    ...versions,
    policy: 'share_replica:promote',
    statusIfDone: 200,
    body: promoteBody,
    returns: 'share_replica:share_replica',
    async handle(call) {
      const { replica, started } = await promoteReplica(call.actor, call.id);
      if (!started) call.nothingToDo();
      return started ? { share_replica: replicaView(replica, call) } : undefined;
    },
  }),
  action('share-replicas', 'resync', {
    ...versions,
    policy: 'share_replica:resync',
    statusIfDone: 200,
    body: noArguments,
    async handle({ actor, id, nothingToDo }) {
      await resyncReplica(actor, id);
      if (!actor.operationId) nothingToDo();
    },
  }),
  action('share-replicas', 'reset_replica_state', {
    ...versions,
    policy: 'share_replica:reset_replica_state',
    body: wrapped('replica_state', Joi.string<ReplicaState>().valid(...REPLICA_STATES)),
    handle: ({ actor, id, body }) => resetReplicaState(actor, id, body.replica_state),
  }),
  ...exportLocationRoutes({
    ...versions,
    since: 47,
    path: '/share-replicas/:id/export-locations',
    rules: 'share_replica',
    load,
    more: replicaLocationFields,
  }),
  ...metadataRoutes({
    path: '/share-replicas/:id',
    since: 95,
    policies: {
      get: 'share_replica:get_metadata',
      update: 'share_replica:update_metadata',
      delete: 'share_replica:delete_metadata',
    },
    load: ({ actor, id }, forUpdate) => getReplica(actor, id, forUpdate),
  }),
];
