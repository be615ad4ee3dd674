export default `
ALTER TABLE share_instances ADD file_bytes float8;
CREATE INDEX ON share_instances (share_id) WHERE replica_state <> 'active';
CREATE INDEX ON schedules (share_id) WHERE enabled AND last_result = 'failed';

CREATE TABLE doctor_reports (
  id text PRIMARY KEY,
  asked_at timestamptz,
  started_at timestamptz,
  finished_at timestamptz,
  findings text[] NOT NULL DEFAULT '{}',
  finding_count integer NOT NULL DEFAULT 0
);
CREATE TRIGGER notice AFTER INSERT OR UPDATE OF asked_at ON doctor_reports
  FOR EACH ROW EXECUTE FUNCTION give_notice('doctor');
`;
