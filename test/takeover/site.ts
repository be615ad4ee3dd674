// A real Manila on its ZFS driver, and a Shareflow beside it that has its backends.
import { execa } from 'execa';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { quote } from 'shell-quote';
import { afterAll, beforeAll } from 'vitest';
import type { Client } from '../support/client.js';
import { Cloud } from '../support/cloud.js';
import { Manila } from '../support/manila.js';
import { commandsIn } from '../support/manual.js';
import { SHAREFLOW, Stack } from '../support/stack.js';
import { until } from '../support/until.js';

export interface StorageHost {
  ip: string;
  /** The start of a command line that runs one line of shell there. */
  shell: string[];
  /** Of the backends `london` and `paris`. */
  datasets: [string, string];
  /** What Shareflow's sections need in order to log in there. */
  login: string;
}

/** Manila's share service belongs on the storage host. These run its commands there, and its hops to that same host. */
function commandsOn({ shell }: StorageHost, folder: string) {
  mkdirSync(folder);
  const script = `#!/bin/bash
name=\${0##*/}
case $name in
  mount) [ "$1" = --make-rshared ] && exit; line=$(printf '%q ' mount "$@");;
  ssh) line=$(sed -E 's/(ssh +[^ ]+ +)|sudo +//g' <<<"ssh $*");;
  *) line=$(printf '%q ' "$name" "$@");;
esac
exec flock ${folder}/lock ${quote(shell)} "$line"`;
  writeFileSync(join(folder, 'there'), script, { mode: 0o755 });
  for (const name of ['zfs', 'zpool', 'exportfs', 'mount', 'umount', 'lsof', 'modinfo', 'ssh'])
    symlinkSync('there', join(folder, name));
  return folder;
}

const sectionsOf = ({ ip, datasets }: StorageHost, more = '') =>
  ['london', 'paris']
    .map(
      (name, index) => `
[${name}]
share_driver = manila.share.drivers.zfsonlinux.driver.ZFSonLinuxShareDriver
driver_handles_share_servers = false
share_backend_name = ${name.toUpperCase()}
replication_domain = site
zfs_zpool_list = ${datasets[index]}
zfs_share_export_ip = ${ip}
zfs_service_ip = ${ip}
zfs_dataset_creation_options = atime=off
${more}`,
    )
    .join('\n');

/** Its pages are tiny, so that every list has several. It tells of a service that has stopped within seconds. */
const GENERAL = `enabled_share_backends = london,paris
osapi_max_limit = 2
report_interval = 4
service_down_time = 30
replica_state_update_interval = 3600
quota_gigabytes = 1234`;

/** Manila has no operations to wait for. */
export async function settled(client: Client, path: string, wanted = 'available') {
  const read = async () => Object.values<any>(await client.get(path))[0];
  const resource = await until(read, (one) => /^(available|active|error)/.test(one.status ?? one.state));
  if ((resource.status ?? resource.state) !== wanted) throw new Error(`${path}: ${JSON.stringify(resource)}`);
  return resource;
}

export async function make(client: Client, collection: string, key: string, fields: object) {
  const { id } = (await client.post(collection, { [key]: fields }))[key];
  return settled(client, `${collection}/${id}`);
}

export const makeShare = (client: Client, fields: object = {}) =>
  make(client, 'shares', 'share', { share_proto: 'NFS', size: 1, ...fields });

export async function allow(client: Client, shareId: string, access_to: string, fields: object = {}) {
  const { body } = await client.act(shareId, 'allow_access', { access_type: 'ip', access_to, ...fields });
  return settled(client, `share-access-rules/${body.access.id}`, 'active');
}

export function useManilaSite(prepareHost: () => Promise<StorageHost>) {
  const site = {
    cloud: new Cloud('[resource]\nlist_limit = 2'),
    stack: new Stack(),
    manila: undefined! as Manila,
    /** `shareflow import manila`, as the configuration's service user. */
    import: (...flags: string[]) => site.stack.cli(['import', 'manila', ...flags]),
    /** The command of one section of the manual. */
    asWritten(heading: string) {
      const { stack } = site;
      const env = {
        PATH: `${dirname(SHAREFLOW)}:${process.env.PATH}`,
        CONFIG: join(stack.dir, 'effective.conf'),
        ENDPOINT: stack.admin.url,
      };
      return execa('bash', ['-ec', commandsIn('moving-from-manila', heading)[0]], { env, reject: false, all: true });
    },
    /** The same user, at Shareflow. */
    here: (client: Client) => client.with({}, site.stack.admin.url),
    async catalog() {
      const keystone = await site.cloud.keystone.admin();
      const [{ id }] = (await keystone.get('services?type=shared-file-system')).services;
      return (await keystone.get(`endpoints?service_id=${id}`)).endpoints.map(({ url }) => url);
    },
  };
  beforeAll(async () => {
    const { cloud, stack } = site;
    const [host] = await Promise.all([prepareHost(), cloud.start()]);
    const path = commandsOn(host, join(cloud.home, 'commands'));
    site.manila = new Manila(cloud, { general: GENERAL, backends: sectionsOf(host), path });
    const own = `nfs_exporter = kernel\nkernel_export_prefix = takeover\nzfs_use_ssh = True\n${host.login}`;
    stack.setup.config = `[DEFAULT]\nreport_interval = 30\nservice_down_time = 300\n${cloud.keystone.section}${sectionsOf(host, own)}`;
    await Promise.all([site.manila.start(), stack.start()]);
    await cloud.keystone.pointAt(site.manila.admin.url);
    await until(async () => (await stack.admin.get('scheduler-stats/pools')).pools.length === 2);
  });
  afterAll(async () => {
    await Promise.all([site.stack.destroy(), site.manila?.stop()]);
    await site.cloud.destroy();
  });
  return site;
}
