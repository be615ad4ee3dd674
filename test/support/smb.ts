import { execa } from 'execa';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from './client.js';
import { until } from './until.js';

/** An access rule is one. */
export interface Login {
  access_to: string;
  access_key: string;
}

/** No other project has it. Random projects now and then have one address, where only the first keeps a plain name. */
const ownName = ({ projectId }: Client) => `alice-${projectId.slice(0, 8)}`;

/** A share for `name` to write to, with its `path` and that user's `rule`. */
export async function createSmbShare(user: Client, fields: object = {}, name = ownName(user)) {
  const share = await user.createShare({ share_proto: 'CIFS', ...fields });
  return { ...share, rule: await user.allow(share.id, name, 'rw', 'user'), path: await user.exportPath(share.id) };
}

export const hostOf = (path: string) => path.split('\\')[2];

/** Samba's own client, at its defaults. */
export class Smb {
  constructor(readonly port: number) {}

  /** Returns what it printed, and throws that if it has an error. */
  async tool(program: string, { access_to, access_key }: Login, ...args: string[]) {
    const { all, failed } = await execa(program, ['--user', access_to, ...args], {
      env: { PASSWD: access_key },
      stdin: 'ignore',
      all: true,
      reject: false,
    });
    if (failed || /NT_STATUS_/.test(all)) throw new Error(all);
    return all;
  }

  run(path: string, login: Login, commands: string, ...options: string[]) {
    return this.tool('smbclient', login, '--port', String(this.port), path, '--command', commands, ...options);
  }

  /** `ok`, or the status that the server answered. */
  attempt(work: Promise<unknown>) {
    return work.then(
      () => 'ok',
      (error) => /NT_STATUS_(\w+)/.exec(error.message)?.[1] ?? error.message,
    );
  }

  write(path: string, login: Login, name: string, text: string) {
    return withFile((file) => {
      writeFileSync(file, text);
      return this.run(path, login, `put ${file} "${name}"`);
    });
  }

  read(path: string, login: Login, name: string) {
    return withFile(async (file) => {
      await this.run(path, login, `get "${name}" ${file}`);
      return readFileSync(file, 'utf8');
    });
  }

  /** What the login may do there. */
  async level(path: string, login: Login, ...options: string[]) {
    const listed = await this.attempt(this.run(path, login, 'ls', ...options));
    if (listed !== 'ok') return listed;
    return (await this.attempt(this.run(path, login, 'mkdir probe; rmdir probe', ...options))) === 'ok' ? 'rw' : 'ro';
  }

  /** smbcacls takes no port, so it reaches another through a relay at the usual one. */
  async acl(path: string, login: Login, name: string, ...change: string[]) {
    if (this.port === 445) return this.tool('smbcacls', login, path, name, ...change);
    const [host, near] = [hostOf(path), `127.79.${randomInt(256)}.${randomInt(1, 255)}`];
    const relay = createServer((socket) => pipeline(socket, connect(this.port, host), socket, () => undefined));
    await once(relay.listen(445, near), 'listening');
    return this.tool('smbcacls', login, path.replace(host, near), name, ...change).finally(() => relay.close());
  }

  /** Writes numbered files, each over a new connection. `stop` returns the acknowledged ones that are not there. */
  startWriter(path: string, login: Login, pauseMs = 0) {
    const acknowledged: number[] = [];
    let isWanted = true;
    const working = (async () => {
      for (let number = 0; isWanted; number++) {
        if ((await this.attempt(this.write(path, login, `w${number}`, 'x'.repeat(number + 1)))) === 'ok')
          acknowledged.push(number);
        await sleep(pauseMs);
      }
    })();
    return {
      advance(count = acknowledged.length) {
        return until(() => acknowledged.length > count);
      },
      async stop() {
        isWanted = false;
        await working;
        return acknowledged.length;
      },
      lost: async () => {
        const listing = await this.run(path, login, 'ls w*');
        return acknowledged.filter((number) => !new RegExp(`^ +w${number} +\\w+ +${number + 1} `, 'm').test(listing));
      },
    };
  }

  async shares(host: string, login: Login) {
    const listed = await this.tool('smbclient', login, '--port', String(this.port), '--grepable', '--list', host);
    return [...listed.matchAll(/^Disk\|(.*?)\|/gm)].map(([, name]) => name);
  }

  /** A connection that stays open, and never connects again. */
  async connect(path: string, { access_to, access_key }: Login) {
    const argv = ['-oL', 'smbclient', '--port', String(this.port), '--user', access_to, path];
    const child = execa('stdbuf', argv, { env: { PASSWD: access_key }, all: true, reject: false });
    let [output, ended] = ['', false];
    child.all.on('data', (chunk) => (output += chunk));
    child.stdin.on('error', () => undefined);
    void child.then(() => (ended = true));
    async function ask(command: string) {
      output = '';
      child.stdin.write(`${command}\n`);
      await until(
        () =>
          output.includes('blocks available') || output.includes('NT_STATUS_') || output.includes('open file') || ended,
      );
      return !ended && !output.includes('NT_STATUS_');
    }
    if (!(await ask('ls'))) throw new Error(output);
    return { ask, works: () => ask('ls'), [Symbol.asyncDispose]: async () => void (child.kill(), await child) };
  }
}

async function withFile<Result>(work: (file: string) => Promise<Result>) {
  const folder = mkdtempSync(join(tmpdir(), 'shareflow-smb-'));
  return work(join(folder, 'file')).finally(() => rmSync(folder, { recursive: true }));
}
