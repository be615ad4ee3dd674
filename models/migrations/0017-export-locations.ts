export default `
ALTER TABLE export_locations
  ADD admin_only boolean NOT NULL DEFAULT false,
  ADD preferred boolean NOT NULL DEFAULT true,
  DROP CONSTRAINT export_locations_instance_id_path_key,
  ADD UNIQUE (instance_id, path, admin_only);
`;
