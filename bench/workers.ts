// How many creates a second the control plane manages, with 50 backends whose storage only waits.
import { join } from 'node:path';
import { connectDatabase } from '../models/connect.js';
import { bootstrap } from '../runtime/stack/bootstrap.js';
import { writeClientFiles } from '../runtime/stack/client-files.js';
import { DataDir } from '../runtime/stack/data-dir.js';
import { startInfrastructure } from '../runtime/stack/infrastructure.js';
import { launch, SHAREFLOW, Stack } from '../test/support/stack.js';
import { until } from '../test/support/until.js';
import { inParallel, seconds } from './measure.js';
import { cpuByProgram } from './processes.js';
import { ordinary } from './work.js';

const [BACKENDS, CLIENTS, CREATES, STORAGE_MS] = [50, 32, 400, 200];
const NAMES = Array.from({ length: BACKENDS }, (_, n) => `host${n}`);
const WORKER = new URL('waiting-worker.ts', import.meta.url).pathname;
const CONFIG = `[DEFAULT]\nenabled_share_backends = ${NAMES.join()}\nnfs_exporter = none\nenabled_share_protocols = NFS
${NAMES.map((name) => `[${name}]\nshare_driver = directory`).join('\n')}\n`;

async function measure(stack: Stack, config: string, count: number) {
  const argvOf = (worker: number) => [config, String(STORAGE_MS), ...NAMES.filter((_, n) => n % count === worker)];
  const running = await Promise.all(
    Array.from({ length: count }, (_, worker) => launch([process.execPath, '--import=tsx', WORKER, ...argvOf(worker)])),
  );
  try {
    const client = ordinary(stack.admin);
    await until(async () => (await client.get('scheduler-stats/pools')).pools.length === BACKENDS);
    await stack.settled();
    const create = async () => {
      const { operationId } = await client.requestShare();
      const { state } = (await client.get(`operations/${operationId}?wait=55`)).operation;
      if (state !== 'succeeded') throw new Error(`${operationId} is ${state}.`);
    };
    await inParallel(CLIENTS, CLIENTS, create);
    const before = await cpuByProgram(stack);
    const taken = await seconds(() => inParallel(CLIENTS, CREATES, create));
    const costs = Object.entries(await cpuByProgram(stack)).map(([name, cpu]) => [
      `${name}, ms of CPU`,
      Math.round((1000 * (cpu - before[name])) / CREATES),
    ]);
    return { workers: count, 'creates a second': Number((CREATES / taken).toFixed(1)), ...Object.fromEntries(costs) };
  } finally {
    await Promise.all(running.map((worker) => worker.stop()));
  }
}

export async function workers(temporal: string) {
  const stack = new Stack({ config: CONFIG + temporal });
  const given = await stack.prepare();
  const dir = new DataDir(stack.dir);
  const around = { dir, say: () => undefined, signal: new AbortController().signal };
  const options = { config: given, port: stack.port, install: false, driver: 'directory' } as const;
  const infrastructure = await startInfrastructure(around, options);
  try {
    writeClientFiles(dir, infrastructure);
    const database = connectDatabase(infrastructure.config.database.require('connection'), 2);
    await bootstrap(infrastructure.state).finally(() => database.close());
    const config = join(stack.dir, 'effective.conf');
    stack.process = await launch([SHAREFLOW, 'api', '--config', config]);
    await stack.attach();
    await stack.admin.setQuota(stack.admin.projectId, { shares: -1, gigabytes: -1 });
    const rows = [];
    for (const count of [1, 2, 4]) rows.push(await measure(stack, config, count));
    console.table(rows);
  } finally {
    await stack.stop();
    await infrastructure.stop();
    await stack.destroy();
  }
}
