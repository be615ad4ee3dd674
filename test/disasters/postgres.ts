// A real PostgreSQL with a streaming standby, and a link to it that can fall silent.
import { execa } from 'execa';
import { once } from 'node:events';
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { askOnce } from '../../models/primary.js';
import type { Running } from '../../runtime/stack/children.js';
import { postgresUrl, startPostgres } from '../../runtime/stack/postgres.js';
import { surroundings } from '../support/daemons.js';
import { freePort } from '../support/stack.js';
import { until } from '../support/until.js';

const PASSWORD = 'standby-test';

export class Link {
  port = 0;
  private isSilent = false;
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((near) => {
    const ends = this.isSilent ? [near] : [near, connect(this.target, '127.0.0.1')];
    for (const [index, end] of ends.entries()) {
      const other = ends[1 - index];
      this.sockets.add(end.on('error', () => undefined));
      end
        .on('data', (data) => this.isSilent || other?.write(data))
        .on('close', () => this.isSilent || other?.destroy());
    }
  });

  constructor(private readonly target: number) {}

  async open() {
    await once(this.server.listen((this.port = await freePort()), '127.0.0.1'), 'listening');
    return this;
  }

  /** Nothing passes any more, not even the end of a connection. */
  fallSilent() {
    this.isSilent = true;
  }

  close() {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }
}

export class Cluster {
  ports: number[] = [];
  private readonly home = mkdtempSync(join(tmpdir(), 'shareflow-cluster-'));
  private readonly servers: Running[] = [];

  readonly url = (port: number) => postgresUrl(port, PASSWORD);

  async start() {
    this.ports = [await freePort(), await freePort()];
    const start = (index: number) =>
      startPostgres(surroundings(join(this.home, String(index))), this.ports[index], PASSWORD);
    for (const index of [0, 1]) surroundings(join(this.home, String(index))).dir.folder();
    await (await start(0)).stop();
    const data = join(this.home, '1/postgres');
    await execa('cp', ['-a', join(this.home, '0/postgres'), data]);
    writeFileSync(join(data, 'standby.signal'), '');
    appendFileSync(join(data, 'postgresql.auto.conf'), `primary_conninfo = '${this.url(this.ports[0])}'\n`);
    this.servers.push(await start(0), await start(1));
  }

  /** Returns when the standby has all that the primary had at this call. */
  async caughtUp() {
    const [{ lsn }] = await askOnce<any>(this.url(this.ports[0]), 'SELECT pg_current_wal_lsn() AS lsn');
    await until(
      async () => (await askOnce(this.url(this.ports[1]), 'SELECT WHERE pg_last_wal_replay_lsn() >= $1', [lsn])).length,
    );
  }

  async stop() {
    for (const server of this.servers) await server.stop();
    rmSync(this.home, { recursive: true, force: true });
  }
}
