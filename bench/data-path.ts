// What a tenant's NFS client gets: against an export that an operator made by hand, and beside our copies.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { GANESHA_BUS } from '../runtime/stack/ganesha.js';
import { LIVE, poolOf } from '../test/support/client.js';
import type { Stack } from '../test/support/stack.js';
import { median, report } from './measure.js';

const ROUNDS = 5;
const WORKS = { 'a file of 128 MiB': ['large', '128'], '300 files of 4 KiB': ['small', '300'] };
const IN_LONDON = { size: 10, scheduler_hints: { only_host: poolOf('london') } };
const CLIENT = new URL('nfs-work.py', import.meta.url).pathname;

async function write(stack: Stack, path: string, work: string[]) {
  return Number((await execa('python3', ['-B', CLIENT, stack.nfs.url(path), ...work])).stdout);
}

/** In the same Ganesha, with its defaults. */
async function exportByHand(stack: Stack) {
  const [file, directory] = [join(stack.home, 'by-hand.conf'), '/run/shareflow/london/by-hand'];
  await stack.zfs('create', 'london/by-hand');
  writeFileSync(
    file,
    `EXPORT { Export_Id = 1; Path = ${directory}; Pseudo = /by-hand; Access_Type = RW; Squash = No_Root_Squash;
      Protocols = 3, 4; FSAL { Name = VFS; } }`,
  );
  const method = ['/org/ganesha/nfsd/ExportMgr', 'org.ganesha.nfsd.exportmgr.AddExport'];
  const call = ['--print-reply', '--dest=org.ganesha.nfsd', ...method, `string:${file}`, 'string:EXPORT(Export_Id=1)'];
  await stack.inside('dbus-send', `--bus=${GANESHA_BUS}`, ...call);
  return '127.0.0.1:/by-hand';
}

export async function dataPath(stack: Stack) {
  const paths = [(await stack.admin.createOpenShare(IN_LONDON)).path, await exportByHand(stack)];
  for (const [what, work] of Object.entries(WORKS)) {
    const times: number[][] = [[], []];
    // The first round only warms up, and each begins with the other export.
    for (let round = 0; round <= ROUNDS; round++)
      for (const which of [round % 2, 1 - (round % 2)]) times[which].push(await write(stack, paths[which], work));
    const [ours, byHand] = times.map((samples) => samples.slice(1));
    report(`${what}, ours`, ours, 's');
    report(`${what}, by hand`, byHand, 's');
    console.log(`  ours has ${(median(byHand) / median(ours)).toFixed(2)} of its speed`);
  }
}

export async function beside(stack: Stack) {
  const { admin } = stack;
  const specs = { driver_handles_share_servers: false, replication_type: 'readable' };
  await admin.post('types', { share_type: { name: 'replicated', extra_specs: specs } });
  const { path } = await admin.createOpenShare(IN_LONDON);
  const [plain, replicated] = [
    await admin.createShare(IN_LONDON),
    await admin.createShare({ ...IN_LONDON, share_type: 'replicated' }),
  ];
  for (const { id } of [plain, replicated]) await stack.fill(id, 2048);
  const copies = {
    'a migration': () => admin.migrateFirstPhase(plain.id, poolOf('paris'), LIVE),
    'a backup': async () => {
      await admin.finish(admin.act(plain.id, 'migration_cancel'));
      await admin.createBackup(plain.id, 'zfs');
    },
    "a replica's first sync": () => admin.createReplica(replicated.id),
  };
  const work = ['large', '32'];
  const quiet = [];
  for (let round = 0; round < 2 * ROUNDS; round++) quiet.push(await write(stack, path, work));
  report('32 MiB alone', quiet, 's');
  for (const [what, start] of Object.entries(copies)) {
    const [times, state] = [[] as number[], { isOver: false }];
    const copying = start().finally(() => (state.isOver = true));
    while (!state.isOver) times.push(await write(stack, path, work));
    await copying;
    report(`32 MiB beside ${what}`, times, 's');
    const mean = times.reduce((sum, time) => sum + time) / times.length;
    console.log(`  the client keeps ${(median(quiet) / mean).toFixed(2)} of its throughput`);
  }
}
