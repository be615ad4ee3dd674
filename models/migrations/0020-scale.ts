export default `
-- A pool's rows add up to what its instances claim. They are only ever added, so that no change waits for another.
CREATE TABLE pool_claims (pool text NOT NULL, gb bigint NOT NULL);
CREATE INDEX ON pool_claims (pool);
CREATE FUNCTION note_claim() RETURNS trigger LANGUAGE plpgsql AS $body$
BEGIN
  INSERT INTO pool_claims
    SELECT pool, sum(gb) FROM (VALUES (OLD.pool, -OLD.claimed_gb), (NEW.pool, NEW.claimed_gb)) AS change (pool, gb)
     WHERE pool IS NOT NULL GROUP BY 1 HAVING sum(gb) <> 0;
  RETURN NULL;
END $body$;
CREATE TRIGGER claim AFTER INSERT OR DELETE OR UPDATE OF pool, claimed_gb ON share_instances
  FOR EACH ROW EXECUTE FUNCTION note_claim();
INSERT INTO pool_claims SELECT pool, sum(claimed_gb) FROM share_instances WHERE pool IS NOT NULL GROUP BY 1;

DROP INDEX share_instances_pool_claimed_gb_idx;
CREATE INDEX ON share_instances (pool, created_at);
CREATE INDEX ON share_instances (pool) WHERE NOT active;
CREATE INDEX ON share_instances (created_at, id);
CREATE INDEX ON snapshots (created_at, id);
CREATE INDEX ON backups (created_at, id);
CREATE INDEX ON operations (created_at, id);
`;
