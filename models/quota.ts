// The ledger is plain SQL. It is read, added to and recounted in one statement each, so that each sees one moment and
// a project's quota stays locked briefly. Its rows have no keys that a model could use.
import type { Books, Entry, QuotaLimits, Scope } from '../domain/quota.js';
import { query } from './database.js';

const ENTRY = `project_id AS "projectId", user_id AS "userId", share_type_id AS "shareTypeId", resource`;
const ENTRIES_IN = (parameter: string): string =>
  `json_to_recordset(${parameter}) AS entry("projectId" text, "userId" text, "shareTypeId" text, resource text, amount bigint)`;

const CLASS_LIMITS = (parameter: string): string =>
  `SELECT coalesce(json_object_agg(resource, hard_limit), '{}') FROM quota_class_limits WHERE class_name = ${parameter}`;

/** The books of some projects. The quota class `default` overrides the configured defaults. */
export async function readBooks(projectIds: string[], configured: QuotaLimits): Promise<Books> {
  const rows = (columns: string, table: string, condition = 'true'): string =>
    `SELECT coalesce(json_agg(found), '[]')
       FROM (SELECT ${ENTRY}, ${columns} FROM ${table} WHERE project_id = ANY($1) AND ${condition}) AS found`;
  const [books] = await query<Books>(
    `SELECT (${CLASS_LIMITS(`'default'`)}) AS defaults,
            (${rows('hard_limit AS "hardLimit"', 'quota_limits')}) AS limits,
            (${rows('amount', 'quota_usages')}) AS usage,
            (${rows('amount, operation_id AS "operationId"', 'quota_reservations', 'expires_at > now()')}) AS reservations`,
    [projectIds],
  );
  return { limits: [], usage: [], reservations: [], ...books, defaults: { ...configured, ...books?.defaults } };
}

export async function addUsage(entries: Entry[]): Promise<void> {
  await query(
    `INSERT INTO quota_usages SELECT * FROM ${ENTRIES_IN('$1')}
     ON CONFLICT (project_id, user_id, share_type_id, resource) DO UPDATE SET amount = quota_usages.amount + excluded.amount`,
    [JSON.stringify(entries)],
  );
}

export async function addReservation(operationId: string, entries: Entry[], expiresAt: Date): Promise<void> {
  await query(`INSERT INTO quota_reservations SELECT $2, entry.*, $3 FROM ${ENTRIES_IN('$1')}`, [
    JSON.stringify(entries),
    operationId,
    expiresAt,
  ]);
}

export async function dropReservation(operationId: string): Promise<void> {
  await query('DELETE FROM quota_reservations WHERE operation_id = $1', [operationId]);
}

/** Usage as counted from the resources themselves. */
const RECOUNT = `
  SELECT project_id, user_id, share_type_id::text, resource, amount
    FROM shares JOIN share_instances ON share_id = shares.id AND active,
         LATERAL (SELECT (features->>'replicationType' IS NOT NULL)::int
                         * (SELECT count(*) FROM share_instances WHERE share_id = shares.id AND replica_state IS NOT NULL) AS copies) AS replicas,
         LATERAL (VALUES ('shares', 1), ('gigabytes', size),
                         ('share_replicas', copies), ('replica_gigabytes', copies * size)) AS held (resource, amount)
   WHERE size > 0
  UNION ALL
  SELECT project_id, user_id, share_type_id::text, resource, amount
    FROM snapshots JOIN share_instances ON share_instances.share_id = snapshots.share_id AND active,
         LATERAL (VALUES ('snapshots', 1), ('snapshot_gigabytes', size)) AS held (resource, amount)
   WHERE group_snapshot_id IS NULL
  UNION ALL SELECT project_id, user_id, '', 'share_networks', 1 FROM share_networks
  UNION ALL SELECT project_id, user_id, '', 'share_groups', 1 FROM share_groups
  UNION ALL SELECT project_id, user_id, '', 'share_group_snapshots', 1 FROM group_snapshots
  UNION ALL
  SELECT project_id, user_id, share_type_id::text, resource, amount
    FROM backups, LATERAL (VALUES ('backups', 1), ('backup_gigabytes', size)) AS held (resource, amount)`;

/** What must be added to the recorded usage to make it equal a recount. One statement, so it sees one moment. */
export function usageDrift(projectId: string | null = null): Promise<Entry[]> {
  return query<Entry>(
    `SELECT ${ENTRY}, sum(amount)::float8 AS amount
       FROM (${RECOUNT} UNION ALL SELECT project_id, user_id, share_type_id, resource, -amount FROM quota_usages) AS lines
      WHERE $1::text IS NULL OR project_id = $1
      GROUP BY 1, 2, 3, 4 HAVING sum(amount) <> 0`,
    [projectId],
  );
}

export async function writeLimits(scope: Scope, limits: Partial<QuotaLimits>): Promise<void> {
  await query(
    `INSERT INTO quota_limits SELECT $1, $2, $3, key, value::int FROM json_each_text($4)
     ON CONFLICT (project_id, coalesce(user_id, ''), coalesce(share_type_id::text, ''), resource)
     DO UPDATE SET hard_limit = excluded.hard_limit`,
    [scope.projectId, scope.userId ?? null, scope.shareTypeId ?? null, JSON.stringify(limits)],
  );
}

/** Removes a scope's limits. Those of a project go with those of its users and share types. */
export async function dropLimits({ projectId, userId, shareTypeId }: Scope): Promise<void> {
  await query(
    `DELETE FROM quota_limits
      WHERE project_id = $1 AND ($2::text IS NULL OR user_id = $2) AND ($3::uuid IS NULL OR share_type_id = $3)`,
    [projectId, userId ?? null, shareTypeId ?? null],
  );
}

export async function readClassLimits(className: string): Promise<Partial<QuotaLimits>> {
  const [row] = await query<{ limits: Partial<QuotaLimits> }>(`SELECT (${CLASS_LIMITS('$1')}) AS limits`, [className]);
  return row?.limits ?? {};
}

export async function writeClassLimits(className: string, limits: Partial<QuotaLimits>): Promise<void> {
  await query(
    `INSERT INTO quota_class_limits SELECT $1, key, value::int FROM json_each_text($2)
     ON CONFLICT (class_name, resource) DO UPDATE SET hard_limit = excluded.hard_limit`,
    [className, JSON.stringify(limits)],
  );
}
