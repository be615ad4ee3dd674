// Usage: npm run bench [-- --chart FILE] [-- PART...]. Each part has a stack of its own, and wants a quiet machine.
import { parseArgs } from 'node:util';
import { Stack } from '../test/support/stack.js';
import { installTools } from '../test/support/tools.js';
import { backup, pause, server, throughput } from './copies.js';
import { beside, dataPath } from './data-path.js';
import { failover, promotions, standby } from './disasters.js';
import { exports, soak, timers } from './growth.js';
import { race } from './race.js';
import { restoreThroughput, smallFiles } from './restores.js';
import { rows } from './rows.js';
import { smb } from './smb.js';
import { withTemporalOnPostgres } from './temporal-on-postgres.js';
import { workers } from './workers.js';

const { values, positionals } = parseArgs({ allowPositionals: true, options: { chart: { type: 'string' } } });

const onStack =
  (measure: (stack: Stack) => Promise<void>, ...flags: string[]) =>
  () =>
    Stack.run({ flags }, measure);
const PARTS: Record<string, () => Promise<void>> = {
  race: () => race(values.chart),
  rows: onStack(rows),
  exports: onStack(exports),
  timers: onStack(timers),
  throughput: onStack(throughput),
  pause: onStack(pause),
  server: onStack(server, '--share-servers'),
  backup: onStack(backup),
  restore: onStack(restoreThroughput),
  'zfs-files': onStack(smallFiles('zfs')),
  // restic calls the file system for each file, and on zfs-fuse that would be all that is measured.
  'restic-files': onStack(smallFiles('restic'), '--driver', 'directory'),
  nfs: onStack(dataPath),
  beside: onStack(beside),
  workers: () => withTemporalOnPostgres(workers),
  smb: onStack(smb),
  promotions,
  failover,
  standby,
  soak: onStack(soak),
};

const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) throw new RangeError(`There is no part ${unknown}. The parts are ${Object.keys(PARTS).join(', ')}.`);
await installTools();
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  console.log(`\n${name}`);
  await PARTS[name]();
}
