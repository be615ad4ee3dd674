// The same work in a database of 100,000 shares and of a million, or of a tenth of SHARES and all of them.
import { foldClaims } from '../models/pool.js';
import { connectDatabase } from '../models/connect.js';
import { deleteExpiredRows } from '../models/expiry.js';
import type { Client } from '../test/support/client.js';
import type { Stack } from '../test/support/stack.js';
import { compare } from './growth.js';
import { Timings } from './measure.js';
import { seedBelongings, seedPools, seedShares } from './seed.js';
import { lifecycle, ordinary } from './work.js';

const MANY = Number(process.env.SHARES ?? 1_000_000);
const [ROUNDS, STARTS] = [21, 3];
const WEEK_SECONDS = 7 * 86_400;

async function timeReads(stack: Stack, tenant: Client, timings: Timings) {
  const admin = ordinary(stack.admin);
  const [{ id, name }] = (await tenant.get('shares')).shares;
  const [{ deep }] = await stack.sql('SELECT id AS deep FROM shares ORDER BY created_at LIMIT 1 OFFSET 1000');
  const everyone = 'shares/detail?all_tenants=1';
  const reads: Record<string, () => Promise<unknown>> = {
    show: () => tenant.share(id),
    "a page of 10 of a project's": () => tenant.get('shares/detail?limit=10'),
    'the same with_count': () => tenant.get('shares/detail?limit=10&with_count=true'),
    "a page of 100 of everyone's": () => admin.get(`${everyone}&limit=100`),
    'the same, near the end': () => admin.get(`${everyone}&limit=100&marker=${deep}`),
    "the same with_count of everyone's": () => admin.get(`${everyone}&limit=100&with_count=true`),
    "name~ in everyone's": () => admin.get(`${everyone}&name~=${name.slice(10, 18)}`),
    "the console's list of everyone's": () => admin.get('share-overviews?all_tenants=1&limit=25'),
    'the same, of those that are behind': () => admin.get('share-overviews?all_tenants=1&limit=25&protection=behind'),
    'the quota detail': () => tenant.get(`quota-sets/${tenant.projectId}/detail`),
    'a metrics scrape': async () => (await fetch(stack.description.metrics)).text(),
    'the periodic work': async () => {
      await deleteExpiredRows({ eventSeconds: WEEK_SECONDS, operationSeconds: WEEK_SECONDS });
      await foldClaims();
    },
  };
  for (const [what, read] of Object.entries(reads))
    for (let round = 0; round < ROUNDS; round++) await timings.time(what, read);
}

async function measure(stack: Stack) {
  const timings = new Timings();
  await stack.sql('VACUUM ANALYZE');
  await stack.sql('CHECKPOINT');
  for (let round = 0; round < STARTS; round++) {
    await stack.stop();
    await timings.time('a start of the whole stack', () => stack.start());
  }
  await stack.settled();
  const tenant = ordinary(await stack.tenant('member', 'project-7'));
  for (let round = 0; round < ROUNDS; round++) await lifecycle(tenant, timings);
  const database = connectDatabase(stack.config.database.require('connection'), 2);
  await timeReads(stack, tenant, timings).finally(() => database.close());
  return timings.medians;
}

export async function rows(stack: Stack) {
  const { admin } = stack;
  const model = await admin.createOpenShare();
  await admin.createSnapshot(model.id);
  await admin.setQuota('project-7', { shares: -1, gigabytes: -1, snapshots: -1, snapshot_gigabytes: -1 });
  await seedPools(stack);
  const sizes: Record<string, Record<string, number>> = {};
  for (const [from, to] of [
    [1, MANY / 10],
    [MANY / 10 + 1, MANY],
  ]) {
    await seedShares(stack, model.id, from, to);
    await seedBelongings(stack, model.id, from, to);
    sizes[`${to.toLocaleString('en')} shares`] = await measure(stack);
  }
  compare(sizes);
}
