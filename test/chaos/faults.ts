import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BREAKAGES, RemoteSite } from '../support/remote-hosts.js';
import { kill, launch, SERVERS, SHAREFLOW, type Stack } from '../support/stack.js';
import { terminate } from '../support/temporal-client.js';
import { Neighbour } from './neighbour.js';
import { Outages } from './outages.js';
import type { Random } from './random.js';

/** Longer than an activity's heartbeat timeout, so that a second attempt starts while the first is frozen. */
const FREEZE_MS = 8000;

/** A second API process or worker, beside the stack's own. */
class Spare {
  process?: Awaited<ReturnType<typeof launch>>;

  constructor(
    private readonly stack: Stack,
    private readonly args: string[],
  ) {}

  /** It refuses to start while PostgreSQL is down, and is then started again, as systemd would. */
  async start() {
    this.process = await this.stack.eventually(() => launch([SHAREFLOW, ...this.args, '--data-dir', this.stack.dir]));
  }

  async crash() {
    await this.process?.stop('SIGKILL');
  }
}

export class Site {
  readonly api: Spare;
  readonly worker: Spare;
  readonly neighbour: Neighbour;
  readonly outages: Outages;
  private readonly lasting = new Map<string, Promise<unknown>>();

  constructor(
    readonly stack: Stack,
    readonly random: Random,
    apiPort: number,
    remote: RemoteSite,
  ) {
    this.neighbour = new Neighbour(stack, random);
    this.outages = new Outages(stack, remote, random);
    this.api = new Spare(stack, ['api', '--port', String(apiPort)]);
    this.worker = new Spare(stack, ['worker']);
  }

  /** For a fault that takes a while, during which others strike too. Returns false if its target has one already. */
  meanwhile(target: string, fault: () => Promise<unknown>) {
    if (this.lasting.has(target)) return false;
    const lasting = fault().then(() => this.lasting.delete(target));
    lasting.catch(() => undefined);
    this.lasting.set(target, lasting);
    return true;
  }

  calm() {
    return Promise.all(this.lasting.values());
  }
}

async function crashAll(site: Site, meanwhile: () => void) {
  const { stack, api, worker } = site;
  await site.calm();
  await Promise.all([stack.crash(), api.crash(), worker.crash()]);
  meanwhile();
  await stack.start();
  for (const name of ['api', 'worker']) site.meanwhile(name, () => site[name].start());
}

/** The copies that a process has started, however deep below it. */
function copiesOf(parent: number): number[] {
  try {
    const children = readFileSync(`/proc/${parent}/task/${parent}/children`, 'utf8')
      .split(' ')
      .filter(Boolean)
      .map(Number);
    return [
      ...(/^zfs\0send\0|^python3\0[^]*\0copy\0$/.test(readFileSync(`/proc/${parent}/cmdline`, 'utf8')) ? [parent] : []),
      ...children.flatMap(copiesOf),
    ];
  } catch {
    return [];
  }
}

type Fault = (site: Site) => Promise<unknown> | boolean;

/** These end with something starting again. */
export const RESTARTS: Record<string, Fault> = {
  ...Object.fromEntries(
    Object.entries(SERVERS).map(([name, pattern]) => [
      `kill ${name}`,
      async ({ stack }: Site) => {
        const server = (await stack.children()).find(
          ({ command }) => pattern.test(command) && !/ --pdeathsig /.test(command),
        );
        return server ? kill(server.pid, 'SIGKILL') : false;
      },
    ]),
  ),
  'kill the second API': (site) => site.meanwhile('api', () => site.api.crash().then(() => site.api.start())),
  'kill the second worker': (site) =>
    site.meanwhile('worker', () => site.worker.crash().then(() => site.worker.start())),
  'kill everything': (site) => crashAll(site, () => undefined),
  "delete Temporal's database": (site) =>
    crashAll(site, () => {
      const folder = join(site.stack.dir, 'temporal');
      for (const file of readdirSync(folder)) rmSync(join(folder, file), { recursive: true });
    }),
};

/** Each returns false if it found nothing to hit. */
export const FAULTS: Record<string, Fault> = {
  ...RESTARTS,
  async 'kill a share server'({ stack, random }) {
    const servers = await stack.children(await stack.child(SERVERS.shareflow));
    const server = random.pick(servers.filter(({ command }) => SERVERS.ganesha.test(command)));
    return server ? kill(server.pid, 'SIGKILL') : false;
  },
  async 'kill a copy'({ stack, worker }) {
    for (const deadline = Date.now() + 1000; Date.now() < deadline; await sleep(10)) {
      const [copy] = [worker.process!.pid, stack.process!.pid].flatMap(copiesOf);
      if (copy) return kill(copy, 'SIGKILL');
    }
    return false;
  },
  'freeze a worker': (site) =>
    site.meanwhile('worker', async () => {
      kill(site.worker.process!.pid, 'SIGSTOP');
      await sleep(FREEZE_MS);
      kill(site.worker.process!.pid, 'SIGCONT');
    }),
  'fill a pool': (site) =>
    site.meanwhile('pools', async () => {
      const { stack, random } = site;
      const pool = random.pick(['london', 'paris', 'backups']);
      await stack.eventually(async () => {
        const used = Number(await stack.zfs('get', '-Hp', '-o', 'value', 'used', pool));
        await stack.zfs('set', `quota=${used + 200_000}`, pool);
      });
      await sleep(2000);
      await stack.eventually(() => stack.zfs('set', 'quota=none', pool));
    }),
  'a neighbour meddles': ({ neighbour }) => neighbour.meddle(),
  ...Object.fromEntries(
    Object.keys(BREAKAGES).map((how) => [`a host ${how}`, ({ outages }: Site) => outages.lasting(how)]),
  ),
  'a host is lost for good': ({ outages }) => outages.forGood(),
  async 'terminate a workflow'({ stack, random }) {
    const running = await stack.sql('SELECT id FROM operations WHERE finished_at IS NULL').catch(() => []);
    return running.length > 0 && terminate(stack, random.pick(running).id).catch(() => false);
  },
};

const weightOf = (name: string) =>
  /everything|database|a host/.test(name) ? 1 : /second|shareflow/.test(name) ? 3 : 5;

/** Faults that take long to recover from are drawn less often, so that a run ends within two hours. */
export const DECK = Object.keys(FAULTS).flatMap((name) => Array<string>(weightOf(name)).fill(name));
