export default `
ALTER TABLE access_rules ADD uid integer, ADD sealed_key text;
CREATE INDEX ON access_rules (uid) WHERE uid IS NOT NULL;
ALTER TABLE security_services ADD sealed_password text;
`;
