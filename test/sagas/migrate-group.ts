// Only an evacuation starts a group's migration. This starts one alone, so that the harnesses can aim at it.
import { lockMembers } from '../../commands/groups/members.js';
import { beginGroupMigration } from '../../commands/groups/migration.js';
import { systemRequester } from '../../domain/actor.js';
import { transaction } from '../../models/database.js';
import { readPools } from '../../models/pool.js';
import { ShareGroup } from '../../models/share-group.js';
import { siteOf } from '../../runtime/config/site.js';
import { LIVE, otherPool } from '../support/client.js';
import type { Stack } from '../support/stack.js';
import { asAnswer } from './scenario.js';

export function migrateGroup(stack: Stack, id: string, { autoComplete = false } = {}) {
  const site = siteOf(stack.config);
  return transaction(async () => {
    const group = await ShareGroup.findByPk(id, { lock: true });
    if (!group) return { status: 404, operationId: '' };
    const pools = await readPools(site.serviceDownSeconds);
    const pool = pools.find(({ name }) => name === otherPool({ host: group.pool }))!;
    const how = { pool, flags: LIVE, autoComplete };
    const operation = await beginGroupMigration(systemRequester(site), group, await lockMembers(id), how);
    return { status: 202, operationId: operation.id };
  }).catch(asAnswer);
}
