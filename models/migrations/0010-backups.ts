export default `
ALTER TABLE backups ADD origin jsonb;
CREATE INDEX backups_doubtful ON backups (type) WHERE verdict IN ('suspect', 'damaged');
ALTER TABLE schedules ADD time_zone text NOT NULL DEFAULT 'UTC', ADD due_at timestamptz, ALTER keep DROP NOT NULL;
CREATE INDEX ON schedules (due_at) WHERE enabled;
CREATE TABLE file_servers (
  id uuid PRIMARY KEY,
  backends text[] NOT NULL,
  host text NOT NULL,
  port integer NOT NULL,
  secret text NOT NULL,
  expires_at timestamptz NOT NULL
);
`;
