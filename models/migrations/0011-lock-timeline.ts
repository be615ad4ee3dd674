export default `
CREATE TABLE lock_timeline (timeline text NOT NULL, since timestamptz NOT NULL);
INSERT INTO lock_timeline VALUES (left(pg_walfile_name(pg_current_wal_lsn()), 8), 'epoch');
`;
