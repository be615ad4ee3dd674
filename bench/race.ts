// The same REST work on Shareflow and on Manila, one after the other, behind one Keystone.
import type { Client } from '../test/support/client.js';
import { Cloud } from '../test/support/cloud.js';
import { withManila } from '../test/support/manila.js';
import { drawChart } from './chart.js';
import { type Floor, withFloor } from './floor.js';
import { Timings } from './measure.js';
import { burstAndReads, lifecycle } from './work.js';

const WARM_UP_ROUNDS = 10;
const ROUNDS = 25;

/** This machine's speed may drift, so the floor takes turns with what it is the floor of. */
async function timeAll(admin: Client, floor?: Floor) {
  const client = admin.at('2.96');
  await client.setQuota(client.projectId, { shares: -1, gigabytes: -1 });
  const [timings, floors] = [new Timings(), new Timings()];
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    await lifecycle(client, round < 0 ? new Timings() : timings);
    await floor?.lifecycle(round < 0 ? new Timings() : floors);
  }
  await floor?.burst(floors);
  await burstAndReads(client, timings);
  return [timings.medians, floors.medians];
}

export async function race(chartFile?: string) {
  const [[ours, floors], [manila]] = await Cloud.run(async (cloud) => [
    await cloud.withShareflow({}, (stack) => withFloor(stack, (floor) => timeAll(stack.admin, floor))),
    await withManila(cloud, timeAll),
  ]);
  const ratio = (above: number, below: number) => Number((above / below).toPrecision(3));
  const rows = Object.keys(ours).map((work) => ({
    work,
    'Manila ms': manila[work],
    'Shareflow ms': ours[work],
    'times faster': ratio(manila[work], ours[work]),
    ...(work in floors && { 'floor ms': floors[work], 'times the floor': ratio(ours[work], floors[work]) }),
  }));
  console.table(rows);
  if (chartFile)
    drawChart(
      chartFile,
      rows.map((row) => [row.work, row['times faster']]),
    );
}
