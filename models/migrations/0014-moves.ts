export default `
ALTER TABLE subnets ADD vlan integer;
ALTER TABLE share_servers ADD vlan integer, DROP CONSTRAINT share_servers_address_key;
ALTER TABLE network_allocations ADD vlan integer NOT NULL DEFAULT 0, DROP CONSTRAINT network_allocations_pkey,
  ADD PRIMARY KEY (vlan, address);
ALTER TABLE share_groups ADD task_state text;
ALTER TABLE share_instances ADD used_bytes float8;
`;
