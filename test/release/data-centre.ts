// What a production installation is given: a certificate authority, PostgreSQL and Temporal with TLS, and a proxy.
import { once } from 'node:events';
import { chownSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { request } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { createServer as createTlsServer } from 'node:tls';
import { execa } from 'execa';
import { startTemporal } from '../../runtime/stack/temporal-server.js';
import { Daemons, needPackages, surroundings } from '../support/daemons.js';
import { freePort, PASSWORD } from '../support/stack.js';
import { until } from '../support/until.js';

const NOBODY = 65_534;
const AS_NOBODY = [
  'setpriv',
  '--reuid',
  String(NOBODY),
  '--regid',
  String(NOBODY),
  '--clear-groups',
  '--pdeathsig',
  'KILL',
];

export class DataCentre {
  readonly files: Record<'ca' | 'cert' | 'key', string>;
  private readonly stops: (() => unknown)[] = [];

  constructor(
    private readonly home: string,
    /** An address of this machine that the storage hosts reach. */
    private readonly ip: string,
  ) {
    this.files = { ca: join(home, 'ca.pem'), cert: join(home, 'cert.pem'), key: join(home, 'key.pem') };
  }

  async issueCertificates() {
    const { ca, cert, key } = this.files;
    const issue = (...args: string[]) =>
      execa('openssl', ['req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', ...args]);
    await issue('-subj', '/CN=authority', '-keyout', `${ca}.key`, '-out', ca);
    const extensions = [`subjectAltName=IP:${this.ip},IP:127.0.0.1,DNS:localhost`, 'basicConstraints=CA:false'].flatMap(
      (one) => ['-addext', one],
    );
    await issue(
      '-subj',
      '/CN=shareflow',
      '-CA',
      ca,
      '-CAkey',
      `${ca}.key`,
      '-keyout',
      key,
      '-out',
      cert,
      ...extensions,
    );
    chownSync(key, NOBODY, NOBODY);
  }

  /** Debian's, which takes no connection without TLS. The user owns its database, and is no superuser. */
  async startPostgres() {
    await needPackages('postgresql');
    const bin = join('/usr/lib/postgresql', readdirSync('/usr/lib/postgresql').at(-1)!, 'bin');
    const [data, port, daemons] = [join(this.home, 'postgres'), String(await freePort()), new Daemons(this.home)];
    mkdirSync(data, { mode: 0o700 });
    chownSync(data, NOBODY, NOBODY);
    await execa('env', [...AS_NOBODY, `${bin}/initdb`, '--no-sync', '-U', 'postgres', '-E', 'UTF8', data], {
      cwd: '/',
    });
    writeFileSync(join(data, 'pg_hba.conf'), 'local all postgres trust\nhostssl all all 0.0.0.0/0 scram-sha-256\n');
    const tls = ['-l', '-c', `ssl_cert_file=${this.files.cert}`, '-c', `ssl_key_file=${this.files.key}`];
    daemons.start('postgres', [
      ...AS_NOBODY,
      `${bin}/postgres`,
      '-D',
      data,
      '-h',
      this.ip,
      '-p',
      port,
      '-k',
      data,
      ...tls,
    ]);
    this.stops.push(() => daemons.stop());
    const setUp = [
      '-c',
      `CREATE USER shareflow PASSWORD '${PASSWORD}'`,
      '-c',
      'CREATE DATABASE shareflow OWNER shareflow',
    ];
    await until(() => execa(`${bin}/psql`, ['-h', data, '-p', port, '-U', 'postgres', ...setUp]));
    return `postgresql://shareflow:${PASSWORD}@${this.ip}:${port}/shareflow?sslmode=verify-full&sslrootcert=${this.files.ca}`;
  }

  /** The development server has no TLS of its own, so it is behind a terminator that demands a client certificate. */
  async startTemporal() {
    const [plain, ui, port] = [await freePort(), await freePort(), await freePort()];
    this.stops.push((await startTemporal(surroundings(this.home), plain, ui)).stop);
    const [ca, cert, key] = Object.values(this.files).map((file) => readFileSync(file));
    const server = createTlsServer(
      { ca, cert, key, requestCert: true, ALPNProtocols: ['h2'], noDelay: true },
      (outer) => {
        const inner = connect(plain, '127.0.0.1').setNoDelay();
        for (const [from, to] of [
          [outer, inner],
          [inner, outer],
        ])
          from.on('error', () => to.destroy()).pipe(to);
      },
    );
    await once(server.listen(port, this.ip), 'listening');
    this.stops.push(() => server.close());
    return `${this.ip}:${port}`;
  }

  /** Takes turns between the API processes, from the address 127.0.0.2. Only a refused connection is tried on the next. */
  async startProxy(apiPorts: number[]) {
    const port = await freePort();
    let turn = 0;
    const server = createHttpServer(async (asked, answer) => {
      const body = await buffer(asked);
      const headers = { ...asked.headers, 'x-forwarded-host': asked.headers.host, 'x-forwarded-proto': 'http' };
      const forward = (tries: number) =>
        request({
          ...this.towards(apiPorts[turn++ % apiPorts.length]),
          localAddress: '127.0.0.2',
          method: asked.method,
          path: asked.url,
          headers,
        })
          .on('response', (reply) => reply.pipe(answer.writeHead(reply.statusCode!, reply.headers)))
          .on('error', (error: any) =>
            error.code === 'ECONNREFUSED' && tries > 0 ? forward(tries - 1) : answer.writeHead(502).end(error.message),
          )
          .end(body);
      forward(4);
    });
    await once(server.listen(port, '127.0.0.1'), 'listening');
    this.stops.push(() => server.close().closeAllConnections());
    return `http://127.0.0.1:${port}`;
  }

  towards(port: number) {
    return { host: '127.0.0.1', port, ca: readFileSync(this.files.ca), agent: false };
  }

  async destroy() {
    for (const stop of this.stops.reverse()) await stop();
  }
}
