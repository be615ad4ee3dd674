export default `
CREATE TABLE projects (
  id text PRIMARY KEY,
  name text NOT NULL UNIQUE
);

CREATE TABLE users (
  id text PRIMARY KEY,
  name text NOT NULL UNIQUE,
  password_hash text NOT NULL
);

CREATE TABLE memberships (
  user_id text NOT NULL REFERENCES users ON DELETE CASCADE,
  project_id text NOT NULL REFERENCES projects ON DELETE CASCADE,
  role text NOT NULL,
  PRIMARY KEY (user_id, project_id)
);

CREATE TABLE tokens (
  digest text PRIMARY KEY,
  user_id text NOT NULL,
  project_id text NOT NULL,
  expires_at timestamptz NOT NULL,
  FOREIGN KEY (user_id, project_id) REFERENCES memberships ON DELETE CASCADE
);
CREATE INDEX ON tokens (expires_at);
`;
