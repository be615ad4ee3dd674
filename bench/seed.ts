// Rows that are written straight into the database, each a copy of a real one. They have no storage.
import type { Stack } from '../test/support/stack.js';

const SHARES_OF_A_PROJECT = 100;
const POOLS = 100;

const seededId = (what: string) => `md5('${what}' || n)::uuid`;
const [SHARE, INSTANCE] = [seededId('share'), seededId('instance')];
const PROJECT = `'project-' || (n - 1) / ${SHARES_OF_A_PROJECT}`;
const BACKEND = `'seed' || n % ${POOLS}`;
const POOL = `'seed@' || ${BACKEND} || '#pool'`;
const CREATED = 'now() - make_interval(secs => n)';

/** Copies the one row that `where` finds, once for each `n`, with these columns changed. */
async function copy(stack: Stack, table: string, where: string, range: number[], changes: Record<string, string>) {
  const columns = await stack.sql(
    'SELECT column_name AS name FROM information_schema.columns WHERE table_name = $1 ORDER BY ordinal_position',
    [table],
  );
  const values = columns.map(({ name }) => ({ created_at: CREATED, ...changes })[name] ?? `model.${name}`);
  // Triggers and foreign keys would take most of the time.
  await stack.sql(
    `BEGIN; SET LOCAL session_replication_role = replica; SET LOCAL gin_pending_list_limit = '256MB';
     INSERT INTO ${table} SELECT ${values.join()}
       FROM (SELECT * FROM ${table} WHERE ${where} LIMIT 1) AS model, generate_series(${range.join()}) AS n; COMMIT`,
  );
}

/** Pools that placement has to weigh, and that are too full to be chosen. */
export async function seedPools(stack: Stack) {
  const range = [1, POOLS];
  const service = { id: 'n + 1000', backend: BACKEND, host: `'seed@' || ${BACKEND}` };
  await copy(stack, 'services', 'true', range, { ...service, reported_at: `now() + interval '1 day'` });
  const capacity = `model.capacity || '{"freeGb": 0}'`;
  await copy(stack, 'pools', 'true', range, { name: POOL, backend: BACKEND, capacity });
}

export async function seedShares(stack: Stack, modelId: string, from: number, to: number) {
  const range = [from, to];
  const name = `'seed-' || md5(n::text)`;
  await copy(stack, 'shares', `id = '${modelId}'`, range, { id: SHARE, name, project_id: PROJECT });
  const instance = { id: INSTANCE, share_id: SHARE, pool: POOL, export_name: `${SHARE}::text` };
  await copy(stack, 'share_instances', `share_id = '${modelId}'`, range, instance);
  await stack.sql(
    `INSERT INTO pool_claims SELECT ${POOL}, count(*) FROM generate_series(${from}, ${to}) AS n GROUP BY 1`,
  );
  await count(stack, modelId, range, ['shares', 'gigabytes']);
}

/** Gives each seeded share what the model has: a location, a rule, a snapshot and a finished operation. */
export async function seedBelongings(stack: Stack, modelId: string, from: number, to: number) {
  const [range, ofModel] = [[from, to], `share_id = '${modelId}'`];
  const location = { id: seededId('location'), instance_id: INSTANCE, path: `'seed:/shares/' || ${SHARE}` };
  await copy(stack, 'export_locations', 'true', range, location);
  await copy(stack, 'access_rules', ofModel, range, { id: seededId('rule'), share_id: SHARE });
  const snapshot = { id: seededId('snapshot'), instance_id: seededId('taken'), share_id: SHARE, project_id: PROJECT };
  await copy(stack, 'snapshots', ofModel, range, snapshot);
  const operation = { id: `'seed-' || n`, resource_id: `${SHARE}::text`, project_id: PROJECT };
  await copy(stack, 'operations', `resource_id = '${modelId}' AND kind = 'createShare'`, range, operation);
  await count(stack, modelId, range, ['snapshots', 'snapshot_gigabytes']);
}

async function count(stack: Stack, modelId: string, [from, to]: number[], resources: string[]) {
  await stack.sql(
    `INSERT INTO quota_usages SELECT ${PROJECT}, user_id, share_type_id, resource, count(*)
       FROM shares JOIN share_instances ON share_id = shares.id, generate_series($2::int, $3::int) AS n, unnest($4::text[]) AS resource
      WHERE shares.id = $1 GROUP BY 1, 2, 3, 4`,
    [modelId, from, to, resources],
  );
}

/** Puts seeded shares on offer since yesterday. The relay then starts a timer for each, as after an outage. */
export async function seedTransfers(stack: Stack, from: number, to: number, deadline: Date) {
  await stack.sql(
    `WITH offered AS (
       UPDATE shares SET operation_id = 'expire-' || id
       WHERE id IN (SELECT ${SHARE} FROM generate_series($1::int, $2::int) AS n) RETURNING *),
     waiting AS (UPDATE share_instances SET status = 'awaiting_transfer' WHERE share_id IN (SELECT id FROM offered)),
     offers AS (
       INSERT INTO transfers (id, share_id, project_id, key_hash, expires_at, created_at, updated_at)
       SELECT id, id, project_id, '', $3, now(), now() FROM offered)
     INSERT INTO operations
       SELECT operation_id, 'expireTransfer', 'share', id, project_id, user_id, 'seed', NULL, jsonb_build_object('transferId', id),
         'pending', '{}', NULL, false, false, NULL, $3, now(), false, NULL, now() - interval '1 day', now() FROM offered`,
    [from, to, deadline],
  );
}
