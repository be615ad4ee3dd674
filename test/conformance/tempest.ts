// Manila's own conformance suite, manila-tempest-plugin, against a stack on real ZFS, NFS and Samba.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { execa } from 'execa';
import type { Cloud } from '../support/cloud.js';
import { tempestSuite } from '../support/python.js';
import { PASSWORD } from '../support/stack.js';
import { EXPECTED_FAILURES } from './expected-failures.js';

export const PROFILES = {
  // `floor` is what Manila 23 passes on its test driver.
  plain: { suites: 'api|rbac', flags: [], config: '', floor: 1247 },
  // The RBAC tests cannot make share networks. Some tests of subnets need a second zone.
  servers: {
    suites: 'api',
    flags: ['--share-servers'],
    config: '[paris]\nstorage_availability_zone = paris',
    floor: 1099,
  },
};
export type Profile = keyof typeof PROFILES;

const OPTIONAL_TESTS = [
  ...['replication', 'revert_to_snapshot', 'mount_snapshot', 'manage_unmanage', 'manage_unmanage_snapshot'],
  ...['driver_assisted_migration', 'host_assisted_migration', 'migration_with_preserve_snapshots'],
  ...['create_share_from_snapshot_in_another_pool_or_az', 'driver_assisted_backup'],
];

const configuration = (folder: string, keystone: string, withServers: boolean) => `[DEFAULT]
log_file = /dev/null
[oslo_concurrency]
lock_path = ${folder}
[auth]
use_dynamic_credentials = true
create_isolated_networks = false
admin_username = admin
admin_password = ${PASSWORD}
admin_project_name = admin
admin_domain_name = Default
[identity]
uri_v3 = ${keystone}
[service_available]
${['neutron', 'nova', 'glance', 'cinder', 'swift', 'barbican'].map((name) => `${name} = false`).join('\n')}
[enforce_scope]
manila = true
[share]
max_api_microversion = 2.99
default_share_type_name = default
enable_protocols = nfs,cifs
enable_ip_rules_for_protocols = nfs,cifs
enable_user_rules_for_protocols = cifs
enable_ro_access_level_for_protocols = nfs,cifs
capability_storage_protocol = NFS_CIFS
capability_snapshot_support = true
capability_create_share_from_snapshot_support = true
multitenancy_enabled = ${withServers}
create_networks_when_multitenancy_enabled = false
multi_backend = true
backend_names = LONDON,PARIS
backend_replication_type = readable
build_interval = 1
build_timeout = 60
migration_timeout = 90
share_backup_timeout = 90
share_server_migration_timeout = 90
run_share_server_migration_tests = ${withServers}
${OPTIONAL_TESTS.map((name) => `run_${name}_tests = true`).join('\n')}
`;

/** Runs a profile, or those of its tests that match `only`. Returns the problems. */
export async function tempest(cloud: Cloud, profile: Profile, only?: string) {
  const { suites, flags, config, floor } = PROFILES[profile];
  const [bin, folder] = [await tempestSuite(), resolve('.conformance', profile)];
  const { stdout: site } = await execa(join(bin, 'python'), ['-c', 'import site; print(site.getsitepackages()[0])']);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'tempest.conf'), configuration(folder, cloud.keystone.url, profile === 'servers'));
  writeFileSync(
    join(folder, '.stestr.conf'),
    `[DEFAULT]\ntest_path=${site}/manila_tempest_tests/tests\ntop_dir=${site}\ngroup_regex=([^\\.]*\\.)*\n`,
  );
  const log = join(folder, 'results.log');
  const doctor = await cloud.withShareflow({ flags, config }, async (stack) => {
    await execa(
      join(bin, 'stestr'),
      ['run', '--concurrency', '6', `^manila_tempest_tests\\.tests\\.(${suites})\\..*(${only ?? ''})`],
      {
        cwd: folder,
        env: { TEMPEST_CONFIG_DIR: folder, PATH: `${bin}:${process.env.PATH}` },
        stdout: { file: log },
        reject: false,
      },
    );
    return stack.doctor();
  });

  const lines = readFileSync(log, 'utf8').replaceAll('manila_tempest_tests.tests.', '');
  const results = [...lines.matchAll(/^\{\d+\} (.*?) +(?:\[[\d.]+s\] )?\.\.\. (ok|FAILED|SKIPPED)/gm)];
  const [passed, failed, skipped] = ['ok', 'FAILED', 'SKIPPED'].map((verdict) =>
    results.filter((one) => one[2] === verdict).map((one) => one[1]),
  );
  console.log(
    `${profile}: ${passed.length} passed, ${failed.length} failed, ${skipped.length} skipped. Details: ${log}`,
  );
  const isListed = (name: string) => Object.hasOwn(EXPECTED_FAILURES, name);
  // The suite resets statuses, which is its right, and leaves some as they are.
  const drift = doctor.split('\n').filter((line) => !/^No differences|but no operation is at work/.test(line));
  return [
    ...failed.filter((name) => !isListed(name)).map((name) => `${name} failed`),
    ...passed.filter(isListed).map((name) => `${name} is listed as failing, but passed`),
    ...(passed.length < (only ? 1 : floor) ? [`${profile} has too few passes`] : []),
    ...drift,
  ];
}
