export default `
ALTER TABLE shares ADD outdated boolean NOT NULL DEFAULT false;

-- Neither has a foreign key, so that noting a change waits for no row's lock.
CREATE TABLE labels_due (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  instance_id uuid NOT NULL,
  created_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON labels_due (instance_id);
CREATE TABLE labels_written (instance_id uuid PRIMARY KEY, written_at timestamptz NOT NULL);

-- Its arguments are a column of share_instances, and the column of the changed row that begins with that id.
CREATE FUNCTION note_label_due() RETURNS trigger LANGUAGE plpgsql AS $body$
DECLARE
  changed text := left(to_jsonb(CASE WHEN TG_OP = 'DELETE' THEN OLD ELSE NEW END) ->> TG_ARGV[1], 36);
BEGIN
  IF changed !~ '^[0-9a-f-]{36}' THEN RETURN NULL; END IF;
  IF TG_ARGV[0] = 'share_id' THEN
    INSERT INTO labels_due (instance_id) SELECT id FROM share_instances WHERE share_id = changed::uuid AND provisioned;
  ELSIF TG_ARGV[0] = 'id' THEN
    INSERT INTO labels_due (instance_id) SELECT id FROM share_instances WHERE id = changed::uuid AND provisioned;
  ELSE
    INSERT INTO labels_due (instance_id) SELECT id FROM share_instances WHERE share_type_id = changed::uuid AND provisioned;
  END IF;
  RETURN NULL;
END $body$;

CREATE TRIGGER label AFTER UPDATE OF project_id, user_id, name, description, size, is_public, metadata, features, group_id
  ON shares FOR EACH ROW EXECUTE FUNCTION note_label_due('share_id', 'id');
CREATE TRIGGER label AFTER DELETE OR UPDATE OF active, export_name, metadata, demotion ON share_instances
  FOR EACH ROW EXECUTE FUNCTION note_label_due('share_id', 'share_id');
CREATE TRIGGER label_when_made AFTER UPDATE OF provisioned ON share_instances
  FOR EACH ROW WHEN (OLD.provisioned <> NEW.provisioned) EXECUTE FUNCTION note_label_due('share_id', 'share_id');
CREATE TRIGGER label AFTER INSERT OR UPDATE OR DELETE ON access_rules
  FOR EACH ROW EXECUTE FUNCTION note_label_due('share_id', 'share_id');
CREATE TRIGGER label AFTER DELETE OR UPDATE OF name, description, metadata, provider_location, project_id ON snapshots
  FOR EACH ROW EXECUTE FUNCTION note_label_due('share_id', 'share_id');
CREATE TRIGGER label AFTER INSERT OR UPDATE OR DELETE ON resource_locks
  FOR EACH ROW EXECUTE FUNCTION note_label_due('share_id', 'share_id');
CREATE TRIGGER label AFTER INSERT OR DELETE OR UPDATE OF cron, time_zone, keep, enabled, backup_type ON schedules
  FOR EACH ROW EXECUTE FUNCTION note_label_due('share_id', 'share_id');
CREATE TRIGGER label AFTER INSERT ON wire_identities FOR EACH ROW EXECUTE FUNCTION note_label_due('id', 'id');
CREATE TRIGGER label AFTER UPDATE ON share_types FOR EACH ROW EXECUTE FUNCTION note_label_due('share_type_id', 'id');

INSERT INTO labels_due (instance_id) SELECT id FROM share_instances WHERE provisioned;
`;
