// How time, CPU and memory change as an installation grows.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Stack } from '../test/support/stack.js';
import { until } from '../test/support/until.js';
import { inParallel, median, seconds, Timings } from './measure.js';
import { usage } from './processes.js';
import { seedShares, seedTransfers } from './seed.js';
import { allow, CLIENTS, create, lifecycle } from './work.js';

const UNLIMITED = { shares: -1, gigabytes: -1 };
const IDLE_SECONDS = 60;

export function compare(sizes: Record<string, Record<string, number>>) {
  const [[few, before], [many, after]] = Object.entries(sizes);
  console.table(
    Object.keys(before).map((work) => ({
      work,
      [`ms with ${few}`]: before[work],
      [`ms with ${many}`]: after[work],
      times: Number((after[work] / before[work]).toFixed(1)),
    })),
  );
}

export async function exports(stack: Stack) {
  const { admin } = stack;
  await admin.setQuota(admin.projectId, UNLIMITED);
  const ids: string[] = [];
  async function measureWith(count: number) {
    await inParallel(CLIENTS, count - ids.length, async () => {
      const id = await create(admin, 'filler');
      await allow(admin, id);
      ids.push(id);
    });
    const timings = new Timings();
    for (let round = 0; round < 15; round++) await lifecycle(admin, timings);
    return timings.medians;
  }
  compare({ '80 exports': await measureWith(80), '800 exports': await measureWith(800) });

  const paths: string[] = [];
  for (const id of ids) paths.push(await admin.exportPath(id));
  await stack.stop();
  const ready = await seconds(() => stack.start());
  const listed = await seconds(() => inParallel(2, paths.length, (n) => stack.nfs.list(paths[n])));
  console.log(
    `A restart was ready after ${ready.toFixed(1)} s. A client then listed all 800 in ${listed.toFixed(1)} s.`,
  );
}

export async function timers(stack: Stack) {
  const { admin } = stack;
  const count = async (condition: string) =>
    Number(
      (await stack.sql(`SELECT count(*) FROM operations WHERE kind = 'expireTransfer' AND ${condition}`))[0].count,
    );
  const started = () => until(async () => (await sleep(1000), (await count(`state = 'pending'`)) === 0), Boolean, 900);
  async function idleCpu() {
    await sleep(10_000);
    const before = await usage(stack);
    await sleep(1000 * IDLE_SECONDS);
    const after = await usage(stack);
    const percent = (key: keyof typeof after) => ((100 * (after[key] - before[key])) / IDLE_SECONDS).toFixed(1);
    return `${percent('ownCpuSeconds')}% of a core in Shareflow, ${percent('cpuSeconds')}% in the whole stack`;
  }
  const { id } = await admin.createShare();
  await seedShares(stack, id, 1, 11_000);
  await stack.sql('VACUUM ANALYZE');
  console.log(`Idle without timers: ${await idleCpu()}`);
  await seedTransfers(stack, 1, 10_000, new Date(Date.now() + 86_400_000));
  await started();
  console.log(`Idle with 10,000 timers: ${await idleCpu()}`);

  const due = Date.now() + 30_000;
  await seedTransfers(stack, 10_001, 11_000, new Date(due));
  await started();
  await sleep(due - Date.now());
  const shows: number[] = [];
  while ((await count(`state = 'succeeded'`)) < 1000) {
    for (let n = 0; n < 10; n++) shows.push(1000 * (await seconds(() => admin.share(id))));
    await sleep(250);
  }
  console.log(
    `1,000 timers that fell due together had fired after ${((Date.now() - due) / 1000).toFixed(1)} s. ` +
      `Meanwhile a show took ${median(shows).toFixed(1)} ms, and at most ${Math.max(...shows).toFixed(0)} ms.`,
  );
}

export async function soak(stack: Stack) {
  const sample = async (when: string) => {
    const { ownMb, stackMb } = await usage(stack);
    console.log(`${when}: Shareflow ${ownMb} MB, the whole stack ${stackMb} MB`);
  };
  await sleep(10_000);
  await sample('Idle');
  let rounds = 0;
  for (let minute = 1; minute <= 15; minute++) {
    for (const end = Date.now() + 60_000; Date.now() < end; rounds++)
      await Promise.all([lifecycle(stack.admin, new Timings()), sleep(2000)]);
    await sample(`Minute ${minute}, after ${rounds} lives of a share`);
  }
}
