// PL/pgSQL keeps a query's plan, and this join takes ten times as long to plan as to run.
const JOINED = `SELECT whole_share(s, i, t) FROM shares AS s
    JOIN share_instances AS i ON i.share_id = s.id JOIN share_types AS t ON t.id = i.share_type_id`;

export default `
-- Its cost makes a sorted list call it only for the rows of the page.
CREATE FUNCTION whole_share(shares, share_instances, share_types) RETURNS json LANGUAGE plpgsql STABLE AS $$
BEGIN RETURN json_build_array($1, $2, $3); END $$;

CREATE FUNCTION find_share(uuid) RETURNS json LANGUAGE plpgsql STABLE AS $$
BEGIN RETURN (${JOINED} WHERE s.id = $1 AND i.active); END $$;

CREATE FUNCTION find_instance(uuid) RETURNS json LANGUAGE plpgsql STABLE AS $$
BEGIN RETURN (${JOINED} WHERE i.id = $1); END $$;

-- Two statements, because rows joined to a lock that had to wait are read as they were before the wait.
CREATE FUNCTION lock_share(uuid) RETURNS json LANGUAGE plpgsql VOLATILE AS $$
BEGIN
  PERFORM FROM shares WHERE id = $1 FOR NO KEY UPDATE;
  IF NOT FOUND THEN RETURN NULL; END IF;
  RETURN (${JOINED} WHERE s.id = $1 AND i.active);
END $$;
`;
