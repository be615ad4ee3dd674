// Tenants work and clients write while faults strike. Afterwards the promises must hold, with no manual step.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../support/client.js';
import { freePort, Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import { FAULTS, type Site, Spare } from './faults.js';
import { Random } from './random.js';
import { ANYTHING, create, HARMLESS, steerMigration } from './workload.js';

const CONFIG = `
[DEFAULT]
wait_transfer_timeout_seconds = 3
soft_deleted_share_hold_time = 3
migration_driver_continue_update_interval = 2
replica_state_update_interval = 10
report_interval = 2
[quota]
shares = 8
snapshots = 8
backups = 6
`;
const TENANTS = 3;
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
  faults = 0;
  private working = true;
  private readonly stack = new Stack({ config: CONFIG });

  constructor(private readonly bounds: Bounds) {}

  private note(line: string) {
    this.history.push(`${new Date().toISOString()} ${line}`);
  }

  private async work(users: Client[], index: number, written: string, site: Site, urls: string[], types: string[]) {
    const random = new Random(this.bounds.seed + index + 1);
    while (this.working) {
      const [user, other, admin] = [users[index], users[(index + 1) % users.length], site.stack.admin].map((client) =>
        client.with({}, random.pick(urls)),
      );
      try {
        const share = random.pick<any>(
          (await admin.get(`shares/detail?all_tenants=1&project_id=${user.projectId}`)).shares,
        );
        const choices =
          share.status === 'migrating' ? { steerMigration } : share.id === written ? { ...HARMLESS, create } : ANYTHING;
        const [name, request] = random.pick(Object.entries(choices));
        const reply = await request({ user, other, admin, random, share, types });
        if (reply) this.note(`${name} ${share.id}: ${reply.status} ${reply.operationId ?? reply.message}`);
        if (reply?.status === 500) this.violations.push(`${name} of ${share.id} answered 500`);
        if (reply && reply.status < 300 && reply.operationId) this.acknowledged.add(reply.operationId);
        await sleep(20);
      } catch (error) {
        if (/: 500 /.test(error.message)) this.violations.push(error.message);
        await sleep(200);
      }
    }
  }

  private async strike(site: Site) {
    const { faults, operations } = this.bounds;
    while (this.faults < faults || this.acknowledged.size < operations) {
      // Faults are spread over the work, so that they find some to hit.
      const due = this.acknowledged.size + Math.ceil(operations / faults);
      await until(() => this.acknowledged.size >= due, Boolean, SETTLING_SECONDS);
      const [name, fault] = site.random.pick(Object.entries(FAULTS));
      this.note(`FAULT ${name}`);
      if ((await fault(site)) !== false) this.faults++;
    }
  }

  /** Only migrations that wait for `complete`, and replication, may go on by themselves. */
  private async settle() {
    const { stack } = this;
    await until(
      async () => {
        for (const { id } of (await stack.admin.get('shares?all_tenants=1&status=migrating')).shares)
          await stack.admin.try(id, 'migration_complete');
        return stack.sql(
          `SELECT id, progress, failure FROM operations WHERE finished_at IS NULL AND kind <> 'replicate'`,
        );
      },
      (unfinished) => unfinished.length === 0,
      SETTLING_SECONDS,
    );
    const recorded = new Set((await stack.sql('SELECT id FROM operations')).map(({ id }) => id));
    for (const id of this.acknowledged)
      if (!recorded.has(id)) this.violations.push(`operation ${id} was acknowledged, and is gone`);
    await until(
      () => stack.doctor(),
      (report) => report === 'No differences.',
      40,
    );
  }

  async run() {
    const { stack } = this;
    const port = await freePort();
    const site = {
      stack,
      api: new Spare(stack, ['api', '--port', String(port)]),
      worker: new Spare(stack, ['worker']),
      random: new Random(this.bounds.seed),
    };
    const writers = [];
    try {
      await stack.start();
      await Promise.all([site.api.start(), site.worker.start()]);
      const types = [
        'default',
        (await stack.admin.createType({ replication_type: 'readable', revert_to_snapshot_support: true })).id,
      ];
      const users = await Promise.all(Array.from({ length: TENANTS }, () => stack.tenant()));
      const shares = await Promise.all(users.map((user) => user.createOpenShare()));
      for (const { path } of shares.slice(1)) writers.push(await stack.nfs.startWriter(path, 4096, 0.1));
      const urls = [stack.admin.url, `http://127.0.0.1:${port}/v2`];
      const tenants = shares.map(({ id }, index) => this.work(users, index, id, site, urls, types));
      await this.strike(site).finally(() => (this.working = false));
      await Promise.all(tenants);
      await this.settle();
      for (const writer of writers) {
        await writer.advance();
        this.note(`a client had ${(await writer.stop()).acknowledged} writes acknowledged`);
        this.violations.push(...(await writer.lost()).map((write) => `the acknowledged write ${write} is lost`));
      }
    } catch (error) {
      this.violations.push(error.message);
    } finally {
      await Promise.allSettled([site.api.crash(), site.worker.crash(), ...writers.map((writer) => writer.stop())]);
      await stack.destroy();
    }
    return this;
  }
}
