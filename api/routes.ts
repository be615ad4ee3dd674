import { accessRuleRoutes } from './access-rules/routes.js';
import { adoptionRoutes } from './adoption/routes.js';
import { backupRoutes } from './backups/routes.js';
import { evacuationRoutes } from './evacuations/routes.js';
import type { Route } from './http/route.js';
import { messageRoutes } from './messages/routes.js';
import { migrationRoutes } from './migration/routes.js';
import { operationRoutes } from './operations/routes.js';
import { poolRoutes } from './pools/routes.js';
import { quotaRoutes } from './quotas/routes.js';
import { replicaRoutes } from './replicas/routes.js';
import { scheduleRoutes } from './schedules/routes.js';
import { serviceRoutes } from './services/routes.js';
import { shareInstanceRoutes } from './share-instances/routes.js';
import { shareTypeRoutes } from './share-types/routes.js';
import { shareRoutes } from './shares/routes.js';
import { snapshotMountRoutes } from './snapshots/mount-routes.js';
import { snapshotRoutes } from './snapshots/routes.js';
import { transferRoutes } from './transfers/routes.js';

/** The route table: everything below `/v2`. */
export const ROUTES: Route[] = [
  ...shareRoutes,
  ...shareInstanceRoutes,
  ...accessRuleRoutes,
  ...snapshotRoutes,
  ...snapshotMountRoutes,
  ...adoptionRoutes,
  ...replicaRoutes,
  ...serviceRoutes,
  ...backupRoutes,
  ...scheduleRoutes,
  ...migrationRoutes,
  ...evacuationRoutes,
  ...transferRoutes,
  ...shareTypeRoutes,
  ...poolRoutes,
  ...quotaRoutes,
  ...messageRoutes,
  ...operationRoutes,
];
