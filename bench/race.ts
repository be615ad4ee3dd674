// The same REST work on Shareflow and on Manila, one after the other, behind one Keystone.
import type { Client } from '../test/support/client.js';
import { Cloud } from '../test/support/cloud.js';
import { withManila } from '../test/support/manila.js';
import { Stack } from '../test/support/stack.js';
import { drawChart } from './chart.js';
import { floor } from './floor.js';
import { Timings } from './measure.js';
import { burstAndReads, lifecycle } from './work.js';

const WARM_UP_ROUNDS = 10;
const ROUNDS = 15;

async function timeAll(admin: Client) {
  const client = admin.at('2.96');
  await client.setQuota(client.projectId, { shares: -1, gigabytes: -1 });
  for (let round = 0; round < WARM_UP_ROUNDS; round++) await lifecycle(client, new Timings());
  const timings = new Timings();
  for (let round = 0; round < ROUNDS; round++) await lifecycle(client, timings);
  await burstAndReads(client, timings);
  return timings.medians;
}

export async function race(chartFile?: string) {
  const [ours, manila] = await Cloud.run(async (cloud) => [
    await cloud.withShareflow({}, ({ admin }) => timeAll(admin)),
    await withManila(cloud, timeAll),
  ]);
  const floors = await Stack.run({}, (stack) => floor(stack, WARM_UP_ROUNDS + ROUNDS));
  const ratio = (above: number, below?: number) => below && Number((above / below).toFixed(1));
  const rows = Object.keys(ours).map((work) => ({
    work,
    'Manila ms': manila[work],
    'Shareflow ms': ours[work],
    'times faster': ratio(manila[work], ours[work]),
    'floor ms': floors[work],
    'times the floor': ratio(ours[work], floors[work]),
  }));
  console.table(rows);
  if (chartFile)
    drawChart(
      chartFile,
      rows.map((row) => [row.work, row['times faster']!]),
    );
}
