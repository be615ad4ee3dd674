export default `
ALTER TABLE operations RENAME borrows TO owns_others;
ALTER TABLE operations ADD concerns text[] NOT NULL DEFAULT '{}', ADD waits_for text[] NOT NULL DEFAULT '{}', ADD waiting jsonb;

UPDATE operations SET concerns = ARRAY(
  WITH moved AS (SELECT (move->>'shareId')::uuid AS id FROM jsonb_array_elements(input->'moves') AS move),
       members AS (SELECT id, share_id FROM snapshots WHERE group_snapshot_id::text = resource_id)
  SELECT DISTINCT concern FROM (
    VALUES (resource_type || ':' || resource_id),
           ('share:' || (input->>'shareId')),
           ('snapshot:' || (input->>'snapshotId')),
           ('backup:' || coalesce(input->>'backupId', input#>>'{restoration,backupId}')),
           ('replica:' || (input#>>'{to,instanceId}')),
           ('schedule:' || (input->>'scheduleId')),
           ('server:' || (input#>>'{servers,destination,serverId}'))
    UNION ALL SELECT 'share:' || share_id FROM snapshots WHERE id::text = resource_id
    UNION ALL SELECT 'share:' || share_id FROM share_instances WHERE id::text = resource_id
    UNION ALL SELECT 'snapshot:' || id FROM snapshots WHERE operation_id = operations.id OR share_id IN (SELECT id FROM moved)
    UNION ALL SELECT 'share:' || id FROM moved
    UNION ALL SELECT 'share:' || share_id FROM members
    UNION ALL SELECT 'group:' || group_id FROM group_snapshots WHERE id::text = resource_id
  ) AS found (concern) WHERE concern IS NOT NULL)
 WHERE finished_at IS NULL;

-- Without fastupdate, a lookup never has to read a list of pending entries.
CREATE INDEX operations_concerns ON operations USING gin (concerns) WITH (fastupdate = off) WHERE finished_at IS NULL;
CREATE INDEX operations_waiters ON operations (id) WHERE finished_at IS NULL AND waits_for <> '{}';
`;
