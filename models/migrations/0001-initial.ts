export default `
CREATE EXTENSION IF NOT EXISTS pg_trgm;

CREATE TABLE operations (
  id text PRIMARY KEY,
  kind text NOT NULL,
  resource_type text NOT NULL,
  resource_id text NOT NULL,
  project_id text,
  user_id text NOT NULL,
  request_id text NOT NULL,
  parent_id text REFERENCES operations ON DELETE SET NULL,
  input jsonb NOT NULL,
  state text NOT NULL,
  progress jsonb NOT NULL,
  request text,
  committed boolean NOT NULL,
  borrows boolean NOT NULL,
  failure jsonb,
  deadline timestamptz,
  relay_at timestamptz,
  signal_due boolean NOT NULL,
  finished_at timestamptz,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON operations (resource_id, created_at);
CREATE INDEX ON operations (project_id, created_at);
CREATE INDEX ON operations (parent_id) WHERE parent_id IS NOT NULL;
CREATE INDEX ON operations (relay_at) WHERE relay_at IS NOT NULL;
CREATE INDEX ON operations (finished_at);

CREATE TABLE temporal_namespace (id text NOT NULL);
INSERT INTO temporal_namespace VALUES ('');

CREATE TABLE availability_zones (
  id uuid PRIMARY KEY,
  name text NOT NULL UNIQUE,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);

CREATE TABLE services (
  id serial PRIMARY KEY,
  backend text NOT NULL UNIQUE,
  host text NOT NULL,
  zone text NOT NULL,
  disabled boolean NOT NULL,
  disabled_reason text,
  reported_at timestamptz
);

CREATE TABLE pools (
  name text PRIMARY KEY,
  backend text NOT NULL,
  zone text NOT NULL,
  capacity jsonb NOT NULL,
  capabilities jsonb NOT NULL,
  closed_by text
);

CREATE TABLE share_types (
  id uuid PRIMARY KEY,
  name text NOT NULL UNIQUE,
  description text,
  is_public boolean NOT NULL,
  extra_specs jsonb NOT NULL,
  project_ids text[] NOT NULL,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);

CREATE TABLE shares (
  id uuid PRIMARY KEY,
  project_id text NOT NULL,
  user_id text NOT NULL,
  name text,
  description text,
  size integer NOT NULL CHECK (size >= 0),
  replica_count integer NOT NULL,
  adopted boolean NOT NULL,
  protocol text NOT NULL,
  is_public boolean NOT NULL,
  metadata jsonb NOT NULL,
  features jsonb NOT NULL,
  snapshot_id uuid,
  backup_id uuid,
  rules_status text NOT NULL,
  task_state text,
  purge_at timestamptz,
  operation_id text,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON shares (project_id, created_at, id);
CREATE INDEX ON shares (created_at, id);
CREATE INDEX ON shares (name);
CREATE INDEX ON shares (operation_id) WHERE operation_id IS NOT NULL;
CREATE INDEX ON shares (created_at) WHERE is_public;
CREATE INDEX ON shares (snapshot_id) WHERE snapshot_id IS NOT NULL;
CREATE INDEX ON shares USING gin (name gin_trgm_ops);
CREATE INDEX ON shares USING gin (description gin_trgm_ops);
CREATE INDEX ON shares USING gin (metadata jsonb_path_ops);

CREATE TABLE share_instances (
  id uuid PRIMARY KEY,
  share_id uuid NOT NULL REFERENCES shares ON DELETE CASCADE,
  share_type_id uuid NOT NULL REFERENCES share_types,
  active boolean NOT NULL,
  status text NOT NULL,
  pool text,
  zone text,
  claimed_gb integer NOT NULL,
  provisioned boolean NOT NULL,
  read_only boolean NOT NULL,
  export_name text NOT NULL,
  replica_state text CHECK ((replica_state = 'active') = active),
  last_synced_at timestamptz,
  diverged boolean NOT NULL,
  metadata jsonb NOT NULL,
  operation_id text,
  fence text,
  fenced_at timestamptz,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE UNIQUE INDEX ON share_instances (share_id) WHERE active;
CREATE INDEX ON share_instances (share_id);
CREATE INDEX ON share_instances (share_type_id);
CREATE INDEX ON share_instances (pool) INCLUDE (claimed_gb);

CREATE TABLE export_locations (
  id uuid PRIMARY KEY,
  instance_id uuid NOT NULL REFERENCES share_instances ON DELETE CASCADE,
  path text NOT NULL,
  metadata jsonb NOT NULL,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL,
  UNIQUE (instance_id, path)
);
CREATE INDEX ON export_locations (path);

CREATE TABLE access_rules (
  id uuid PRIMARY KEY,
  share_id uuid NOT NULL REFERENCES shares ON DELETE CASCADE,
  access_type text NOT NULL,
  access_to text NOT NULL,
  canonical_to text NOT NULL,
  access_level text NOT NULL,
  for_mover boolean NOT NULL,
  state text NOT NULL,
  metadata jsonb NOT NULL,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON access_rules (share_id);

CREATE TABLE schedules (
  id uuid PRIMARY KEY,
  share_id uuid NOT NULL REFERENCES shares ON DELETE CASCADE,
  kind text NOT NULL,
  backup_type text,
  cron text NOT NULL,
  keep jsonb NOT NULL,
  enabled boolean NOT NULL,
  last_run_at timestamptz,
  last_result text,
  last_message text,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON schedules (share_id);

CREATE TABLE backups (
  id uuid PRIMARY KEY,
  share_id uuid NOT NULL,
  project_id text NOT NULL,
  user_id text NOT NULL,
  share_type_id uuid NOT NULL,
  name text,
  description text,
  size integer NOT NULL,
  protocol text NOT NULL,
  zone text,
  type text NOT NULL,
  status text NOT NULL,
  progress integer NOT NULL,
  restore_progress integer NOT NULL,
  completed_at timestamptz,
  verified_at timestamptz,
  verdict text,
  schedule_id uuid REFERENCES schedules ON DELETE SET NULL,
  operation_id text,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON backups (share_id);
CREATE INDEX ON backups (project_id, created_at, id);
CREATE INDEX ON backups (schedule_id) WHERE schedule_id IS NOT NULL;
CREATE INDEX ON backups (operation_id) WHERE operation_id IS NOT NULL;
CREATE INDEX ON backups USING gin (name gin_trgm_ops);
CREATE INDEX ON backups USING gin (description gin_trgm_ops);

CREATE TABLE snapshots (
  id uuid PRIMARY KEY,
  instance_id uuid NOT NULL UNIQUE,
  export_path text,
  schedule_id uuid REFERENCES schedules ON DELETE SET NULL,
  share_id uuid NOT NULL REFERENCES shares,
  project_id text NOT NULL,
  user_id text NOT NULL,
  name text,
  description text,
  size integer NOT NULL,
  protocol text NOT NULL,
  status text NOT NULL,
  metadata jsonb NOT NULL,
  provider_location text,
  operation_id text,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON snapshots (share_id);
CREATE INDEX ON snapshots (schedule_id) WHERE schedule_id IS NOT NULL;
CREATE INDEX ON snapshots (operation_id) WHERE operation_id IS NOT NULL;
ALTER TABLE access_rules ADD snapshot_id uuid REFERENCES snapshots ON DELETE CASCADE;
CREATE INDEX ON access_rules (snapshot_id) WHERE snapshot_id IS NOT NULL;
CREATE INDEX ON snapshots (project_id, created_at, id);
CREATE INDEX ON snapshots USING gin (name gin_trgm_ops);
CREATE INDEX ON snapshots USING gin (description gin_trgm_ops);

CREATE TABLE transfers (
  id uuid PRIMARY KEY,
  share_id uuid NOT NULL UNIQUE REFERENCES shares ON DELETE CASCADE,
  name text,
  project_id text NOT NULL,
  destination_project_id text,
  key_hash text NOT NULL,
  expires_at timestamptz NOT NULL,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON transfers (project_id, created_at, id);

CREATE TABLE messages (
  id uuid PRIMARY KEY,
  project_id text NOT NULL,
  resource_type text NOT NULL,
  resource_id text NOT NULL,
  request_id text NOT NULL,
  action_id text NOT NULL,
  detail_id text NOT NULL,
  level text NOT NULL,
  text text NOT NULL,
  expires_at timestamptz NOT NULL,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON messages (project_id, created_at, id);
CREATE INDEX ON messages (resource_id);
CREATE INDEX ON messages (expires_at);

CREATE TABLE quota_class_limits (
  class_name text NOT NULL,
  resource text NOT NULL,
  hard_limit integer NOT NULL,
  PRIMARY KEY (class_name, resource)
);

CREATE TABLE quota_limits (
  project_id text NOT NULL,
  user_id text,
  share_type_id uuid REFERENCES share_types ON DELETE CASCADE,
  resource text NOT NULL,
  hard_limit integer NOT NULL
);
CREATE UNIQUE INDEX quota_limits_scope
  ON quota_limits (project_id, coalesce(user_id, ''), coalesce(share_type_id::text, ''), resource);

CREATE TABLE quota_usages (
  project_id text NOT NULL,
  user_id text NOT NULL,
  share_type_id text NOT NULL,
  resource text NOT NULL,
  amount bigint NOT NULL,
  PRIMARY KEY (project_id, user_id, share_type_id, resource)
);

CREATE TABLE quota_reservations (
  operation_id text NOT NULL REFERENCES operations ON DELETE CASCADE,
  project_id text NOT NULL,
  user_id text NOT NULL,
  share_type_id text NOT NULL,
  resource text NOT NULL,
  amount bigint NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON quota_reservations (operation_id);
CREATE INDEX ON quota_reservations (project_id);

CREATE TABLE driver_private_data (
  backend text NOT NULL,
  entity_id varchar(36) NOT NULL,
  key varchar(255) NOT NULL,
  value varchar(1023) NOT NULL,
  PRIMARY KEY (backend, entity_id, key)
);

CREATE TABLE events (
  id uuid PRIMARY KEY,
  type text NOT NULL,
  subject text NOT NULL,
  data jsonb NOT NULL,
  addressed boolean NOT NULL DEFAULT false,
  created_at timestamptz NOT NULL
);
CREATE INDEX ON events (created_at);
CREATE INDEX ON events (created_at) WHERE NOT addressed;

CREATE TABLE event_deliveries (
  event_id uuid NOT NULL REFERENCES events ON DELETE CASCADE,
  listener text NOT NULL,
  attempts integer NOT NULL DEFAULT 0,
  due_at timestamptz NOT NULL,
  PRIMARY KEY (event_id, listener)
);
CREATE INDEX ON event_deliveries (listener, due_at);

CREATE TABLE failed_attempts (
  key text PRIMARY KEY,
  count integer NOT NULL,
  expires_at timestamptz NOT NULL
);
`;
