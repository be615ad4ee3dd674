// Every resource and data source that the provider has for shared file systems.
const SECURITY_SERVICE = 'openstack_sharedfilesystem_securityservice_v2';
const NETWORK = 'openstack_sharedfilesystem_sharenetwork_v2';
const SHARE = 'openstack_sharedfilesystem_share_v2';
export const RULE = 'openstack_sharedfilesystem_share_access_v2';

export const FIRST = {
  name: 'first',
  description: 'As it was made',
  homeSize: 1,
  officeSize: 2,
  level: 'rw',
  service: 'ldap',
  dnsIp: '192.0.2.1',
  metadata: '{ team = "red", stage = "test" }',
  password: '"first-secret"',
};

/** The provider does not read these two back, so a configuration that has them differs from what it imports. */
export const IMPORTED = { ...FIRST, metadata: 'null', password: 'null' };

/** No key of the metadata changes its value: the provider would send the old one. */
export const UPDATED = {
  name: 'second',
  description: '',
  homeSize: 2,
  officeSize: 1,
  level: 'ro',
  service: 'kerberos',
  dnsIp: '192.0.2.2',
  metadata: '{ team = "red", tier = "gold" }',
  password: '"second-secret"',
};

export const resources = (values: typeof FIRST) => `
resource "${SECURITY_SERVICE}" "ldap" {
  name        = "${values.name}-ldap"
  description = "${values.description}"
  type        = "ldap"
  dns_ip      = "${values.dnsIp}"
  server      = "ldap.example.test"
  domain      = "example.test"
  ou          = "OU=Storage"
  user        = "joiner"
  password    = ${values.password}
}

resource "${SECURITY_SERVICE}" "kerberos" {
  name = "kerberos"
  type = "kerberos"
}

resource "${NETWORK}" "secured" {
  name                 = "${values.name}-secured"
  description          = "${values.description}"
  neutron_net_id       = "11111111-1111-4111-8111-111111111111"
  neutron_subnet_id    = "22222222-2222-4222-8222-222222222222"
  security_service_ids = [${SECURITY_SERVICE}.${values.service}.id]
}

resource "${NETWORK}" "plain" {
  name              = "${values.name}-plain"
  neutron_net_id    = "33333333-3333-4333-8333-333333333333"
  neutron_subnet_id = "44444444-4444-4444-8444-444444444444"
}

resource "${SHARE}" "home" {
  name        = "${values.name}-home"
  description = "${values.description}"
  share_proto = "NFS"
  size        = ${values.homeSize}
  metadata    = ${values.metadata}
}

resource "${SHARE}" "office" {
  name              = "office"
  share_proto       = "CIFS"
  size              = ${values.officeSize}
  share_type        = "default"
  availability_zone = "nova"
}

resource "${SHARE}" "served" {
  name             = "served"
  share_proto      = "NFS"
  size             = 1
  share_type       = "served"
  share_network_id = ${NETWORK}.plain.id
}

resource "${RULE}" "here" {
  share_id     = ${SHARE}.home.id
  access_type  = "ip"
  access_to    = "127.0.0.1"
  access_level = "${values.level}"
}

resource "${RULE}" "everyone" {
  share_id     = ${SHARE}.served.id
  access_type  = "ip"
  access_to    = "0.0.0.0/0"
  access_level = "rw"
}

resource "${RULE}" "alice" {
  share_id     = ${SHARE}.office.id
  access_type  = "user"
  access_to    = "alice"
  access_level = "rw"
}
`;

/** Needs a snapshot named `nightly`: the provider cannot make one. */
export const DATA_SOURCES = `
data "openstack_sharedfilesystem_availability_zones_v2" "all" {}

data "openstack_sharedfilesystem_snapshot_v2" "by_name" {
  name   = "nightly"
  status = "available"
}

data "${SHARE}" "by_name" {
  name = "office"
}

data "${SHARE}" "by_metadata" {
  metadata = { tier = "gold" }
}

data "${SHARE}" "by_path" {
  export_location_path = ${SHARE}.home.export_locations[0].path
}

data "${SHARE}" "by_network" {
  share_network_id = ${NETWORK}.plain.id
}

data "${SHARE}" "by_snapshot" {
  snapshot_id = ${SHARE}.copy.snapshot_id
  depends_on  = [${SHARE}.copy]
}

data "${NETWORK}" "by_subnet" {
  neutron_subnet_id = ${NETWORK}.plain.neutron_subnet_id
}

data "${NETWORK}" "by_service" {
  security_service_id = ${SECURITY_SERVICE}.kerberos.id
}

resource "${SHARE}" "copy" {
  name        = "copy"
  share_proto = "NFS"
  size        = data.openstack_sharedfilesystem_snapshot_v2.by_name.share_size
  snapshot_id = data.openstack_sharedfilesystem_snapshot_v2.by_name.id
}
`;
