// Tenants work and clients write while faults strike. Afterwards the promises must hold, with no manual step.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../support/client.js';
import { RemoteSite } from '../support/remote-hosts.js';
import { serverBackend } from '../support/servers.js';
import { createSmbShare } from '../support/smb.js';
import { freePort, Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import { DECK, FAULTS, RESTARTS, Site } from './faults.js';
import { REMOTE_BACKENDS } from './outages.js';
import { Random } from './random.js';
import { secondsToResume } from './resumption.js';
import { startSteadyClient } from './steady-client.js';
import type { Mounted } from './workload.js';
import { choicesFor, completeMigrations, type Kind } from './workload.js';

const configOf = (remote: RemoteSite, smbPort: number) => `
[DEFAULT]
enabled_share_backends = london,paris,rome,oslo,east,west
wait_transfer_timeout_seconds = 3
soft_deleted_share_hold_time = 3
migration_driver_continue_update_interval = 5
replica_state_update_interval = 30
unused_share_server_cleanup_interval = 0.05
report_interval = 5
service_down_time = 40
${['rome', 'oslo'].map((name) => `${serverBackend(name)}smb_exporter = samba\nsamba_port = ${smbPort}\n`).join('')}
${REMOTE_BACKENDS.map((name, index) => remote.smbSection(name, remote.hosts[index])).join('')}
[backup]
zfs_dataset = backups/store
[quota]
shares = 14
snapshots = 10
backups = 6
share_groups = 2
share_group_snapshots = 2
share_replicas = 8
`;
const TENANTS = 3;
/** The promises are checked after each round, so that a violation is found near its cause. */
const FAULTS_PER_ROUND = 50;
/** To time a resumption, no other fault may strike meanwhile. Most are left to meet the recovery from the one before. */
const TIME_EVERY = 10;
const RESUMPTION_SECONDS = 15;
const SETTLING_SECONDS = 240;

export interface Bounds {
  seed: number;
  faults: number;
  operations: number;
}

export class Chaos {
  readonly history: string[] = [];
  readonly violations: string[] = [];
  readonly acknowledged = new Set<string>();
  readonly struck: string[] = [];
  readonly resumptions: number[] = [];
  kinds = 0;
  writes = 0;
  steadyCalls = 0;
  /** Tenants rest at this many operations, so that the faults are spread over the work. */
  private allowance = 0;
  private working = false;
  private restarts = 0;
  private smbPort = 0;
  private readonly remote = new RemoteSite();
  private readonly stack = new Stack({
    config: async () => configOf(this.remote, (this.smbPort ||= await freePort())),
  });

  constructor(private readonly bounds: Bounds) {}

  private note(line: string) {
    this.history.push(`${new Date().toISOString()} ${line}`);
  }

  private async work(clients: Client[], kinds: Kind[], mounted: Mounted, urls: string[], random: Random) {
    while (this.working) {
      await sleep(20);
      if (this.acknowledged.size >= this.allowance) continue;
      const [user, other, admin] = clients.map((client) => client.with({}, random.pick(urls)));
      try {
        const share = random.pick<any>(
          (await admin.get(`shares/detail?all_tenants=1&project_id=${user.projectId}`)).shares,
        );
        const [name, request] = random.pick(Object.entries(choicesFor(share, mounted)));
        const reply = await request({ user, other, admin, random, share, kinds });
        if (reply) this.note(`${name} ${share.id}: ${reply.status} ${reply.operationId ?? reply.message}`);
        if (reply?.status === 500) this.violations.push(`${name} of ${share.id} answered 500`);
        if (reply && reply.status < 300 && reply.operationId) this.acknowledged.add(reply.operationId);
      } catch (error) {
        if (/: 500 /.test(error.message)) this.violations.push(error.message);
        await sleep(100);
      }
    }
  }

  private async strike(site: Site, upTo: number) {
    const batch = Math.ceil(this.bounds.operations / this.bounds.faults);
    while (this.struck.length < upTo && this.violations.length === 0) {
      const due = (this.struck.length + 1) * batch;
      this.allowance = due + batch / 2;
      await until(() => this.acknowledged.size >= due, Boolean, SETTLING_SECONDS);
      const name = site.random.pick(DECK);
      this.note(`FAULT ${name}`);
      const timed = name in RESTARTS && this.restarts % TIME_EVERY === 0;
      if (timed) await site.calm();
      if ((await FAULTS[name](site)) === false) continue;
      this.struck.push(name);
      if (name in RESTARTS) this.restarts++;
      if (!timed) continue;
      const { seconds, last } = await secondsToResume(this.stack);
      this.resumptions.push(seconds);
      if (seconds > RESUMPTION_SECONDS)
        this.violations.push(`after "${name}", work moved again only after ${seconds} s: ${last}`);
    }
    await site.calm();
  }

  private awaitEndOfAllBut(...kinds: string[]) {
    const { stack } = this;
    return until(
      async () => {
        await completeMigrations(stack.admin);
        await sleep(200);
        const unfinished =
          'SELECT id, progress, failure, waiting FROM operations WHERE finished_at IS NULL AND kind <> ALL ($1)';
        return stack.sql(unfinished, [kinds]);
      },
      (unfinished) => unfinished.length === 0,
      SETTLING_SECONDS,
    );
  }

  /** Only replication may go on for good, and only a clean-up may wait for the neighbour. */
  private async settle({ neighbour, outages }: Site) {
    const { stack } = this;
    await outages.end();
    await this.awaitEndOfAllBut('replicate', 'cleanUp');
    for (const dataset of await neighbour.losses())
      this.violations.push(`the neighbour's snapshot of ${dataset} is gone`);
    await neighbour.leave();
    for (const { id } of (await stack.admin.get('set-asides')).set_asides) await stack.admin.remove(`set-asides/${id}`);
    await this.awaitEndOfAllBut('replicate');
    const recorded = await stack.sql('SELECT id, kind FROM operations');
    const ids = new Set(recorded.map(({ id }) => id));
    this.kinds = new Set(recorded.map(({ kind }) => kind)).size;
    for (const id of this.acknowledged)
      if (!ids.has(id)) this.violations.push(`operation ${id} was acknowledged, and is gone`);
    await until(
      () => stack.doctor(),
      (report) => report === 'No differences.',
      60,
    );
  }

  private async round(site: Site, users: Client[], kinds: Kind[][], urls: string[]) {
    const { stack } = this;
    const { admin } = stack;
    for (const { name } of (await admin.get('scheduler-stats/pools')).pools)
      await admin.post('scheduler-stats/pools/action', { reopen: { pool: name } });
    // Each tenant gets room for one more share, which a client writes to.
    for (const user of users) await admin.setQuota(user.projectId, { shares: -1 });
    const shares = await Promise.all(users.map((user) => user.createOpenShare(kinds[0][0])));
    // Its type keeps an evacuation from moving it, which Ganesha's clients would notice.
    const steady = await users[0].createOpenShare({
      share_type: (await admin.createType({ share_backend_name: 'LONDON' })).id,
    });
    const windows = await createSmbShare(users[1], kinds[0][0], 'writer');
    for (const user of users) await admin.ok('DELETE', `quota-sets/${user.projectId}`);
    const writers = await Promise.all(shares.map(({ path }) => stack.nfs.startWriter(path, 4096, 0.5)));
    const smbWriter = stack.smb.startWriter(windows.path, windows.rule, 1000);
    const stopSteady = await startSteadyClient(stack, steady.path, (message) => this.violations.push(message));
    try {
      this.working = true;
      const tenants = shares.map(({ id }, index) => {
        const clients = [users[index], users[(index + 1) % TENANTS], admin];
        return this.work(
          clients,
          kinds[index],
          { written: [id, windows.id], steady: steady.id },
          urls,
          new Random(site.random.below(2 ** 30)),
        );
      });
      await this.strike(site, Math.min(this.bounds.faults, this.struck.length + FAULTS_PER_ROUND)).finally(
        () => (this.working = false),
      );
      await Promise.all(tenants);
      await this.settle(site);
      await Promise.all(writers.map((writer) => writer.advance(1)));
      await smbWriter.advance();
    } finally {
      this.steadyCalls += await stopSteady();
      this.writes += await smbWriter.stop();
      for (const { acknowledged } of await Promise.all(writers.map((writer) => writer.stop())))
        this.writes += acknowledged;
    }
    for (const writer of [...writers, smbWriter])
      this.violations.push(...(await writer.lost()).map((write) => `the acknowledged write ${write} is lost`));
  }

  async run(afterRound: () => void = () => undefined) {
    const { stack } = this;
    const port = await freePort();
    const site = new Site(stack, new Random(this.bounds.seed), port, this.remote);
    try {
      await this.remote.create(REMOTE_BACKENDS.length);
      await stack.start();
      await Promise.all([site.api.start(), site.worker.start()]);
      const replicated = await stack.admin.createType({
        replication_type: 'readable',
        revert_to_snapshot_support: true,
      });
      const local = await stack.admin.createType({ replication_domain: 'embedded' });
      const served = await stack.admin.createType({ driver_handles_share_servers: true });
      const users = await Promise.all(Array.from({ length: TENANTS }, () => stack.tenant()));
      const kinds = await Promise.all(
        users.map(async (user) =>
          [
            { share_type: local.id },
            { availability_zone: 'nova' },
            ...['nova', ...REMOTE_BACKENDS].map((availability_zone) => ({
              share_type: replicated.id,
              availability_zone,
            })),
            { share_type: served.id, share_network_id: (await user.createNetwork()).id },
          ].flatMap((kind) => [kind, kind, { ...kind, share_proto: 'CIFS' }]),
        ),
      );
      while (this.struck.length < this.bounds.faults && this.violations.length === 0) {
        this.history.length = 0;
        await this.round(site, users, kinds, [stack.admin.url, `http://127.0.0.1:${port}/v2`]);
        afterRound();
      }
    } catch (error) {
      this.violations.push(error.message);
    } finally {
      await site.calm().catch(() => undefined);
      await Promise.allSettled([site.api.crash(), site.worker.crash()]);
      if (this.violations.length > 0) this.note(`The stack's data and logs are left in ${stack.home}`);
      await (this.violations.length > 0 ? stack.stop() : stack.destroy());
      await this.remote.destroy();
    }
    return this;
  }
}
