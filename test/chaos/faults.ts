import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { kill, launch, SERVERS, SHAREFLOW, type Stack } from '../support/stack.js';
import { terminate } from '../support/terminate.js';
import type { Random } from './random.js';

/** Longer than an activity's heartbeat timeout, so that a second attempt starts while the first is frozen. */
const FREEZE_MS = 8000;

/** A second API process or worker, beside the stack's own. */
export class Spare {
  process?: Awaited<ReturnType<typeof launch>>;

  constructor(
    private readonly stack: Stack,
    private readonly args: string[],
  ) {}

  async start() {
    this.process = await launch([SHAREFLOW, ...this.args, '--data-dir', this.stack.dir]);
  }

  async crash() {
    await this.process?.stop('SIGKILL');
  }
}

export interface Site {
  stack: Stack;
  api: Spare;
  worker: Spare;
  random: Random;
}

const killing =
  (server: RegExp) =>
  async ({ stack }: Site) =>
    kill(await stack.child(server), 'SIGKILL');

async function crashAll({ stack, api, worker }: Site, meanwhile: () => void) {
  await Promise.all([stack.crash(), api.crash(), worker.crash()]);
  meanwhile();
  await stack.start();
  await Promise.all([api.start(), worker.start()]);
}

/** The copies that a process has started, however deep below it. */
async function copiesOf(stack: Stack, parent: number): Promise<number[]> {
  const children = await stack.children(parent);
  const deeper = await Promise.all(children.map(({ pid }) => copiesOf(stack, pid)));
  return [
    ...children.filter(({ command }) => / (zfs send|rsync) /.test(command)).map(({ pid }) => pid),
    ...deeper.flat(),
  ];
}

/** Each returns false if it found nothing to hit. */
export const FAULTS: Record<string, (site: Site) => Promise<unknown>> = {
  ...Object.fromEntries(Object.entries(SERVERS).map(([name, pattern]) => [`kill ${name}`, killing(pattern)])),
  'kill the second API': ({ stack, api }) =>
    api
      .crash()
      .then(() => stack.answering())
      .then(() => api.start()),
  'kill the second worker': ({ stack, worker }) =>
    worker
      .crash()
      .then(() => stack.answering())
      .then(() => worker.start()),
  'kill everything': (site) => crashAll(site, () => undefined),
  "delete Temporal's database": (site) =>
    crashAll(site, () => {
      const folder = join(site.stack.dir, 'temporal');
      for (const file of readdirSync(folder)) rmSync(join(folder, file), { recursive: true });
    }),
  async 'kill a copy'({ stack, worker }) {
    for (const deadline = Date.now() + 2000; Date.now() < deadline;) {
      const [copy] = [
        ...(await copiesOf(stack, worker.process!.pid)),
        ...(await copiesOf(stack, await stack.child(SERVERS.shareflow))),
      ];
      if (copy) return kill(copy, 'SIGKILL');
    }
    return false;
  },
  async 'freeze a worker'({ worker }) {
    kill(worker.process!.pid, 'SIGSTOP');
    await sleep(FREEZE_MS);
    kill(worker.process!.pid, 'SIGCONT');
  },
  async 'fill a pool'({ stack, random }) {
    const pool = random.pick(['london', 'paris']);
    const used = await stack.eventually(() => stack.zfs('get', '-Hp', '-o', 'value', 'used', pool));
    const limit = (quota: string) => stack.zfs('set', `quota=${quota}`, pool);
    const filled = await limit(String(Number(used) + 200_000)).then(
      () => sleep(2000, true),
      () => false,
    );
    await stack.eventually(() => limit('none'));
    return filled;
  },
  async 'terminate a workflow'({ stack, random }) {
    const running = await stack.eventually(() => stack.sql('SELECT id FROM operations WHERE finished_at IS NULL'));
    return running.length > 0 && terminate(stack, random.pick(running).id).catch(() => false);
  },
};
