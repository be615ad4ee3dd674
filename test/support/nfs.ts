import { randomUUID } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { execa } from 'execa';
import { run } from './run.js';
import { until } from './until.js';

/** A real NFS client: libnfs. */
export class Nfs {
  constructor(private readonly ports: { port: number; mount_port: number }) {}

  url(exportPath: string, file = '', version = 3) {
    return `nfs://${exportPath.replace(':/', '/')}${file && `/${file}`}?version=${version}&nfsport=${this.ports.port}&mountport=${this.ports.mount_port}`;
  }

  async write(exportPath: string, file: string, content: string | Buffer, version = 3) {
    const source = join(tmpdir(), `shareflow-${randomUUID()}`);
    writeFileSync(source, content);
    await run('nfs-cp', source, this.url(exportPath, file, version)).finally(() => rmSync(source));
  }

  /** nfs-cp, because nfs-cat asks for a kilobyte at a time. */
  async bytes(exportPath: string, file: string, version = 3) {
    const copy = join(tmpdir(), `shareflow-${randomUUID()}`);
    try {
      await run('nfs-cp', this.url(exportPath, file, version), copy);
      return readFileSync(copy);
    } finally {
      rmSync(copy, { force: true });
    }
  }

  async read(exportPath: string, file: string, version = 3) {
    // `run` drops the last line end, so one is added.
    return run('sh', '-c', 'nfs-cat "$0" && echo', this.url(exportPath, file, version));
  }

  async list(exportPath: string) {
    const stdout = await run('nfs-ls', this.url(exportPath));
    return stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => line.split(' ').at(-1))
      .sort();
  }

  /** What this machine may do, found by trying. */
  async access(exportPath: string): Promise<'rw' | 'ro' | 'none'> {
    const works = (attempt: Promise<unknown>) =>
      attempt.then(
        () => true,
        () => false,
      );
    if (await works(this.write(exportPath, `probe-${randomUUID()}`, 'x'))) return 'rw';
    return (await works(this.list(exportPath))) ? 'ro' : 'none';
  }

  /** A client that mounts once. It evaluates Python, in which `share` is a Mount of libnfs.py, and throws every error. */
  mount(exportPath: string, version: number) {
    const script = new URL('nfs-session.py', import.meta.url).pathname;
    const child = execa('python3', [script, this.url(exportPath, '', version)], {
      buffer: false,
      stderr: 'inherit',
      reject: false,
    });
    const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const evaluate = async (python: string) => {
      child.stdin.write(`${JSON.stringify(`(${python})`)}\n`);
      const { value, error } = JSON.parse((await answers.next()).value ?? '{"error": "The client has ended."}');
      if (error) throw new Error(error);
      return value;
    };
    return Object.assign(evaluate, { end: () => void child.kill() });
  }

  /** A client that keeps a file open and keeps making new ones, and mounts again after any error. */
  async startWriter(exportPath: string, recordBytes = 4096, pauseSeconds = 0.002, version = 3) {
    const script = new URL('nfs-writer.py', import.meta.url).pathname;
    const name = randomUUID().slice(0, 8);
    const child = execa(
      'python3',
      [script, 'write', this.url(exportPath, '', version), name, String(recordBytes), String(pauseSeconds)],
      {
        buffer: false,
        stderr: 'inherit',
      },
    );
    let [acknowledged, longestGapMs] = [0, 0];
    createInterface({ input: child.stdout }).on('line', (line) => {
      acknowledged++;
      longestGapMs = Math.max(longestGapMs, Number(line));
    });
    const writer = {
      /** Waits for some more writes to be acknowledged. */
      async advance(writes = 5) {
        const target = acknowledged + writes;
        await until(() => acknowledged >= target);
      },
      async stop() {
        child.stdin.end();
        await child;
        return { acknowledged, longestGapMs };
      },
      /** The acknowledged writes that do not read back. */
      lost: async (path = exportPath) => {
        const { stdout } = await execa('python3', [
          script,
          'check',
          this.url(path),
          name,
          String(recordBytes),
          String(acknowledged),
        ]);
        return stdout.split('\n').filter(Boolean);
      },
    };
    await writer.advance();
    return writer;
  }
}
