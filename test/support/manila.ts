import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { Client } from './client.js';
import type { Cloud } from './cloud.js';
import { Daemons, needPackages } from './daemons.js';
import { foreignOrigins } from './openapi.js';
import { manilaServer } from './python.js';
import { freePort, PASSWORD } from './stack.js';
import { until } from './until.js';

const backend = (name: string, withServers: boolean) => `
[${name}]
share_backend_name = ${name.toUpperCase()}
replication_domain = test
share_driver = manila.tests.share.drivers.dummy.DummyDriver
dummy_driver_default_driver_method_delay = 0
dummy_driver_driver_methods_delays =
driver_handles_share_servers = ${withServers}
network_config_group = network
admin_network_config_group = network
`;

/** Returns the broker's URL. */
async function startBroker(daemons: Daemons, home: string) {
  await needPackages('rabbitmq-server');
  const [port, names, peers] = [await freePort(), await freePort(), await freePort()].map(String);
  writeFileSync(join(home, 'rabbitmq.conf'), `listeners.tcp.1 = 127.0.0.1:${port}\n`);
  daemons.start('epmd', ['epmd', '-address', '127.0.0.1', '-port', names]);
  daemons.start('rabbitmq', ['/usr/lib/rabbitmq/bin/rabbitmq-server'], {
    HOME: home,
    ERL_EPMD_PORT: names,
    RABBITMQ_NODENAME: 'manila@localhost',
    RABBITMQ_DIST_PORT: peers,
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: '-kernel inet_dist_use_interface {127,0,0,1}',
    RABBITMQ_CONFIG_FILE: join(home, 'rabbitmq.conf'),
    RABBITMQ_MNESIA_BASE: join(home, 'rabbitmq'),
    RABBITMQ_LOG_BASE: home,
    RABBITMQ_ENABLED_PLUGINS_FILE: join(home, 'plugins'),
  });
  return { url: `rabbit://guest:guest@127.0.0.1:${port}/`, port };
}

export interface ManilaSetup {
  /** More lines for [DEFAULT], which must name the backends. */
  general: string;
  /** Their sections. */
  backends: string;
  /** A folder of programs for its share service to use before the system's. */
  path?: string;
}

/** The real Manila behind a cloud's Keystone, with the types `default`. */
export class Manila {
  admin!: Client;
  private readonly home: string;
  private readonly daemons: Daemons;
  private readonly shareService: Daemons;

  constructor(
    private readonly cloud: Cloud,
    private readonly setup: ManilaSetup,
  ) {
    this.home = join(cloud.home, 'manila');
    mkdirSync(this.home);
    [this.daemons, this.shareService] = [new Daemons(this.home), new Daemons(this.home)];
  }

  private get file() {
    return join(this.home, 'manila.conf');
  }

  async start() {
    const { cloud, home, file, daemons } = this;
    const [{ general, backends }, bin, port] = [this.setup, await manilaServer(), await freePort()];
    const broker = await startBroker(daemons, home);
    writeFileSync(
      file,
      `[DEFAULT]
host = shareflow
my_ip = 127.0.0.1
state_path = ${home}
transport_url = ${broker.url}
api_paste_config = ${bin}/../etc/manila/api-paste.ini
enabled_share_protocols = NFS
use_scheduler_creating_share_from_snapshot = true
default_share_type = default
default_share_group_type = default
migration_driver_continue_update_interval = 1
server_migration_driver_continue_update_interval = 1
driver_backup_continue_update_interval = 1
driver_restore_continue_update_interval = 1
replica_state_update_interval = 10
periodic_interval = 10
periodic_fuzzy_delay = 0
${general}
[database]
connection = ${await cloud.createDatabase('manila')}
[oslo_concurrency]
lock_path = ${home}
${cloud.keystone.section}auth_type = password
user_domain_id = default
project_domain_id = default
memcached_servers = ${cloud.memcached}
[network]
network_api_class = manila.network.standalone_network_plugin.StandaloneNetworkPlugin
standalone_network_plugin_gateway = 127.78.0.1
standalone_network_plugin_mask = 16
${backends}`,
    );
    await execa(join(bin, 'manila-manage'), ['--config-file', file, 'db', 'sync']);
    writeFileSync(
      join(home, 'app.py'),
      `import sys; sys.argv[1:] = ['--config-file', '${file}']\nfrom manila.wsgi.api import application\n`,
    );
    await until(() => execa('bash', ['-c', 'exec 3<>"/dev/tcp/127.0.0.1/$0"', broker.port]));
    const serving = ['-w', '2', '-t', '300', '-b', `127.0.0.1:${port}`, '--pythonpath', home, 'app:application'];
    daemons.start('api', [join(bin, 'gunicorn'), ...serving]);
    daemons.start('scheduler', [join(bin, 'manila-scheduler'), '--config-file', file]);
    await this.startShareService();
    // The list of pools is cached at the first call, even if the backends have not reported yet.
    const enabled = /^enabled_share_backends = (.*)/m.exec(general)![1].split(',');
    const reported = () => readFileSync(join(home, 'share.log'), 'utf8').match(/Finished initialization of driver/g);
    await until(reported, (lines) => lines?.length === enabled.length, 300);

    const origin = `http://127.0.0.1:${port}`;
    foreignOrigins.add(origin);
    const admin = (this.admin = await Client.logIn(cloud.keystone.url, `${origin}/v2`, 'admin', PASSWORD, 'admin'));
    const backendsOf = async () => (await admin.get('scheduler-stats/pools')).pools.map(({ backend }) => backend);
    await until(backendsOf, (names) => names.includes('london') && names.includes('paris'), 300);
    await admin.createType({}, { name: 'default' });
    await admin.post('share-group-types', { share_group_type: { name: 'default', share_types: ['default'] } });
  }

  async startShareService() {
    const PATH = [this.setup.path ?? [], process.env.PATH].flat().join(':');
    this.shareService.start('share', [join(await manilaServer(), 'manila-share'), '--config-file', this.file], {
      PATH,
    });
  }

  stopShareService() {
    return this.shareService.stop();
  }

  async stop() {
    await Promise.all([this.shareService.stop(), this.daemons.stop()]);
  }
}

/**
 * Runs `work` against the real Manila, as its administrator. It has its test driver with the delays taken out, so it
 * does no storage work at all. `oslo` is its backend with share servers.
 */
export async function withManila<Result>(cloud: Cloud, work: (admin: Client) => Promise<Result>) {
  const manila = new Manila(cloud, {
    general: 'enabled_share_backends = london,paris,oslo',
    backends: `${backend('london', false)}${backend('paris', false)}${backend('oslo', true)}`,
  });
  try {
    await manila.start();
    return await work(manila.admin);
  } finally {
    await manila.stop();
  }
}
