import type { Stack } from '../test/support/stack.js';

const PROJECTS = 1000;

/** Writes shares `from` to `to` straight into the database, each a copy of a real one. They have no storage. */
export async function seedShares(stack: Stack, modelId: string, from: number, to: number) {
  await stack.sql(
    `WITH made AS (
       INSERT INTO shares SELECT copy.* FROM shares, generate_series($2::int, $3::int) AS n,
         jsonb_populate_record(shares, jsonb_build_object('id', md5('share' || n)::uuid, 'name', 'seed-' || md5(n::text),
           'project_id', 'project-' || n % ${PROJECTS}, 'created_at', now() - make_interval(secs => n))) AS copy
       WHERE shares.id = $1 RETURNING id, project_id, user_id),
     instances AS (
       INSERT INTO share_instances SELECT copy.* FROM share_instances, made,
         jsonb_populate_record(share_instances, jsonb_build_object('id', md5(made.id::text)::uuid, 'share_id', made.id,
           'claimed_gb', 0)) AS copy
       WHERE share_instances.share_id = $1 RETURNING share_type_id)
     INSERT INTO quota_usages
       SELECT project_id, user_id, (SELECT share_type_id::text FROM instances LIMIT 1), resource, count(*)
       FROM made, unnest(ARRAY['shares', 'gigabytes']) AS resource GROUP BY 1, 2, 4
     ON CONFLICT (project_id, user_id, share_type_id, resource) DO UPDATE SET amount = quota_usages.amount + excluded.amount`,
    [modelId, from, to],
  );
  await stack.sql('VACUUM ANALYZE');
}

/** Puts seeded shares on offer since yesterday. The relay then starts a timer for each, as after an outage. */
export async function seedTransfers(stack: Stack, from: number, to: number, deadline: Date) {
  await stack.sql(
    `WITH offered AS (
       UPDATE shares SET operation_id = 'expire-' || id
       WHERE id IN (SELECT md5('share' || n)::uuid FROM generate_series($1::int, $2::int) AS n) RETURNING *),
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
