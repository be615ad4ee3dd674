export default `
ALTER TABLE share_types ADD share_type_ids uuid[] NOT NULL DEFAULT '{}';
CREATE TABLE group_types (LIKE share_types INCLUDING ALL);
CREATE TABLE qos_types (LIKE share_types INCLUDING ALL);

CREATE TABLE security_services (
  id uuid PRIMARY KEY,
  project_id text NOT NULL,
  type text NOT NULL,
  name text,
  description text,
  settings jsonb NOT NULL,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON security_services (project_id, created_at, id);

CREATE TABLE share_networks (
  id uuid PRIMARY KEY,
  project_id text NOT NULL,
  user_id text NOT NULL,
  name text,
  description text,
  status text NOT NULL,
  security_service_ids uuid[] NOT NULL,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON share_networks (project_id, created_at, id);

CREATE TABLE subnets (
  id uuid PRIMARY KEY,
  network_id uuid NOT NULL REFERENCES share_networks ON DELETE CASCADE,
  zone text,
  neutron_net_id text,
  neutron_subnet_id text,
  facts jsonb,
  metadata jsonb NOT NULL,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON subnets (network_id);

-- A server outlives its network and its subnet for as long as it takes to stop it, so those are no foreign keys.
CREATE TABLE share_servers (
  id uuid PRIMARY KEY,
  project_id text NOT NULL,
  network_id uuid NOT NULL,
  subnet_id uuid NOT NULL,
  backend text NOT NULL,
  host text NOT NULL,
  address text NOT NULL UNIQUE,
  identifier text NOT NULL,
  status text NOT NULL,
  task_state text,
  source_id uuid,
  provisioned boolean NOT NULL,
  is_auto_deletable boolean NOT NULL,
  idle_since timestamptz,
  operation_id text,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON share_servers (subnet_id);

CREATE TABLE network_allocations (
  address text PRIMARY KEY,
  server_id uuid NOT NULL UNIQUE REFERENCES share_servers DEFERRABLE INITIALLY DEFERRED
);

CREATE TABLE share_groups (
  id uuid PRIMARY KEY,
  project_id text NOT NULL,
  user_id text NOT NULL,
  name text,
  description text,
  status text NOT NULL,
  group_type_id uuid NOT NULL REFERENCES group_types,
  share_type_ids uuid[] NOT NULL,
  network_id uuid REFERENCES share_networks,
  server_id uuid REFERENCES share_servers,
  pool text,
  zone text,
  consistent_snapshots text,
  source_snapshot_id uuid,
  operation_id text,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON share_groups (project_id, created_at, id);
CREATE INDEX ON share_groups (server_id);

CREATE TABLE group_snapshots (
  id uuid PRIMARY KEY,
  group_id uuid NOT NULL REFERENCES share_groups,
  project_id text NOT NULL,
  user_id text NOT NULL,
  name text,
  description text,
  status text NOT NULL,
  operation_id text,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON group_snapshots (project_id, created_at, id);
CREATE INDEX ON group_snapshots (group_id);

CREATE TABLE resource_locks (
  id uuid PRIMARY KEY,
  project_id text NOT NULL,
  user_id text NOT NULL,
  context text NOT NULL,
  share_id uuid NOT NULL REFERENCES shares ON DELETE CASCADE,
  rule_id uuid REFERENCES access_rules ON DELETE CASCADE,
  action text NOT NULL,
  reason text,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON resource_locks (share_id);
CREATE INDEX ON resource_locks (rule_id);
CREATE INDEX ON resource_locks (project_id, created_at, id);

ALTER TABLE share_instances ADD network_id uuid REFERENCES share_networks, ADD server_id uuid REFERENCES share_servers;
CREATE INDEX ON share_instances (network_id) WHERE network_id IS NOT NULL;
CREATE INDEX ON share_instances (server_id) WHERE server_id IS NOT NULL;
ALTER TABLE shares ADD group_id uuid REFERENCES share_groups, ADD from_group_snapshot boolean NOT NULL DEFAULT false;
CREATE INDEX ON shares (group_id) WHERE group_id IS NOT NULL;
ALTER TABLE snapshots ADD group_snapshot_id uuid REFERENCES group_snapshots ON DELETE CASCADE;
CREATE INDEX ON snapshots (group_snapshot_id) WHERE group_snapshot_id IS NOT NULL;
`;
