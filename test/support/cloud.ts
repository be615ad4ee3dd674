import { execa } from 'execa';
import pg from 'pg';
import type { Running } from '../../runtime/stack/children.js';
import { postgresUrl, startPostgres } from '../../runtime/stack/postgres.js';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Daemons, needPackages, surroundings } from './daemons.js';
import { Keystone } from './keystone.js';
import { freePort, PASSWORD, Stack, type StackSetup } from './stack.js';

/** What an OpenStack site has besides its share service: Keystone, on PostgreSQL and memcached. All on loopback. */
export class Cloud {
  readonly home = mkdtempSync(join(tmpdir(), 'shareflow-cloud-'));
  readonly keystone = new Keystone();
  memcached = '';
  private readonly daemons = new Daemons(this.home);
  private postgres?: Running;
  private postgresUrl = '';

  constructor(private readonly keystoneConfig = '') {}

  static async run<Result>(work: (cloud: Cloud) => Promise<Result>) {
    const cloud = new Cloud();
    try {
      await cloud.start();
      return await work(cloud);
    } finally {
      await cloud.destroy();
    }
  }

  /** Returns the new database's address, as SQLAlchemy spells it. */
  async createDatabase(name: string) {
    const client = new pg.Client(this.postgresUrl);
    await client.connect();
    await client.query(`CREATE DATABASE ${name}`).finally(() => client.end());
    return this.postgresUrl.replace(/^postgres/, 'postgresql+psycopg2').replace(/postgres$/, name);
  }

  /** Runs `work` on a stack of its own behind Keystone, whose catalog points at it. */
  withShareflow<Result>({ config = '', flags }: StackSetup, work: (stack: Stack) => Promise<Result>) {
    return Stack.run({ config: `${this.keystone.section}${config}`, flags }, async (stack) => {
      await this.keystone.pointAt(stack.admin.url);
      return work(stack);
    });
  }

  async start() {
    await needPackages('memcached');
    const [port, cachePort] = [await freePort(), await freePort()];
    await execa('chmod', ['755', this.home]);
    this.postgres = await startPostgres(surroundings(this.home), port, PASSWORD);
    [this.postgresUrl, this.memcached] = [postgresUrl(port, PASSWORD), `127.0.0.1:${cachePort}`];
    this.daemons.start('memcached', ['memcached', '-u', 'root', '-l', '127.0.0.1', '-p', String(cachePort)]);
    await this.keystone.create(
      86_400,
      `[database]\nconnection = ${await this.createDatabase('keystone')}
[cache]\nenabled = true\nbackend = dogpile.cache.pymemcache\nmemcache_servers = ${this.memcached}
${this.keystoneConfig}`,
    );
    await this.keystone.start(2);
  }

  async destroy() {
    await Promise.all([this.keystone.destroy(), this.daemons.stop()]);
    await this.postgres?.stop();
    rmSync(this.home, { recursive: true, force: true });
  }
}
