// Promise 1, nothing sticks: whatever is under way has an operation, and every operation has a running workflow.
import { type Client, WorkflowNotFoundError } from '@temporalio/client';
import { Op } from 'sequelize';
import { CONTROL_QUEUE } from '../../domain/operations.js';
import { BUSY_TASK_STATES, TRANSITIONAL_STATUSES } from '../../domain/share-states.js';
import { inBatches } from '../../models/batches.js';
import { query } from '../../models/database.js';
import { Operation } from '../../models/operation.js';

const live = (condition: string): string =>
  `EXISTS (SELECT FROM operations WHERE finished_at IS NULL AND kind <> 'cleanUp' AND ${condition})`;
export const OWNED = live('operations.id = operation_id');

const SHARE_IS_BUSY = live(
  `(resource_id = share_id::text OR (kind IN ('migrateServer', 'migrateGroup') AND 'share:' || share_id = ANY(concerns)))`,
);

const ORPHANS = `
  SELECT 'shares' AS table, shares.id::text, format('share %s is %s, but no operation is at work on it', shares.id,
                CASE WHEN status = ANY($1) THEN status WHEN purge_at IS NULL THEN task_state ELSE 'in the recycle bin' END) AS text
    FROM shares JOIN (SELECT share_id, status FROM share_instances WHERE active) AS instances ON share_id = shares.id
   WHERE (status = ANY($1) OR task_state = ANY($2) OR (purge_at IS NOT NULL AND status <> 'error_deleting')) AND NOT ${OWNED}
  UNION ALL
  SELECT 'shares', id::text, format('share %s is owned by %s, which has ended', id, operation_id) FROM shares WHERE operation_id IS NOT NULL AND NOT ${OWNED}
  UNION ALL
  SELECT 'snapshots', id::text, format('snapshot %s is %s, but no operation is at work on it', id, status) FROM snapshots
   WHERE status = ANY($1) AND NOT ${OWNED} AND NOT ${SHARE_IS_BUSY}
  UNION ALL
  SELECT source, id::text, format('%s %s is %s, but no operation is at work on it', what, id, status)
    FROM (SELECT 'share_groups' AS source, 'share group' AS what, id, status, operation_id FROM share_groups
          UNION ALL SELECT 'group_snapshots', 'group snapshot', id, status, operation_id FROM group_snapshots
          UNION ALL SELECT 'share_servers', 'share server', id, status, operation_id FROM share_servers WHERE status <> 'creating') AS others
   WHERE (status = ANY($1) OR status = 'server_migrating_to') AND NOT ${OWNED}
  UNION ALL
  SELECT 'backups', id::text, format('backup %s is %s, but no operation is at work on it', id, status) FROM backups WHERE status = ANY($1) AND NOT ${OWNED}
  UNION ALL
  SELECT NULL, id::text, format('instance %s of share %s is left over', id, share_id) FROM share_instances
   WHERE (NOT active OR restriction IS NOT NULL) AND NOT ${SHARE_IS_BUSY} AND NOT ${OWNED}
     AND NOT (replica_state = 'error' AND NOT active AND status LIKE 'error%') IS TRUE
  UNION ALL
  SELECT 'access_rules', id::text, format('access rule %s is %s, but no operation is at work on it', id, CASE WHEN for_mover THEN 'the data mover''s' ELSE state END)
    FROM access_rules WHERE (state LIKE 'queued%' OR for_mover) AND NOT ${live('resource_id = share_id::text')}
  UNION ALL
  SELECT 'shares', share_id::text, format('transfer %s has no timer', id) FROM transfers WHERE NOT ${live('resource_id = share_id::text')}
  UNION ALL
  SELECT NULL, id::text, format('share %s may have changed since the state that the database has. Run doctor --recover', id) FROM shares WHERE outdated
  UNION ALL
  SELECT NULL, id, format('operation %s was due at %s', id, deadline) FROM operations WHERE finished_at IS NULL AND deadline < now() - interval '30 s'`;

export interface Orphan {
  /** Where its row is, if it can be mended. */
  table: string | null;
  id: string;
  text: string;
}

export function findOrphans(): Promise<Orphan[]> {
  return query<Orphan>(ORPHANS, [TRANSITIONAL_STATUSES, BUSY_TASK_STATES]);
}

function stuckFinding({ id, isStuck, waiting }: Operation): string[] {
  if (!isStuck || !waiting) return [];
  return [
    [`operation ${id} has waited since ${waiting.since} for ${waiting.for}.`, waiting.cause, waiting.remedy]
      .filter(Boolean)
      .join(' '),
  ];
}

export async function checkStates(): Promise<string[]> {
  const waiting = await Operation.findAll({ where: { finishedAt: null, waiting: { [Op.not]: null } } });
  return [...(await findOrphans()).map(({ text }) => text), ...waiting.flatMap(stuckFinding)];
}

async function checkWorkflow(client: Client, id: string): Promise<string[]> {
  const status = await client.workflow
    .getHandle(id)
    .describe()
    .then(
      (description) => description.status.name,
      (error: unknown) => {
        if (error instanceof WorkflowNotFoundError) return 'MISSING';
        throw error;
      },
    );
  return status === 'RUNNING' ? [] : [`operation ${id} is unfinished, but its workflow is ${status.toLowerCase()}`];
}

export async function checkWorkflows(client: Client): Promise<string[]> {
  await client.withDeadline(Date.now() + 10_000, () => client.connection.ensureConnected());
  const differences: string[] = [];
  const where = { finishedAt: null, waitsFor: { [Op.eq]: [] } };
  for await (const batch of inBatches(Operation, { where, attributes: ['id'] }))
    for (const { id } of batch) differences.push(...(await checkWorkflow(client, id)));
  return differences;
}

/** Those that were started under a database that has since been lost. */
export async function endUnrecordedWorkflows(client: Client): Promise<void> {
  const query = `TaskQueue = '${CONTROL_QUEUE}' AND ExecutionStatus = 'Running' AND WorkflowType != 'runSchedule'`;
  for await (const { workflowId, runId } of client.workflow.list({ query })) {
    if (await Operation.findByPk(workflowId)) continue;
    await client.workflow
      .getHandle(workflowId, runId)
      .terminate('The database has no such operation.')
      .catch((error: unknown) => {
        if (!(error instanceof WorkflowNotFoundError)) throw error;
      });
  }
}
