export default `
-- A volume may be made with its label, so a change counts from the moment at which its creation begins.
CREATE OR REPLACE FUNCTION note_label_due() RETURNS trigger LANGUAGE plpgsql AS $body$
DECLARE
  changed text := left(to_jsonb(CASE WHEN TG_OP = 'DELETE' THEN OLD ELSE NEW END) ->> TG_ARGV[1], 36);
BEGIN
  IF changed !~ '^[0-9a-f-]{36}' THEN RETURN NULL; END IF;
  IF TG_ARGV[0] = 'share_id' THEN
    INSERT INTO labels_due (instance_id)
    SELECT id FROM share_instances WHERE share_id = changed::uuid AND (provisioned OR status = 'creating');
  ELSIF TG_ARGV[0] = 'id' THEN
    INSERT INTO labels_due (instance_id)
    SELECT id FROM share_instances WHERE id = changed::uuid AND (provisioned OR status = 'creating');
  ELSE
    INSERT INTO labels_due (instance_id)
    SELECT id FROM share_instances WHERE share_type_id = changed::uuid AND (provisioned OR status = 'creating');
  END IF;
  RETURN NULL;
END $body$;
`;
