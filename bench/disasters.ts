// How long it takes to get over a disaster, with every timeout at its default.
import PQueue from 'p-queue';
import { askOnce } from '../models/primary.js';
import { Cluster, Link } from '../test/disasters/postgres.js';
import { configOf, EAST, inSync, replicatedShare, stateOf } from '../test/disasters/site.js';
import { onBackend } from '../test/support/backends.js';
import { BREAKAGES, RemoteSite } from '../test/support/remote-hosts.js';
import { Stack } from '../test/support/stack.js';
import { until } from '../test/support/until.js';
import { report, seconds } from './measure.js';

const SHARES = 100;

async function onTwoHosts(work: (site: RemoteSite, stack: Stack) => Promise<void>) {
  const site = new RemoteSite();
  try {
    await site.create(2);
    await Stack.run({ config: configOf(site) }, (stack) => work(site, stack));
  } finally {
    await site.destroy();
  }
}

const up = ({ admin }: Stack) => until(async () => (await stateOf(admin, EAST)) === 'up');

/** Each begins just after the host has broken, behind a snapshot and a sync that hang on it. */
export const promotions = () =>
  onTwoHosts(async (site, stack) => {
    const { admin } = stack;
    for (const [how, breakage] of Object.entries(BREAKAGES)) {
      await up(stack);
      const share = await replicatedShare(site, stack);
      const mend = await breakage(site.hosts[0]);
      await admin.ok('POST', 'snapshots', { snapshot: { share_id: share.id } });
      await admin.ok('POST', `share-replicas/${share.replica.id}/action`, { resync: null });
      report(
        `a promotion when the host ${how}`,
        [await seconds(() => admin.succeed(admin.promote(share.replica.id)))],
        's',
      );
      await mend();
      await inSync(admin, share.own);
    }
  });

export const failover = () =>
  onTwoHosts(async (site, stack) => {
    const { admin } = stack;
    const share_type = (await admin.createType({ replication_type: 'readable' })).id;
    const makeShare = async () => {
      const { id } = await admin.createShare({ availability_zone: 'east', share_type });
      await admin.allow(id, `${site.subnet}.1`);
      await admin.createReplica(id, { availability_zone: 'west' });
    };
    await new PQueue({ concurrency: 4 }).addAll(Array(SHARES).fill(makeShare));
    const timed = async (what: string, key: 'failover' | 'failback') => {
      let job: any;
      const time = await seconds(async () => {
        const { operationId } = await onBackend(admin, key, 'east');
        job = await until(
          async () => (await admin.get(`${key}s/${operationId}`))[key],
          ({ finished_at }) => finished_at,
          1800,
        );
      });
      report(`${what}, ${job.promoted.length} of ${SHARES} shares`, [time], 's');
    };
    await stack.labelled();
    await site.hosts[0].powerOff();
    await timed('a failover from a host that has just lost power', 'failover');
    await site.hosts[0].boot();
    await up(stack);
    const behind = `SELECT FROM share_instances WHERE replica_state NOT IN ('active', 'in_sync')`;
    report(
      'its replicas catch up',
      [await seconds(() => until(async () => (await stack.sql(behind)).length === 0, Boolean, 1800))],
      's',
    );
    await timed('the failback', 'failback');
  });

export async function standby() {
  const cluster = new Cluster();
  await cluster.start();
  const link = await new Link(cluster.ports[0]).open();
  const config = `[database]\nconnection = ${cluster.url(link.port)}\nstandby_hosts = 127.0.0.1:${cluster.ports[1]}`;
  await Stack.run({ config }, async (stack) => {
    await stack.admin.createShare();
    await cluster.caughtUp();
    link.fallSilent();
    const time = await seconds(async () => {
      await askOnce(cluster.url(cluster.ports[1]), 'SELECT pg_promote()');
      await stack.eventually(() => stack.admin.createShare());
    });
    report('from a silent primary until a share is made on its standby', [time], 's');
  }).finally(() => (link.close(), cluster.stop()));
}
