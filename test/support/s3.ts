// MinIO on loopback, which checks every signature. Its disk is small, and its door can be made to answer 503.
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { minioServer } from './conda.js';
import { Daemons } from './daemons.js';
import { freePort } from './stack.js';
import { until } from './until.js';

export class S3 {
  readonly keys = { access: 'access-key-of-the-test', secret: `it's a "secret" key` };
  readonly home = mkdtempSync(join(tmpdir(), 'shareflow-s3-'));
  isOverloaded = false;
  port = 0;
  private minioPort = 0;
  private readonly daemons = new Daemons(this.home);

  private readonly door = createServer((asked, answer) => {
    if (this.isOverloaded) return void asked.resume().on('end', () => answer.writeHead(503).end());
    const { method, url: path, headers } = asked;
    const passed = request({ host: '127.0.0.1', port: this.minioPort, method, path, headers }, (reply) =>
      reply.pipe(answer.writeHead(reply.statusCode!, reply.headers)),
    );
    asked.pipe(passed.on('error', () => answer.destroy()));
  });

  async start() {
    [this.port, this.minioPort] = [await freePort(), await freePort()];
    const serve = 'mkdir "$0"; mount -t tmpfs -o size=200M tmpfs "$0"; exec "$1" server --quiet --address "$2" "$0"';
    const argv = [join(this.home, 'disk'), join(await minioServer(), 'minio'), `127.0.0.1:${this.minioPort}`];
    const env = {
      MINIO_ROOT_USER: this.keys.access,
      MINIO_ROOT_PASSWORD: this.keys.secret,
      MINIO_BROWSER: 'off',
      MINIO_UPDATE: 'off',
      HOME: this.home,
    };
    this.daemons.start('minio', ['unshare', '--mount', 'sh', '-ec', serve, ...argv], env);
    await until(async () => (await fetch(`http://127.0.0.1:${this.minioPort}/minio/health/cluster`)).ok);
    await this.open();
  }

  open() {
    return once(this.door.listen(this.port, '127.0.0.1'), 'listening');
  }

  close() {
    this.door.close().closeAllConnections();
  }

  section(name: string, { bucket = name, password = 'password of the repository', secret = this.keys.secret } = {}) {
    return `[backup_${name}]\ndriver = restic\nrestic_repository = s3:http://127.0.0.1:${this.port}/${bucket}\nrestic_password = ${password}
restic_s3_access_key = ${this.keys.access}\nrestic_s3_secret_key = ${secret}\n`;
  }

  async destroy() {
    this.close();
    await this.daemons.stop();
    rmSync(this.home, { recursive: true, force: true });
  }
}
