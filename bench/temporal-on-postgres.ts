// Temporal's real server, with its default settings, on a PostgreSQL of its own.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { stringify } from 'yaml';
import { postgresUrl, startPostgres } from '../runtime/stack/postgres.js';
import { ensureTemporal } from '../runtime/stack/temporal-server.js';
import { Daemons, surroundings } from '../test/support/daemons.js';
import { temporalServer } from '../test/support/go.js';
import { freePort } from '../test/support/stack.js';
import { until } from '../test/support/until.js';

const [PASSWORD, PLUGIN, SHARDS] = ['bench', 'postgres12', 16];

async function makeStore(programs: string, url: URL, name: 'temporal' | 'visibility') {
  const [user, databaseName] = [url.username, name];
  const login = ['--endpoint', url.hostname, '--port', url.port, '--user', user, '--password', PASSWORD];
  const sql = (...args: string[]) =>
    execa(join(programs, 'sql'), ['--plugin', PLUGIN, ...login, '--database', databaseName, ...args]);
  await sql('create-database');
  await sql('setup-schema', '--version', '0.0');
  await sql('update-schema', '--schema-name', `postgresql/v12/${name}`);
  const where = { connectAddr: url.host, connectProtocol: 'tcp', databaseName };
  return { sql: { pluginName: PLUGIN, ...where, user, password: PASSWORD, maxConns: 20, maxIdleConns: 20 } };
}

async function configFor(programs: string, url: URL, port: number) {
  const service = async (grpcPort?: number) => ({
    rpc: { grpcPort: grpcPort ?? (await freePort()), membershipPort: await freePort(), bindOnLocalHost: true },
  });
  const cluster = { enabled: true, initialFailoverVersion: 1, rpcName: 'frontend', rpcAddress: `127.0.0.1:${port}` };
  return {
    log: { stdout: true, level: 'warn' },
    persistence: {
      defaultStore: 'main',
      visibilityStore: 'visibility',
      numHistoryShards: SHARDS,
      datastores: {
        main: await makeStore(programs, url, 'temporal'),
        visibility: await makeStore(programs, url, 'visibility'),
      },
    },
    global: { membership: { broadcastAddress: '127.0.0.1' } },
    services: {
      frontend: await service(port),
      matching: await service(),
      history: await service(),
      worker: await service(),
    },
    clusterMetadata: {
      failoverVersionIncrement: 10,
      masterClusterName: 'active',
      currentClusterName: 'active',
      clusterInformation: { active: cluster },
    },
  };
}

/** Gives `use` the part of a configuration file that names it. */
export async function withTemporalOnPostgres(use: (config: string) => Promise<void>) {
  const [programs, client] = [await temporalServer(), await ensureTemporal(surroundings())];
  const home = mkdtempSync(join(tmpdir(), 'shareflow-temporal-'));
  const [databasePort, port, daemons] = [await freePort(), await freePort(), new Daemons(home)];
  const postgres = await startPostgres(surroundings(home), databasePort, PASSWORD);
  try {
    const [file, address] = [join(home, 'temporal.yaml'), `127.0.0.1:${port}`];
    writeFileSync(file, stringify(await configFor(programs, new URL(postgresUrl(databasePort, PASSWORD)), port)));
    daemons.start('temporal', [join(programs, 'server'), '--config-file', file, '--allow-no-auth', 'start']);
    const ask = (...args: string[]) => until(() => execa(client, [...args, '--address', address]));
    await ask('operator', 'namespace', 'create', '-n', 'default');
    await ask('workflow', 'count');
    await use(`[temporal]\naddress = ${address}\n`);
  } finally {
    await daemons.stop();
    await postgres.stop();
    rmSync(home, { recursive: true, force: true });
  }
}
