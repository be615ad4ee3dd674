export default `
CREATE TABLE application_credentials (
  id text PRIMARY KEY,
  user_id text NOT NULL,
  project_id text NOT NULL,
  name text NOT NULL,
  description text,
  secret_hash text NOT NULL,
  roles text[] NOT NULL,
  rules jsonb,
  unrestricted boolean NOT NULL,
  expires_at timestamptz,
  UNIQUE (user_id, name),
  FOREIGN KEY (user_id, project_id) REFERENCES memberships ON DELETE CASCADE
);
ALTER TABLE tokens ALTER project_id DROP NOT NULL, ADD FOREIGN KEY (user_id) REFERENCES users ON DELETE CASCADE,
  ADD credential_id text REFERENCES application_credentials ON DELETE CASCADE;
CREATE INDEX ON tokens (credential_id) WHERE credential_id IS NOT NULL;
`;
