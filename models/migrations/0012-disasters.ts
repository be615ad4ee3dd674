export default `
ALTER TABLE operations ADD abandoned boolean NOT NULL DEFAULT false;
ALTER TABLE services ADD written_off_at timestamptz, ADD fenced boolean NOT NULL DEFAULT false;
ALTER TABLE share_instances ADD sync_failure jsonb, ADD failed_over boolean NOT NULL DEFAULT false;
CREATE TABLE set_asides (
  id uuid PRIMARY KEY,
  backend text NOT NULL,
  location text NOT NULL,
  reason text NOT NULL,
  former_share_id uuid,
  used_bytes float8,
  status text NOT NULL,
  operation_id text,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL,
  UNIQUE (backend, location)
);
`;
