// Restores against the raw pipe, and very many small files.
import { execa } from 'execa';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Stack } from '../test/support/stack.js';
import { report, seconds } from './measure.js';

const ROUNDS = 3;
const FILES = Number(process.env.FILES ?? 1_000_000);
const MAKE_FILES = `import os, sys
os.chdir(sys.argv[1])
for n in range(int(sys.argv[2])):
    if n % 1000 == 0: os.mkdir(str(n // 1000))
    with open(f"{n // 1000}/{n}", "w") as file: file.write(str(n))`;

/** Waits for as long as it takes, and polls rarely enough not to slow the copy. Returns the resource's id. */
async function succeed({ admin }: Stack, path: string, body?: object): Promise<string> {
  const { operationId } = await admin.ok(body ? 'POST' : 'DELETE', path, body);
  for (; ; await sleep(100)) {
    const { state, finished_at, error, resource_id } = (await admin.get(`operations/${operationId}`)).operation;
    if (state === 'succeeded') return resource_id;
    if (finished_at) throw new Error(JSON.stringify(error));
  }
}

const backUp = (stack: Stack, share_id: string, backup_type: string) =>
  succeed(stack, 'share-backups', { share_backup: { share_id, backup_type } });
const restore = (stack: Stack, backup_id: string) =>
  succeed(stack, 'shares', {
    share: { share_proto: 'NFS', backup_id, scheduler_hints: { only_host: 'shareflow@paris#paris' } },
  });

/** Without the time limit of the tests' commands. */
const inside = (stack: Stack, ...argv: string[]) =>
  execa('nsenter', [`--mount=${stack.dir}/run/mount-namespace`, ...argv]);

async function againstThePipe(stack: Stack, what: string, backupId: string) {
  const snapshot = `backups/chain_${backupId}@shareflow_backup_${backupId}`;
  const [raw, ours]: number[][] = [[], []];
  // The first round only warms up: it is the one that makes the pool's sparse file grow.
  for (let round = 0; round <= ROUNDS; round++) {
    await stack.inside('sync');
    raw.push(await seconds(() => inside(stack, 'sh', '-c', 'zfs send "$0" | zfs receive -u paris/raw', snapshot)));
    await inside(stack, 'zfs', 'destroy', '-r', 'paris/raw');
    await stack.inside('sync');
    let id = '';
    ours.push(await seconds(async () => (id = await restore(stack, backupId))));
    await succeed(stack, `shares/${id}`);
  }
  for (const samples of [raw, ours]) samples.shift();
  report(`${what}, zfs send | zfs receive`, raw, 's');
  report(`${what}, a new share from a zfs backup`, ours, 's');
  report(
    'throughput against the pipe',
    raw.map((time, round) => time / ours[round]),
    'times',
  );
}

/** Reports the time, and the most memory that the worker and the programs that copy had at once, sampled each second. */
async function withPeakMemory(stack: Stack, what: string, work: () => Promise<string>) {
  const worker = await stack.child(/shareflow serve/);
  const descendants = async (pid: number): Promise<number[]> => [
    pid,
    ...(await Promise.all((await stack.children(pid)).map((child) => descendants(child.pid)))).flat(),
  ];
  const mebibytesOf = (pid: number) => {
    try {
      return Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0) / 1024;
    } catch {
      return 0;
    }
  };
  let [result, ofWorker, ofPrograms] = ['', 0, 0];
  const sampler = setInterval(async () => {
    const [own, ...others] = (await descendants(worker)).map(mebibytesOf);
    [ofWorker, ofPrograms] = [
      Math.max(ofWorker, own),
      Math.max(
        ofPrograms,
        others.reduce((all, one) => all + one, 0),
      ),
    ];
  }, 1000);
  const time = await seconds(async () => (result = await work())).finally(() => clearInterval(sampler));
  console.log(
    `${what}: ${time.toFixed(0)} s, at most ${ofWorker.toFixed(0)} MiB in the worker and ${ofPrograms.toFixed(0)} MiB in its programs`,
  );
  return result;
}

export async function restoreThroughput(stack: Stack) {
  const { id } = await stack.admin.createShare({ size: 5 });
  await stack.fill(id, 2048);
  await againstThePipe(stack, '2 GiB in one file', await backUp(stack, id, 'zfs'));
}

export const smallFiles = (type: 'zfs' | 'restic') => async (stack: Stack) => {
  const { id } = await stack.admin.createShare({ size: 10 });
  await inside(stack, 'python3', '-c', MAKE_FILES, (await stack.storageOf(id)).directory, String(FILES));
  const backupId = await withPeakMemory(stack, `${type} backup of ${FILES} files`, () => backUp(stack, id, type));
  await withPeakMemory(stack, `${type} restore of ${FILES} files`, () => restore(stack, backupId));
  if (type === 'zfs') await againstThePipe(stack, `${FILES} files`, backupId);
};
