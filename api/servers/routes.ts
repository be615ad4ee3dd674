import Joi from 'joi';
import {
  deleteServer,
  manageServer,
  type ManageServerRequest,
  resetServerStatus,
  resetServerTaskState,
  unmanageServer,
} from '../../commands/servers/lifecycle.js';
import { getServer, listServers, type ServerQuery } from '../../commands/servers/load.js';
import {
  checkServerMigration,
  getServerMigrationProgress,
  requestOfServerMigration,
  type ServerMigrationRequest,
  startServerMigration,
} from '../../commands/servers/migration.js';
import { SERVER_STATUSES } from '../../domain/share-states.js';
import { flag, noArguments, objectOf, optionalFlag, reference, since, taskStateBody, text } from '../http/fields.js';
import { listQuery, listRoutes, textFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import { action, type Route, route } from '../http/route.js';
import { migrationCheckView, serverDetails, serverSummary, serverView } from './views.js';

const collection = 'share-servers';
const member = memberRoutes({ collection, key: 'share_server', view: serverView });
const query = listQuery<ServerQuery>({
  ...textFilters('id', 'host', 'status', 'task_state', 'source_share_server_id', 'identifier', 'encryption_key_ref'),
  all_tenants: flag,
  project_id: text(),
  share_network: text(),
  share_network_id: text(),
  share_network_subnet_id: text(),
  is_auto_deletable: flag,
  security_service_update_support: flag,
  network_allocation_update_support: flag,
});

const manageBody = objectOf<ManageServerRequest>({
  host: text().required(),
  identifier: text().required(),
  share_network_id: text().required(),
  share_network_subnet_id: since(51, reference),
  driver_options: Joi.object({}).empty(null).strip(),
});

const migrationBody = Joi.object<ServerMigrationRequest>({
  host: text().required(),
  writable: flag.required(),
  nondisruptive: flag.required(),
  preserve_snapshots: flag.required(),
  new_share_network_id: reference,
});

// Manila still calls these experimental. Clients that send the header lose nothing by its not being needed.
const migrating = { since: 57 };

export const serverRoutes: Route[] = [
  ...listRoutes({
    path: `/${collection}`,
    key: 'share_servers',
    policy: 'share_server:index',
    query,
    unknownFilter: 'matches nothing',
    list: (_actor, filters) => listServers(filters),
    view: serverSummary,
  }),
  member.show('share_server:show', getServer),
  member.delete('share_server:delete', 202, deleteServer),
  { ...member.resetStatus('share_server:reset_status', SERVER_STATUSES, resetServerStatus), since: 49 },
  {
    ...member.create('share_server:manage_share_server', 202, manageBody, manageServer),
    path: `/${collection}/manage`,
    since: 49,
  },
  route({
    method: 'GET',
    path: `/${collection}/:id/details`,
    policy: 'share_server:details',
    returns: 'details:pairs',
    handle: async ({ actor, id }) => ({ details: serverDetails(await getServer(actor, id)) }),
  }),
  action(collection, 'unmanage', {
    since: 49,
    policy: 'share_server:unmanage_share_server',
    body: Joi.alternatives(Joi.valid(null), Joi.object({ force: optionalFlag })),
    handle: ({ actor, id }) => unmanageServer(actor, id),
  }),

  action(collection, 'migration_check', {
    ...migrating,
    policy: 'share_server:share_server_migration_check',
    status: 200,
    body: migrationBody,
    returns: 'compatible:bool requested_capabilities:any supported_capabilities:any',
    handle: async ({ actor, id, body }) => migrationCheckView(body, await checkServerMigration(actor, id, body)),
  }),
  action(collection, 'migration_start', {
    ...migrating,
    policy: 'share_server:share_server_migration_start',
    body: migrationBody,
    handle: ({ actor, id, body }) => startServerMigration(actor, id, body),
  }),
  action(collection, 'migration_complete', {
    ...migrating,
    policy: 'share_server:share_server_migration_complete',
    status: 200,
    body: noArguments,
    returns: 'destination_share_server_id',
    handle: async ({ actor, id }) => ({
      destination_share_server_id: await requestOfServerMigration(actor, id, 'complete'),
    }),
  }),
  action(collection, 'migration_cancel', {
    ...migrating,
    policy: 'share_server:share_server_migration_cancel',
    body: noArguments,
    handle: ({ actor, id }) => requestOfServerMigration(actor, id, 'cancel').then(() => undefined),
  }),
  action(collection, 'migration_get_progress', {
    ...migrating,
    policy: 'share_server:share_server_migration_get_progress',
    status: 200,
    body: noArguments,
    returns: 'total_progress:int task_state destination_share_server_id?',
    async handle({ actor, id }) {
      const { taskState, progress, destinationId = null } = await getServerMigrationProgress(actor, id);
      return {
        total_progress: progress.percent ?? 0,
        task_state: taskState,
        destination_share_server_id: destinationId,
      };
    },
  }),
  action(collection, 'reset_task_state', {
    ...migrating,
    policy: 'share_server:share_server_reset_task_state',
    body: taskStateBody,
    handle: ({ actor, id, body }) => resetServerTaskState(actor, id, body.task_state),
  }),
];
