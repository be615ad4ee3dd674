export default `
-- A transfer used to leave the former project's locks on the share.
DELETE FROM resource_locks USING shares WHERE shares.id = share_id AND shares.project_id <> resource_locks.project_id;
`;
