export default `
CREATE TABLE lock_turns (
  operation_id text NOT NULL,
  step text NOT NULL,
  lock text NOT NULL,
  scheduled_at timestamptz NOT NULL,
  PRIMARY KEY (operation_id, step, lock)
);
`;
