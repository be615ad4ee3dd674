export default `
CREATE FUNCTION give_notice() RETURNS trigger LANGUAGE plpgsql AS $body$
BEGIN
  PERFORM pg_notify('shareflow', TG_ARGV[0]);
  RETURN NULL;
END $body$;

CREATE FUNCTION give_notice_of_end() RETURNS trigger LANGUAGE plpgsql AS $body$
BEGIN
  PERFORM pg_notify('shareflow', 'ended ' || NEW.id);
  RETURN NULL;
END $body$;

CREATE TRIGGER notice_when_new AFTER INSERT ON operations FOR EACH ROW EXECUTE FUNCTION give_notice('relay');
CREATE TRIGGER notice_when_sooner AFTER UPDATE OF relay_at ON operations
  FOR EACH ROW WHEN (NEW.relay_at < coalesce(OLD.relay_at, 'infinity')) EXECUTE FUNCTION give_notice('relay');
CREATE TRIGGER notice_when_ended AFTER UPDATE OF finished_at ON operations
  FOR EACH ROW WHEN (OLD.finished_at IS NULL AND NEW.finished_at IS NOT NULL) EXECUTE FUNCTION give_notice_of_end();
CREATE TRIGGER notice AFTER INSERT ON labels_due FOR EACH ROW EXECUTE FUNCTION give_notice('labels');
CREATE TRIGGER notice AFTER UPDATE OF outdated ON shares
  FOR EACH ROW WHEN (OLD.outdated AND NOT NEW.outdated) EXECUTE FUNCTION give_notice('labels');
CREATE TRIGGER notice AFTER INSERT ON events FOR EACH ROW EXECUTE FUNCTION give_notice('events');
CREATE TRIGGER notice AFTER INSERT ON event_deliveries FOR EACH ROW EXECUTE FUNCTION give_notice('deliveries');
CREATE TRIGGER notice AFTER INSERT OR UPDATE ON share_servers FOR EACH ROW EXECUTE FUNCTION give_notice('servers');
CREATE TRIGGER notice AFTER UPDATE OF verdict, status ON backups
  FOR EACH ROW WHEN (NEW.verdict = 'suspect') EXECUTE FUNCTION give_notice('suspects');
CREATE TRIGGER notice AFTER UPDATE OF due_at ON schedules FOR EACH ROW EXECUTE FUNCTION give_notice('schedules');

-- What Temporal has yet to be told. The times are those that it may still have.
CREATE TABLE schedule_changes (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  schedule_id uuid NOT NULL,
  cron text NOT NULL,
  time_zone text NOT NULL
);
CREATE FUNCTION note_schedule_change() RETURNS trigger LANGUAGE plpgsql AS $body$
BEGIN
  INSERT INTO schedule_changes (schedule_id, cron, time_zone)
    VALUES (coalesce(OLD.id, NEW.id), coalesce(OLD.cron, NEW.cron), coalesce(OLD.time_zone, NEW.time_zone));
  RETURN NULL;
END $body$;
CREATE TRIGGER change AFTER INSERT OR DELETE OR UPDATE OF cron, time_zone, enabled ON schedules
  FOR EACH ROW EXECUTE FUNCTION note_schedule_change();
CREATE TRIGGER notice AFTER INSERT ON schedule_changes FOR EACH ROW EXECUTE FUNCTION give_notice('schedules');

CREATE TABLE schedule_comparison (due_at timestamptz NOT NULL);
INSERT INTO schedule_comparison VALUES ('epoch');
CREATE TRIGGER notice AFTER UPDATE ON schedule_comparison FOR EACH ROW EXECUTE FUNCTION give_notice('schedules');
`;
