export default `
CREATE INDEX ON share_instances (export_name);
CREATE INDEX ON operations (kind) WHERE finished_at IS NULL;
`;
