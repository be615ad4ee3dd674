export default `
ALTER TABLE snapshots ADD imported_location text;
CREATE TABLE imported_shares (share_id uuid PRIMARY KEY, service text NOT NULL, fingerprint text NOT NULL);
CREATE TABLE former_endpoints (id text PRIMARY KEY, url text NOT NULL);
`;
