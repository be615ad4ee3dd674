import { DEFAULT_RULES } from '../domain/policy/defaults.js';
import { keysOf } from '../domain/values.js';
import { accessRuleRoutes } from './access-rules/routes.js';
import { backupRoutes } from './backups/routes.js';
import { disasterRoutes } from './disasters/routes.js';
import { doctorRoutes } from './doctor/routes.js';
import { evacuationRoutes } from './evacuations/routes.js';
import { fileRoutes } from './files/routes.js';
import { groupRoutes } from './groups/routes.js';
import { type Route, route } from './http/route.js';
import { lockRoutes } from './locks/routes.js';
import { manageRoutes } from './manage/routes.js';
import { messageRoutes } from './messages/routes.js';
import { migrationRoutes } from './migration/routes.js';
import { networkRoutes } from './networks/routes.js';
import { securityServiceRoutes } from './networks/security-service-routes.js';
import { operationRoutes } from './operations/routes.js';
import { overviewRoutes } from './overviews/routes.js';
import { poolRoutes } from './pools/routes.js';
import { quotaRoutes } from './quotas/routes.js';
import { replicaRoutes } from './replicas/routes.js';
import { scheduleRoutes } from './schedules/routes.js';
import { serverRoutes } from './servers/routes.js';
import { serviceRoutes } from './services/routes.js';
import { shareInstanceRoutes } from './shares/instance-routes.js';
import { shareRoutes } from './shares/routes.js';
import { snapshotInstanceRoutes } from './snapshots/instance-routes.js';
import { snapshotMountRoutes } from './snapshots/mount-routes.js';
import { snapshotRoutes } from './snapshots/routes.js';
import { transferRoutes } from './transfers/routes.js';
import { groupTypeRoutes } from './types/group-routes.js';
import { qosTypeRoutes } from './types/qos-routes.js';
import { shareTypeRoutes } from './types/routes.js';

/** The route table: everything below `/v2`. */
export const ROUTES: Route[] = [
  ...shareRoutes,
  ...shareInstanceRoutes,
  ...accessRuleRoutes,
  ...snapshotRoutes,
  ...snapshotMountRoutes,
  ...manageRoutes,
  ...replicaRoutes,
  ...serviceRoutes,
  ...backupRoutes,
  ...scheduleRoutes,
  ...migrationRoutes,
  ...evacuationRoutes,
  ...disasterRoutes,
  ...transferRoutes,
  ...shareTypeRoutes,
  ...groupTypeRoutes,
  ...qosTypeRoutes,
  ...groupRoutes,
  ...networkRoutes,
  ...securityServiceRoutes,
  ...serverRoutes,
  ...lockRoutes,
  ...snapshotInstanceRoutes,
  route({
    method: 'GET',
    path: '/extensions',
    policy: 'extension:index',
    returns: 'extensions:[any]',
    handle: () => Promise.resolve({ extensions: [] }),
  }),
  route({
    method: 'GET',
    path: '/permissions',
    policy: 'permission:index',
    returns: 'permissions:[string]',
    handle: ({ actor }) => Promise.resolve({ permissions: keysOf(DEFAULT_RULES).filter((rule) => actor.may(rule)) }),
  }),
  ...overviewRoutes,
  ...doctorRoutes,
  ...fileRoutes,
  ...poolRoutes,
  ...quotaRoutes,
  ...messageRoutes,
  ...operationRoutes,
];
