// The same REST work on Shareflow and on Manila, one after the other, behind one Keystone.
import type { Client } from '../test/support/client.js';
import { Cloud } from '../test/support/cloud.js';
import { withManila } from '../test/support/manila.js';
import { drawChart } from './chart.js';
import { Timings } from './measure.js';
import { burstAndReads, create, lifecycle, ordinary, ROUNDS } from './work.js';

async function timeAll(admin: Client) {
  const client = ordinary(admin);
  await create(client, 'warm-up');
  await client.setQuota(client.projectId, { shares: -1, gigabytes: -1 });
  const timings = new Timings();
  for (let round = 0; round < ROUNDS; round++) await lifecycle(client, timings);
  await burstAndReads(client, timings);
  return timings.medians;
}

export async function race(chartFile?: string) {
  const [ours, manila] = await Cloud.run(async (cloud) => [
    await cloud.withShareflow({}, (stack) => timeAll(stack.admin)),
    await withManila(cloud, timeAll),
  ]);
  const ratio = (above: number, below: number) => Number((above / below).toPrecision(3));
  const rows = Object.keys(ours).map((work) => ({
    work,
    'Manila ms': manila[work],
    'Shareflow ms': ours[work],
    'times faster': ratio(manila[work], ours[work]),
  }));
  console.table(rows);
  if (chartFile)
    drawChart(
      chartFile,
      rows.map((row) => [row.work, row['times faster']]),
    );
}
