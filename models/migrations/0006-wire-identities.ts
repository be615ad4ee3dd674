export default `
CREATE TABLE wire_identities (
  id text NOT NULL,
  server text NOT NULL,
  fsid uuid,
  export_id integer,
  retired_at timestamptz,
  UNIQUE (server, export_id)
);
CREATE UNIQUE INDEX ON wire_identities (id, server) WHERE retired_at IS NULL;
`;
