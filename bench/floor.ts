// What each write costs with nothing around it: a workflow of one activity that runs the bare storage commands.
import { randomUUID } from 'node:crypto';
import { Client } from '@temporalio/client';
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { pino } from 'pino';
import { ZfsDriver } from '../drivers/zfs/driver.js';
import { INSTANCE_MARK, PROJECT_MARK } from '../drivers/zfs/listing.js';
import { ZfsName } from '../drivers/zfs/names.js';
import { sqlPrivateDataStore } from '../models/private-data.js';
import { createDrivers } from '../runtime/backends.js';
import type { Stack } from '../test/support/stack.js';
import { inParallel, type Timings } from './measure.js';
import { CLIENTS } from './work.js';

function bareCommands(stack: Stack) {
  const { driver, exporter } = createDrivers(stack.config, sqlPrivateDataStore, pino({ level: 'silent' })).backends.get(
    'london',
  )!;
  const { zfs } = (driver as ZfsDriver).datasets;
  const dataset = (name: string) => ZfsName.parse(`london/${name}`);
  const grants = [{ id: '', accessTo: '127.0.0.1', accessLevel: 'rw' as const }];
  return {
    create: (name: string) =>
      zfs.create(dataset(name), { refquota: '1G', [PROJECT_MARK]: name, [INSTANCE_MARK]: name }),
    allow: (name: string) =>
      exporter.ensureExport({ id: name, name, directory: `/run/shareflow/london/${name}`, grants }),
    snapshot: (name: string) => zfs.snapshot(dataset(name).snapshot('one')),
    async delete(name: string) {
      await exporter.ensureNoExport(name);
      await zfs.destroy({ name: dataset(name), snapshots: [], hasChildren: false });
    },
  };
}

export interface Floor {
  lifecycle(timings: Timings): Promise<void>;
  burst(timings: Timings): Promise<void>;
}

export async function withFloor<Result>(stack: Stack, work: (floor: Floor) => Promise<Result>) {
  Runtime.install({ logger: new DefaultLogger('ERROR') });
  const commands = bareCommands(stack);
  const connection = await NativeConnection.connect({ address: stack.description.temporal });
  const worker = await Worker.create({
    connection,
    taskQueue: 'floor',
    workflowsPath: new URL('bare-workflow.js', import.meta.url).pathname,
    activities: { work: (what: string, name: string) => commands[what](name) },
  });
  const { workflow } = new Client({ connection });
  const start = (type: string, ...args: string[]) =>
    workflow.start(type, { taskQueue: 'floor', workflowId: randomUUID(), args, requestEagerStart: true });
  const run = async (what: string, name: string) => (await start('oneActivity', what, name)).result();

  const floor: Floor = {
    async lifecycle(timings) {
      const name = randomUUID();
      await timings.time('create, until available', () => run('create', name));
      await timings.time('allow access, until active', () => run('allow', name));
      await timings.time('snapshot, until available', () => run('snapshot', name));
      await stack.zfs('destroy', `london/${name}@one`);
      for (const pair of ['soft delete and restore', 'create and withdraw a transfer']) {
        const timer = await timings.time(pair, () =>
          start('timer').then((handle) => handle.signal('cancel').then(() => handle)),
        );
        await timer.result();
      }
      await timings.time('delete, until gone', () => run('delete', name));
    },
    async burst(timings) {
      const names = Array.from({ length: 200 }, () => randomUUID());
      await timings.time(`200 creates by ${CLIENTS} clients`, () =>
        inParallel(CLIENTS, 200, (n) => run('create', names[n])),
      );
      for (const name of names) await commands.delete(name);
    },
  };
  return worker.runUntil(() => work(floor)).finally(() => connection.close());
}
