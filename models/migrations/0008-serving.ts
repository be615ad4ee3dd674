export default `
ALTER TABLE share_instances ADD restriction jsonb, ADD demotion text CHECK (demotion IN ('planned', 'forced'));
ALTER TABLE operations ADD cutover jsonb;

CREATE TEMPORARY TABLE migrating ON COMMIT DROP AS
  SELECT id AS migration_id, (move#>>'{source,instanceId}')::uuid AS source_id
    FROM operations, jsonb_array_elements(input->'moves') AS move WHERE finished_at IS NULL;

-- A fence was 'demoted' or 'receiving' on a passive replica, a token or 'drained' on a migration's source, and else
-- the id of an operation.
UPDATE share_instances
   SET demotion = CASE WHEN diverged THEN 'forced' WHEN fence = 'demoted' THEN 'planned' END,
       restriction = jsonb_build_object(
         'mode', CASE WHEN fence IS NULL OR fence IN (SELECT id FROM operations WHERE kind = 'restoreBackup')
                      THEN 'read-only' ELSE 'held' END,
         'by', CASE WHEN fence IN ('demoted', 'receiving') THEN operation_id
                    ELSE coalesce((SELECT min(migration_id) FROM migrating WHERE source_id = id), fence) END)
 WHERE fence IS NOT NULL OR diverged OR (read_only AND active);

UPDATE operations SET cutover = attempts.cutover
  FROM (SELECT migration_id, jsonb_build_object(
                 'attempt', min(fence),
                 'heldSince', floor(extract(epoch FROM coalesce(min(fenced_at), now())) * 1000),
                 'drained', bool_and(fence IS NOT DISTINCT FROM 'drained')) AS cutover
          FROM migrating JOIN share_instances ON id = source_id
         GROUP BY migration_id HAVING count(fence) > 0) AS attempts
 WHERE id = migration_id;

ALTER TABLE share_instances DROP read_only, DROP fence, DROP fenced_at, DROP diverged;
`;
